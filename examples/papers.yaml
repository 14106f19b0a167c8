# Algorithm 1 of Tomczak and Zięba (2013), the Bayes factor by BIC, with a window of
# L = 25 intervals and a threshold of σ = 0. It is for repeating their results:
# it reports any difference that is significant, however small.
#
#   BACKEND=localhost:14317 bin/otelcol-cpd --config examples/papers.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-localhost}:4317
      http:
        endpoint: ${env:LISTEN_HOST:-localhost}:4318

processors:
  cpd:
    detector: bic
    published:
      window: 25
      threshold: 0

exporters:
  otlp_grpc:
    endpoint: ${env:BACKEND}
    tls:
      insecure: true

service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [cpd]
      exporters: [otlp_grpc]
