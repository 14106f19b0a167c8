# Each change and headline also becomes a log event for the backend, and metrics
# for Prometheus to scrape. prometheus/alerts.yaml has the rules. For alerts to
# outlast a restart, give both cpd components a storage, as in storage.yaml.
#
#   BACKEND=localhost:14317 bin/otelcol-cpd-full --config examples/logs-and-alerts.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-localhost}:4317
      http:
        endpoint: ${env:LISTEN_HOST:-localhost}:4318

processors:
  cpd: {}

connectors:
  cpd:
    # An alert resolves with the recovery, or after this long without one.
    active_for: 15m

exporters:
  otlp_grpc:
    endpoint: ${env:BACKEND}
    tls:
      insecure: true
  prometheus:
    endpoint: ${env:LISTEN_HOST:-localhost}:8889

service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [cpd]
      exporters: [otlp_grpc, cpd]
    logs:
      receivers: [cpd]
      exporters: [otlp_grpc]
    metrics:
      receivers: [cpd]
      exporters: [prometheus]
