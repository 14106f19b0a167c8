# Prometheus rules for the metrics of ../logs-and-alerts.yaml. They have no
# "for": a change is only reported once it has persisted.
groups:
  - name: cpd
    rules:
      # One alert for each suspect, however many of its callers slowed down.
      - alert: CPDDegradation
        expr: |
          sum by (cpd_suspect, cpd_environment) (
            cpd_changes_active{cpd_signal=~"latency|errors", cpd_direction="up"}
          ) > 0
        labels:
          severity: warning
        annotations:
          summary: Latency or errors rose, probably beginning in {{ or $labels.cpd_suspect "an unknown service" }}
          description: "Active changes: {{ $value }}. They are under the service cpd in your tracing backend."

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
