groups:
  - name: stream-rhup
    rules:
      - alert: StreamRhupDown
        expr: up{job="stream-rhup"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}

      - alert: StreamRhupNotReady
        expr: stream_rhup_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot read its source, or is rebuilding."}

      - alert: StreamRhupFallingBehind
        expr: stream_rhup_lag_records > 10000 and deriv(stream_rhup_lag_records[10m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is {{ $value }} records behind, and losing ground."}

      # Raise the hour if you mine less often than that.
      - alert: StreamRhupNoSnapshots
        expr: >
          sum without (query) (increase(stream_rhup_snapshots_total[1h])) == 0
          and ignoring (fate) increase(stream_rhup_records_total{fate="accepted"}[1h]) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} takes orders, but publishes nothing."}

      - alert: StreamRhupIncompleteSnapshots
        expr: increase(stream_rhup_incomplete_snapshots_total[30m]) > 2
        labels: {severity: warning}
        annotations: {summary: "Searches are cut short. The log says which option to change."}

      - alert: StreamRhupRejects
        expr: >
          sum without (fate) (rate(stream_rhup_records_total{fate="rejected"}[10m]))
          / sum without (fate) (rate(stream_rhup_records_total[10m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $value | humanizePercentage }} of the records are rejected."}

      - alert: StreamRhupSinkDown
        expr: stream_rhup_outbox_messages > 0 and increase(stream_rhup_sink_failures_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} messages wait for {{ $labels.sink }}."}

      - alert: StreamRhupMessagesDropped
        expr: increase(stream_rhup_outbox_dropped_total[10m]) > 0
        labels: {severity: critical}
        annotations: {summary: "The outbox of {{ $labels.sink }} is full, and drops messages."}

      - alert: StreamRhupMessagesSetAside
        expr: stream_rhup_set_aside_messages > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.sink }} has refused {{ $value }} messages. See --resend."}

      - alert: StreamRhupGroupsWithheld
        expr: stream_rhup_withheld_groups > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} groups get no snapshots. Key the topic by group."}
