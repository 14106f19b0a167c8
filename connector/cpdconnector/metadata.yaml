type: cpd
display_name: Change-Point Connector
description: Turns the change spans of the `cpd` processor into log events and metrics.
github_project: otel-cpd/otel-cpd

status:
  class: connector
  disable_codecov_badge: true
  stability:
    alpha: [traces_to_logs, traces_to_metrics]
  warnings: [Statefulness]
