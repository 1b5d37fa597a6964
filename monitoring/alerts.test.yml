# Run with: promtool test rules monitoring/alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: a monitor that stops is reported, and one that runs is not
    interval: 1m
    input_series:
      - series: up{job="mcxlint", instance="tap"}
        values: 1x5 0x5
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"}) or vector(0)
        eval_time: 5m
        exp_samples: [{ labels: "{}", value: 0 }]
      - expr: count(ALERTS{alertname="McxMonitorDown", alertstate="firing"})
        eval_time: 9m
        exp_samples: [{ labels: "{}", value: 1 }]
  - name: a monitor that Prometheus does not know is reported
    interval: 1m
    input_series:
      - series: up{job="other"}
        values: 1x5
    promql_expr_test:
      - expr: count(ALERTS{alertname="McxMonitorDown", alertstate="firing"})
        eval_time: 4m
        exp_samples: [{ labels: "{}", value: 1 }]
  - name: server errors raise the alert, and callers who give up do not
    interval: 1m
    input_series:
      - series: mcxlint_service_requests_total{service="mcptt", request="call", outcome="answered"}
        values: 0+10x30
      - series: mcxlint_call_failures_total{service="mcptt", cause="cancelled"}
        values: 0+5x30
      - series: mcxlint_call_failures_total{service="mcptt", cause="server-error"}
        values: 0x15 2+2x14
    promql_expr_test:
      - expr: count(ALERTS{alertname="McxCallsFailing"}) or vector(0)
        eval_time: 14m
        exp_samples: [{ labels: "{}", value: 0 }]
      - expr: count(ALERTS{alertname="McxCallsFailing", alertstate="firing"})
        eval_time: 25m
        exp_samples: [{ labels: "{}", value: 1 }]
