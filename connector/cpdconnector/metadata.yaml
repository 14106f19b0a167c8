type: cpd
display_name: Change-Point Connector
description: Turns the change spans of the `cpd` processor into log events and metrics.

status:
  class: connector
  stability:
    alpha: [traces_to_logs, traces_to_metrics]
  warnings: [Statefulness]
