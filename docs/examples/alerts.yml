# Alerts for Prometheus, from the metrics of scopecast-source. Name this file under rule_files.
groups:
  - name: scopecast
    rules:
      # Past 256 channels some have no label of their own. The last clause covers those.
      - alert: ScopecastChannelSilent
        expr: |
          (scopecast_source_silent{channel!="other"} > 0 and scopecast_source_receivers > 0)
          or on (job, instance) scopecast_source_silent_channels > 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: '{{ or $labels.channel "A channel" }} has viewers and no packets'
          description: Check its sender, then run 'scopecast tree' on {{ $labels.instance }}.

      - alert: ScopecastLinkLossy
        expr: scopecast_source_link_loss_ratio > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The link {{ $labels.link }} loses {{ $value | humanizePercentage }} of its packets
          description: Check its load, and the errors on the interfaces at both ends.

      - alert: ScopecastRouterSilent
        expr: scopecast_source_router_silent > 0
        for: 30s
        labels:
          severity: warning
        annotations:
          summary: The router {{ $labels.router }} has stopped reporting
          description: Its viewers are stale. Check scopecast-router there, and its way to {{ $labels.instance }}.
