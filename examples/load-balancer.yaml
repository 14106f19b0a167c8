# Spreads spans over several collectors, each configured as in first-tier.yaml.
# The balancer does not run cpd itself.
#
#   COLLECTORS='[localhost:14317, localhost:24317]' bin/otelcol-cpd-full --config examples/load-balancer.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-localhost}:4317
      http:
        endpoint: ${env:LISTEN_HOST:-localhost}:4318

exporters:
  load_balancing:
    # Whole traces reach one collector, which can then join each call to its
    # callee. With "service", whole series do, and calls across collectors are
    # not joined.
    routing_key: traceID
    protocol:
      otlp:
        tls:
          insecure: true
    # A static list keeps sending to a collector that is down. The dns and k8s
    # resolvers move its traffic to the others.
    resolver:
      static:
        hostnames: ${env:COLLECTORS}

service:
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [load_balancing]
