# Sends the alerts of alerts.yml to two webhooks. Put your own receivers in their place.
route:
  receiver: desk
  # One message for each reason, so that a flood of one delays no other.
  group_by: [job, alertname, reason]
  group_wait: 0s
  group_interval: 30s
  repeat_interval: 1h
  routes:
    - matchers: ['alertname="RiskfuseNoEvents"']
      receiver: on-call
      active_time_intervals: [market-hours]
    - matchers: ['alertname=~"RiskfuseTrip|RiskfuseCriticalAlert"']
      receiver: on-call-events
    - matchers: ['severity="critical"']
      receiver: on-call

receivers:
  - name: on-call
    webhook_configs:
      - {url: "http://127.0.0.1:5001/on-call"}
  # A trip's alert ends after some minutes, blocked or not, so "resolved" would mislead.
  - name: on-call-events
    webhook_configs:
      - {url: "http://127.0.0.1:5001/on-call", send_resolved: false}
  - name: desk
    webhook_configs:
      - {url: "http://127.0.0.1:5001/desk"}

inhibit_rules:
  - source_matchers: ['alertname="RiskfuseAbsent"']
    target_matchers: ['alertname="RiskfuseNoEvents"']
    equal: [job]

# It knows no holidays or early closes: add a silence for those.
time_intervals:
  - name: market-hours
    time_intervals:
      - location: America/New_York
        weekdays: ["monday:friday"]
        times: [{start_time: "09:35", end_time: "16:00"}]
