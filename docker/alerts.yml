# Example Prometheus rules. They assume that a job named riskfuse scrapes every worker.
# docs/monitoring.md explains the metrics. Choose thresholds that fit your own market.
groups:
  - name: riskfuse
    rules:
      - alert: RiskfuseAbsent
        expr: absent(riskfuse_shards)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No worker answers, so no member is protected.

      - alert: RiskfuseShardNotLive
        expr: (sum(max by (shard) (riskfuse_shard_live)) or vector(0)) < max(riskfuse_shards)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Only {{ $value }} shards are deciding. The members of the others are unprotected.

      - alert: RiskfuseWorkerDown
        expr: up{job="riskfuse"} == 0 or riskfuse_ready == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The worker {{ $labels.instance }} is down, or has not recovered.

      - alert: RiskfuseLagging
        expr: min_over_time(riskfuse_lag_records[1m]) > 10000
        labels: {severity: critical}
        annotations:
          summary: Shard {{ $labels.shard }} has been {{ $value }} records behind for a minute.

      - alert: RiskfuseSlowDecisions
        expr: >
          histogram_quantile(0.99,
            sum by (le) (rate(riskfuse_decision_delay_seconds_bucket[5m]))) > 0.25
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: One decision in a hundred takes over {{ $value | humanizeDuration }}.

      - alert: RiskfuseDeadLetters
        expr: increase(riskfuse_dead_letters_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Shard {{ $labels.shard }} could not use some records. Run `riskfuse watch dead-letters --from-start`.

      - alert: RiskfuseFeedSilent
        expr: riskfuse_feed_silent == 1
        labels: {severity: critical}
        annotations:
          summary: Shard {{ $labels.shard }} gets no {{ $labels.topic }}, while other events keep coming. Check their producer.

      - alert: RiskfuseLateEvents
        expr: increase(riskfuse_late_events_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Events reach shard {{ $labels.shard }} too late to count. Check the producers' clocks.

      - alert: RiskfuseMemberLeftBlocked
        expr: sum(riskfuse_blocked_members) > 0
        for: 10m
        labels: {severity: info}
        annotations:
          summary: For ten minutes there has been a blocked member waiting for Market Operations.
