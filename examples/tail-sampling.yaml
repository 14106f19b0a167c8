# Keeps the whole trace of every incident and of every marked span, and 1% of the
# rest. cpd comes before the sampler, so that it measures all of the traffic.
#
#   BACKEND=localhost:14317 bin/otelcol-cpd-full --config examples/tail-sampling.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-localhost}:4317
      http:
        endpoint: ${env:LISTEN_HOST:-localhost}:4318

processors:
  cpd: {}
  tail_sampling:
    decision_wait: 10s
    policies:
      # An incident's spans come minutes apart, and each matches this by itself.
      - name: changes
        type: string_attribute
        string_attribute:
          key: service.name
          values: [cpd]
      - name: marked-traces
        type: boolean_attribute
        boolean_attribute:
          key: cpd.changed
          value: true
      - name: the-rest
        type: probabilistic
        probabilistic:
          sampling_percentage: 1

exporters:
  otlp_grpc:
    endpoint: ${env:BACKEND}
    tls:
      insecure: true

service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [cpd, tail_sampling]
      exporters: [otlp_grpc]
