# Prometheus alert rules for `mcxlint watch --metrics`. They expect a scrape job named mcxlint.
groups:
  - name: mcxlint-monitor
    rules:
      - alert: McxMonitorDown
        expr: up{job="mcxlint"} == 0 or absent(up{job="mcxlint"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The monitor cannot be scraped, or is not configured, so no other alert can fire.
      - alert: McxMonitorBlind
        expr: increase(mcxlint_sip_messages_total[30m]) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The monitor has seen no SIP for 30 minutes, so its silence proves nothing.
      - alert: McxMonitorLosingTraffic
        expr: increase(mcxlint_drops_total[10m]) > 0 or increase(mcxlint_evictions_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: The monitor has dropped packets, or forgotten open calls.
  - name: mcxlint-service
    rules:
      - alert: McxEmergency
        expr: increase(mcxlint_emergencies_total[5m]) > 0
        labels:
          severity: info
        annotations:
          summary: "A user has raised an emergency of the kind {{ $labels.kind }}."
      - alert: McxCallsFailing
        expr: |
          sum without (cause) (increase(mcxlint_call_failures_total{cause!~"cancelled|no-answer|unavailable"}[10m])) >= 3
          and
          sum without (cause) (increase(mcxlint_call_failures_total{cause!~"cancelled|no-answer|unavailable"}[10m]))
            > 0.05 * sum without (request, outcome) (increase(mcxlint_service_requests_total{request="call"}[10m]))
        labels:
          severity: critical
        annotations:
          summary: "Over 5% of {{ $labels.service }} calls fail. mcxlint_call_failures_total gives the causes."
      - alert: McxMembersNotReached
        expr: |
          sum without (outcome) (increase(mcxlint_call_members_total{outcome=~"silent|not-invited"}[10m]))
            > 0.2 * sum without (outcome) (increase(mcxlint_call_members_total[10m]))
        labels:
          severity: warning
        annotations:
          summary: "Over 20% of the members of {{ $labels.service }} group calls were silent or not invited."
      - alert: McxRegistrationsFalling
        expr: mcxlint_registered_users < 0.8 * max_over_time(mcxlint_registered_users[15m]) and max_over_time(mcxlint_registered_users[15m]) >= 20
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: A fifth of the registered users have gone within 15 minutes, or the monitor has restarted.
      - alert: McxRuleBroken
        expr: increase(mcxlint_checks_total{result="error"}[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: A node breaks a requirement. mcxlint_findings_total names the rule and the role.
