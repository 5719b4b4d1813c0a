# Run with: promtool test rules alerts_test.yml
# Beside each instance that must raise an alert are those that come close and must not.
rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - series: up{instance="bad", job="stream-comm"}
        values: 1 0x9
      - series: up{instance="restarted", job="stream-comm"}
        values: 1 1 1 1 0 0 1
    alert_rule_test:
      - alertname: StreamCommDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: bad, job: stream-comm, severity: critical}
            exp_annotations:
              summary: The service does not answer. Read its log.

  - interval: 1m
    input_series:
      - series: up{instance="other", job="kafka"}
        values: 0x9
    alert_rule_test:
      - alertname: StreamCommDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The service does not answer. Read its log.

  - interval: 1m # scraped by its annotations, beside other pods
    input_series:
      - series: up{instance="well", job="kubernetes-pods"}
        values: 1x12
      - series: stream_comm_ready{instance="well", job="kubernetes-pods"}
        values: 1x12
      - series: up{instance="bad", job="kubernetes-pods"}
        values: 1x5 0x7
      - series: stream_comm_ready{instance="bad", job="kubernetes-pods"}
        values: 1x5 stale
      - series: up{instance="not-ours", job="kubernetes-pods"}
        values: 0x12
    alert_rule_test:
      - alertname: StreamCommDown
        eval_time: 5m
        exp_alerts: []
      - alertname: StreamCommDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, job: kubernetes-pods, severity: critical}
            exp_annotations:
              summary: The service does not answer. Read its log.

  - interval: 1m
    input_series:
      - series: stream_comm_ready{instance="bad"}
        values: 0x15
      - series: stream_comm_ready{instance="recovering"}
        values: 1x5 0x9
    alert_rule_test:
      - alertname: StreamCommNotReady
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: The service is recovering or cannot reach Kafka. /readyz says which.

  - interval: 1m
    input_series:
      - series: stream_comm_consumer_lag_messages{instance="bad", topic="t", partition="0"}
        values: 7x15
      - series: stream_comm_events_total{instance="bad", kind="add_edge", outcome="accepted"}
        values: 90x15
      - series: stream_comm_consumer_lag_messages{instance="idle", topic="t", partition="0"}
        values: 0x15
      - series: stream_comm_events_total{instance="idle", kind="add_edge", outcome="accepted"}
        values: 90x15
      - series: stream_comm_consumer_lag_messages{instance="busy", topic="t", partition="0"}
        values: 7x15
      - series: stream_comm_events_total{instance="busy", kind="add_edge", outcome="accepted"}
        values: 0+90x15
    alert_rule_test:
      - alertname: StreamCommStalled
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: Messages are waiting, and none is being read.

  - interval: 1m
    input_series:
      - series: stream_comm_consumer_lag_messages{instance="bad", topic="t", partition="0"}
        values: 6000+100x25
      - series: stream_comm_consumer_lag_messages{instance="bad", topic="t", partition="1"}
        values: 6000x25
      - series: stream_comm_consumer_lag_messages{instance="catching-up", topic="t", partition="0"}
        values: 900000-9000x25
    alert_rule_test:
      - alertname: StreamCommFallingBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The lag keeps growing. See which stage takes the time.

  - interval: 1m
    input_series:
      - series: stream_comm_events_total{instance="bad", kind="add_edge", outcome="accepted"}
        values: 0+1000x20
      - series: stream_comm_events_total{instance="bad", kind="unknown", outcome="rejected"}
        values: 0+50x20
      - series: stream_comm_events_total{instance="good", kind="add_edge", outcome="accepted"}
        values: 0+1000x20
      - series: stream_comm_events_total{instance="good", kind="unknown", outcome="rejected"}
        values: 0+5x20
      - series: stream_comm_skipped_events_total{instance="bad", reason="late"}
        values: 0+8x20
      - series: stream_comm_doubted_events_total{instance="bad"}
        values: 0+8x20
      - series: stream_comm_skipped_events_total{instance="good", reason="late"}
        values: 0+8x20
      - series: stream_comm_skipped_events_total{instance="good", reason="self_loop"}
        values: 0+80x20
      - series: stream_comm_doubted_events_total{instance="good"}
        values: 0+0x20
    alert_rule_test:
      - alertname: StreamCommWrongTimes
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: More than 1% of events are late or dated far ahead. Check the producers' clocks.
      - alertname: StreamCommRejectingEvents
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: More than 1% of events are rejected. The rejected topic has the causes.

  - interval: 1m
    input_series:
      - series: stream_comm_batch_duration_seconds_bucket{instance="bad", le="1.0"}
        values: 0+90x25
      - series: stream_comm_batch_duration_seconds_bucket{instance="bad", le="5.0"}
        values: 0+100x25
      - series: stream_comm_batch_duration_seconds_bucket{instance="bad", le="+Inf"}
        values: 0+100x25
      - series: stream_comm_batch_duration_seconds_bucket{instance="good", le="1.0"}
        values: 0+999x25
      - series: stream_comm_batch_duration_seconds_bucket{instance="good", le="+Inf"}
        values: 0+1000x25
    alert_rule_test:
      - alertname: StreamCommSlowBatches
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: One batch in a hundred takes more than 2 seconds to publish.

  - interval: 1m
    input_series:
      - series: stream_comm_last_resolve_age_seconds{instance="bad"}
        values: 3600+60x25
      - series: stream_comm_resolve_pending{instance="bad"}
        values: 1x25
      - series: stream_comm_last_resolve_age_seconds{instance="idle"}
        values: 3600+60x25
      - series: stream_comm_resolve_pending{instance="idle"}
        values: 0x18 1x6
    alert_rule_test:
      - alertname: StreamCommResolveOverdue
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The graph has changed, and no re-solve has finished for an hour.

  - interval: 1m
    input_series:
      - series: stream_comm_checkpoint_failures_total{instance="bad"}
        values: 0x15 1x9
      - series: stream_comm_checkpoint_failures_total{instance="long-ago"}
        values: 0 1x24
    alert_rule_test:
      - alertname: StreamCommCheckpointFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: A checkpoint could not be written. The disk may be full.

  - interval: 1m
    input_series:
      - series: stream_comm_history_failing{instance="bad"}
        values: 0x5 1x19
      - series: stream_comm_history_failing{instance="briefly-locked"}
        values: 0x15 1x9
    alert_rule_test:
      - alertname: StreamCommHistoryFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The history cannot be written. The stream goes on.

  - interval: 1m
    input_series:
      - series: stream_comm_modularity{instance="bad"}
        values: 0.8x260 0.3x45
      - series: stream_comm_modularity{instance="always-weak"}
        values: 0.2x305
    alert_rule_test:
      - alertname: StreamCommModularityDropped
        eval_time: 5h
        exp_alerts:
          - exp_labels: {instance: bad, severity: info}
            exp_annotations:
              summary: The communities are much less distinct than they were. The feed may have changed.

  - interval: 1m
    input_series:
      - series: stream_comm_has_leader{instance="bad"}
        values: 1 1 1 0x3
      - series: stream_comm_has_leader{instance="electing"}
        values: 1x4 0
    alert_rule_test:
      - alertname: StreamCommNoLeader
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: No instance leads, so nothing is published. Read the log of this standby.

  - interval: 1m
    input_series:
      - series: stream_comm_standbys{instance="bad"}
        values: 0x15
      - series: stream_comm_leader{instance="bad"}
        values: 1x15
      - series: stream_comm_standbys{instance="the-standby"}
        values: 0x15
      - series: stream_comm_leader{instance="the-standby"}
        values: 0x15
    alert_rule_test:
      - alertname: StreamCommNoStandby
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: No standby is ready to take over from this leader.

  - interval: 1m
    input_series:
      - series: stream_comm_standby_lag_seconds{instance="bad"}
        values: 0+10x10
      - series: stream_comm_standby_disagrees{instance="bad"}
        values: 0x10
      - series: stream_comm_standby_lag_seconds{instance="disagreeing"}
        values: 0+60x10
      - series: stream_comm_standby_disagrees{instance="disagreeing"}
        values: 1x10
    alert_rule_test:
      - alertname: StreamCommStandbyBehind
        eval_time: 9m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: A standby does not keep up, and would be slow to take over.

  - interval: 1m
    input_series:
      - series: stream_comm_standby_disagrees{instance="bad"}
        values: 1x10
      - series: stream_comm_standby_disagrees{instance="joining"}
        values: 0x5 1x4
    alert_rule_test:
      - alertname: StreamCommStandbyDisagrees
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: A standby cannot follow the leader. /readyz says why.

  - interval: 1m
    input_series:
      - series: stream_comm_takeovers_total{instance="bad", state="disagreed"}
        values: _x80 1x10
      - series: stream_comm_takeovers_total{instance="long-ago", state="disagreed"}
        values: 0 1x90
      - series: stream_comm_takeovers_total{instance="well", state="agreed"}
        values: 0x80 1x10
    alert_rule_test:
      - alertname: StreamCommTakeoverDisagreed
        eval_time: 85m
        exp_alerts:
          - exp_labels: {instance: bad, state: disagreed, severity: warning}
            exp_annotations:
              summary: An instance took over with other options, or by a rebuild. Its log says which.

  - interval: 1m
    input_series:
      - series: stream_comm_signals_total{instance="bad", signal="surge"}
        values: 0x25 1x5
      - series: stream_comm_signals_total{instance="bad", signal="stray"}
        values: 0 1x30
    alert_rule_test:
      - alertname: StreamCommSignal
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: bad, signal: surge, severity: info}
            exp_annotations:
              summary: A node has strayed, or a community's traffic has changed. /api/v1/signals says which.
