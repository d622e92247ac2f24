rule_files: [../../../docs/examples/alerts.yml]
evaluation_interval: 15s
tests:
  - name: a silent channel matters only with viewers, and only if it lasts
    interval: 15s
    input_series:
      - {series: 'scopecast_source_silent{instance="a",channel="watched"}', values: 0 1 0 0 1x8}
      - {series: 'scopecast_source_receivers{instance="a",channel="watched"}', values: 3x12}
      - {series: 'scopecast_source_silent{instance="a",channel="idle"}', values: 1x12}
      - {series: 'scopecast_source_receivers{instance="a",channel="idle"}', values: 0x12}
      - {series: 'scopecast_source_silent_channels{instance="a"}', values: 0 1 0 0 1x8}
    alert_rule_test:
      - {eval_time: 75s, alertname: ScopecastChannelSilent, exp_alerts: []}
      - eval_time: 90s
        alertname: ScopecastChannelSilent
        exp_alerts:
          - exp_labels: {instance: a, channel: watched, severity: critical}
            exp_annotations:
              summary: watched has viewers and no packets
              description: Check its sender, then run 'scopecast tree' on a.

  - name: a silent channel with no label of its own
    interval: 15s
    input_series:
      - {series: 'scopecast_source_silent{instance="a",channel="late"}', values: 1x4}
      - {series: 'scopecast_source_receivers{instance="a",channel="other"}', values: 9x4}
      - {series: 'scopecast_source_silent_channels{instance="a"}', values: 1x4}
    alert_rule_test:
      - eval_time: 1m
        alertname: ScopecastChannelSilent
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: A channel has viewers and no packets
              description: Check its sender, then run 'scopecast tree' on a.

  - name: a lossy link, until it is mended
    interval: 1m
    input_series:
      - {series: 'scopecast_source_link_loss_ratio{instance="a",link="10.0.1.1"}', values: 0.02x3 stale}
    alert_rule_test:
      - {eval_time: 1m, alertname: ScopecastLinkLossy, exp_alerts: []}
      - {eval_time: 5m, alertname: ScopecastLinkLossy, exp_alerts: []}
      - eval_time: 3m
        alertname: ScopecastLinkLossy
        exp_alerts:
          - exp_labels: {instance: a, link: 10.0.1.1, severity: warning}
            exp_annotations:
              summary: The link 10.0.1.1 loses 2% of its packets
              description: Check its load, and the errors on the interfaces at both ends.

  - name: a silent router, but not one that restarts
    interval: 15s
    input_series:
      - {series: 'scopecast_source_router_silent{instance="a",router="10.0.1.2"}', values: 0 1x4}
      - {series: 'scopecast_source_router_silent{instance="a",router="10.0.2.2"}', values: 0 0 0 1 0}
    alert_rule_test:
      - eval_time: 45s
        alertname: ScopecastRouterSilent
        exp_alerts:
          - exp_labels: {instance: a, router: 10.0.1.2, severity: warning}
            exp_annotations:
              summary: The router 10.0.1.2 has stopped reporting
              description: Its viewers are stale. Check scopecast-router there, and its way to a.
