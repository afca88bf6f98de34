# One fault raises one alert: a rule stays quiet while another names the cause.
# `critical` means that viewers see it, or that nobody is looking. After a change: promtool test rules alerts_test.yml
groups:
  - name: streamqa-pictures
    rules:
      - alert: StreamqaInputDown
        expr: streamqa_input_up == 0 and ignoring (input) streamqa_channel_up == 1
        for: 20s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }}: no video from {{ $labels.input }}"
          action: Read the cause on the status page, then check the sender and the network to it.

      - alert: StreamqaLockLost
        expr: |
          streamqa_aligned == 0
          and ignoring (input, output) streamqa_input_up{input="reference"} == 1
          and ignoring (input) label_replace(streamqa_input_up == 1, "output", "$1", "input", "(.*)")
          unless ignoring (kind) max without (kind) (streamqa_event_active{kind=~"freeze|black|foreign|break"}) == 1
          unless ignoring (input, output) (streamqa_input_still{input="reference"} == 1 or streamqa_input_black{input="reference"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.output }} matches nothing in the reference"
          action: Compare the thumbnails. If they show one programme, raise max_delay; if not, check the routing.

      - alert: StreamqaFreeze
        expr: streamqa_event_active{kind="freeze"} == 1
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.output }} is frozen while the reference moves"
          action: Check that the encoder still gets its input; restart it or change to the spare.

      - alert: StreamqaBlack
        expr: streamqa_event_active{kind="black"} == 1
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.output }} is black while the reference is not"
          action: Check the encoder's input and any switch or keyer after the reference.

      - alert: StreamqaWrongProgramme
        expr: streamqa_event_active{kind="foreign"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.output }} shows something other than the reference"
          action: Look for a slate or a wrong route. If adverts are inserted here, have the breaks signalled.

      - alert: StreamqaLowQuality
        expr: |
          streamqa_score{stat="mean"} < ignoring (output, stat, better) group_left streamqa_score_threshold{better="higher"}
          or streamqa_score{stat="mean"} > ignoring (output, stat, better) group_left streamqa_score_threshold{better="lower"}
          or (streamqa_score{stat="mean", metric="fsim"} < 0.92 unless ignoring (output, metric, stat, better) streamqa_score_threshold)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.channel }}: {{ $labels.output }} has {{ $labels.metric }} {{ $value | printf "%.3f" }}'
          action: Check the bitrate and input errors. If this is normal for the channel, set its dip_threshold.

      - alert: StreamqaRepeatedFaults
        expr: increase(streamqa_events_total{kind=~"freeze|black|decode_error|input_lost"}[10m]) >= 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.output }} keeps having short {{ $labels.kind }} events"
          action: Play the incidents on the status page. Packet loss is the usual cause.

      - alert: StreamqaSegmentsMissing
        expr: increase(streamqa_input_segments_missing_total[2m]) > 1.5 and min_over_time(streamqa_input_up[2m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }}: segments of {{ $labels.input }} keep going missing"
          action: The incident names the HTTP status. Check the packager's uploads, then the CDN.

      - alert: StreamqaSlowDelivery
        expr: streamqa_input_download_ratio > 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.channel }}: segments of {{ $labels.input }} take longer to fetch than to play"
          action: Players will stall. Check the origin and the CDN, then this host's own link.

      - alert: StreamqaReferenceBlack
        expr: streamqa_input_black{input="reference"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.channel }}: the reference itself is black"
          action: The fault is before the encoders. Check playout.

  - name: streamqa-monitor
    rules:
      - alert: StreamqaDaemonAbsent
        expr: up{job="streamqa"} == 0 or (absent(streamqa_build_info) unless on () up{job="streamqa"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: 'Prometheus cannot reach {{ or $labels.instance "any streamqa daemon" }}'
          action: Run `systemctl status streamqa` there, and check `listen` against the scrape target.

      - alert: StreamqaChannelUnwatched
        expr: max by (job, channel) (streamqa_channel_assigned) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }}: no daemon watches it"
          action: Start the missing shard, and check that all hosts have the same file and the same N in --shard I/N.

      - alert: StreamqaChannelDown
        expr: streamqa_channel_up == 0 or increase(streamqa_channel_restarts_total[10m]) >= 3
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }}: its process is down or keeps restarting"
          action: Read the cause with `journalctl -u streamqa`, and check the host's memory.

      - alert: StreamqaFallingBehind
        expr: |
          sum without (output) (rate(streamqa_frames_skipped_total[2m]))
            / sum without (output, status) (rate(streamqa_frames_total{status="matched"}[2m])) > 0.1
          or streamqa_overloaded == 1
          or streamqa_lag_seconds > 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.channel }}: the machine cannot score every frame"
          action: Move channels to another host, choose cheaper metrics, or set `every`.

      - alert: StreamqaReloadFailed
        expr: streamqa_config_last_reload_successful == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new configuration and runs the old one"
          action: Mend the file until `streamqa serve FILE --check` passes, then reload. A restart would fail now.

      - alert: StreamqaStorageFailing
        expr: streamqa_storage_ok == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot store incidents"
          action: Free space in state_dir or make it writable. Monitoring goes on meanwhile.
