# Prometheus rules for the metrics of ../logs-and-alerts.yaml. They have no
# "for": a change is only reported once it has persisted.
groups:
  - name: cpd
    rules:
      # One alert for each incident, however many services it slows down. When
      # the suspect is revised, the alert moves to the new one: group by
      # cpd_incident_id in Alertmanager to keep that in one notification.
      # Changes with no headline, as from an earlier release, alert by suspect.
      - alert: CPDDegradation
        expr: |
          max by (cpd_incident_id, cpd_suspect, cpd_environment) (
            cpd_incidents_open{cpd_alarm="true"}
          ) > 0
          or on (cpd_suspect, cpd_environment)
          sum by (cpd_suspect, cpd_environment) (
            cpd_changes_active{cpd_signal=~"latency|errors", cpd_direction="up"}
          ) > 0
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ with printf "cpd_incidents_open{cpd_incident_id=%q, cpd_headline!=''} > 0" $labels.cpd_incident_id | query -}}
            {{ . | first | label "cpd_headline" }}
            {{- else -}}
            Latency or errors rose, probably beginning in {{ or $labels.cpd_suspect "an unknown service" }}
            {{- end }}
          description: Its trace is under the service cpd in your tracing backend.

      - alert: CPDTrafficDrop
        expr: |
          sum by (cpd_service, cpd_namespace, cpd_environment) (
            cpd_changes_active{cpd_signal="rate", cpd_direction="down"}
          ) > 0
        labels:
          severity: info
        annotations:
          summary: Requests to {{ or $labels.cpd_service "some services" }} fell or stopped
          description: "Active changes: {{ $value }}. They are under the service cpd in your tracing backend."
