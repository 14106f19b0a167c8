# In front of Jaeger, or of any backend that takes OTLP over gRPC. Changes appear
# under the service "cpd"; the tag cpd.changed=true finds the affected spans.
#
#   BACKEND=localhost:14317 bin/otelcol-cpd --config examples/jaeger.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-localhost}:4317
      http:
        endpoint: ${env:LISTEN_HOST:-localhost}:4318

processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 1024
  cpd: {}
  batch: {}

exporters:
  otlp_grpc:
    endpoint: ${env:BACKEND}
    tls:
      insecure: true

service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, cpd, batch]
      exporters: [otlp_grpc]
