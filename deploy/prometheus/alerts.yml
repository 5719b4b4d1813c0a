groups:
  - name: stream-comm
    rules:
      - alert: StreamCommDown
        # Our targets are known by a metric of ours, since the job may have any name.
        expr: |
          (up == 0 and on (job, instance) last_over_time(stream_comm_ready[1d]))
          or up{job="stream-comm"} == 0
          or on () absent(stream_comm_ready)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The service does not answer. Read its log.

      - alert: StreamCommNotReady
        expr: stream_comm_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The service is recovering or cannot reach Kafka. /readyz says which.

      - alert: StreamCommNoLeader
        expr: stream_comm_has_leader == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No instance leads, so nothing is published. Read the log of this standby.

      - alert: StreamCommNoStandby
        expr: stream_comm_standbys == 0 and stream_comm_leader == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No standby is ready to take over from this leader.

      - alert: StreamCommStandbyBehind
        expr: stream_comm_standby_lag_seconds > 20 and stream_comm_standby_disagrees == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A standby does not keep up, and would be slow to take over.

      - alert: StreamCommStandbyDisagrees
        expr: stream_comm_standby_disagrees == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A standby cannot follow the leader. /readyz says why.

      - alert: StreamCommTakeoverDisagreed
        # Not increase(), which misses a takeover before the first scrape.
        expr: |
          stream_comm_takeovers_total{state="disagreed"} > 0
          unless stream_comm_takeovers_total == stream_comm_takeovers_total offset 1h
        labels: {severity: warning}
        annotations:
          summary: An instance took over with other options, or by a rebuild. Its log says which.

      - alert: StreamCommStalled
        expr: |
          sum without (topic, partition) (stream_comm_consumer_lag_messages) > 0
          and sum without (kind, outcome) (rate(stream_comm_events_total[5m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Messages are waiting, and none is being read.

      - alert: StreamCommFallingBehind
        expr: |
          sum without (topic, partition) (stream_comm_consumer_lag_messages) > 10000
          and sum without (topic, partition) (deriv(stream_comm_consumer_lag_messages[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The lag keeps growing. See which stage takes the time.

      - alert: StreamCommRejectingEvents
        expr: |
          sum without (kind, outcome) (rate(stream_comm_events_total{outcome="rejected"}[5m]))
          / sum without (kind, outcome) (rate(stream_comm_events_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of events are rejected. The rejected topic has the causes.

      - alert: StreamCommWrongTimes
        expr: |
          (
            sum without (reason) (rate(stream_comm_skipped_events_total{reason="late"}[5m]))
            + rate(stream_comm_doubted_events_total[5m])
          ) / sum without (kind, outcome) (rate(stream_comm_events_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of events are late or dated far ahead. Check the producers' clocks.

      - alert: StreamCommSlowBatches
        expr: histogram_quantile(0.99, rate(stream_comm_batch_duration_seconds_bucket[5m])) > 2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One batch in a hundred takes more than 2 seconds to publish.

      - alert: StreamCommResolveOverdue
        # An idle graph needs no re-solve, and the first change after a lull gets time for one.
        expr: stream_comm_last_resolve_age_seconds > 3600 and stream_comm_resolve_pending == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The graph has changed, and no re-solve has finished for an hour.

      - alert: StreamCommCheckpointFailing
        expr: increase(stream_comm_checkpoint_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A checkpoint could not be written. The disk may be full.

      - alert: StreamCommHistoryFailing
        expr: stream_comm_history_failing == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The history cannot be written. The stream goes on.

      - alert: StreamCommSignal
        expr: increase(stream_comm_signals_total[15m]) > 0
        labels: {severity: info}
        annotations:
          summary: A node has strayed, or a community's traffic has changed. /api/v1/signals says which.

      - alert: StreamCommModularityDropped
        expr: stream_comm_modularity < 0.7 * avg_over_time(stream_comm_modularity[6h])
        for: 30m
        labels: {severity: info}
        annotations:
          summary: The communities are much less distinct than they were. The feed may have changed.
