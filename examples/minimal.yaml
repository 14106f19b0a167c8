# Changes appear in the collector's log. All spans go to traces.jsonl, which
# `cpd replay` and `cpd report` can read.
#
#   bin/otelcol-cpd --config examples/minimal.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-localhost}:4317
      http:
        endpoint: ${env:LISTEN_HOST:-localhost}:4318

processors:
  cpd: {}

exporters:
  file:
    path: traces.jsonl
    rotation:
      max_megabytes: 100
      max_backups: 3

service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [cpd]
      exporters: [file]
