# The daemon decides what is a fault and which input is to blame, so these rules agree with its status page.
# One cause raises one alert. `critical` means that viewers see it, or that nobody is looking.
# Your copy is yours to edit. After a change: promtool test rules alerts_test.yml
groups:
  - name: streamqa-pictures
    interval: 5s # whatever the server's own is, or a short fault would fall between two evaluations
    rules:
      - alert: StreamqaInputDown
        expr: streamqa_fault_since_seconds{fault="down"}
        for: 20s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.channel }}: no video from {{ $labels.input }}"
          action: "Read the cause on the status page, then check the sender and the network to it."
          incident: &incident >-
            http{{ if query (printf "streamqa_tls_expiry_seconds{instance=%q}" $labels.instance) }}s{{ end
            }}://{{ $labels.instance }}/?channel={{ urlquery $labels.channel }}&input={{ urlquery $labels.input
            }}&since={{ printf "%.0f" $value }}

      - alert: StreamqaBlack
        expr: streamqa_fault_since_seconds{fault="black"}
        for: 5s
        labels:
          severity: critical
          kind: black
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} is black while the reference is not"
          action: "Check the encoder's input and any switch or keyer after the reference."
          incident: *incident

      - alert: StreamqaFreeze
        expr: streamqa_fault_since_seconds{fault="freeze"}
        for: 5s
        labels:
          severity: critical
          kind: freeze
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} is frozen while the reference moves"
          action: "Check that the encoder still gets its input; restart it or change to the spare."
          incident: *incident

      - alert: StreamqaWrongProgramme
        expr: streamqa_fault_since_seconds{fault="foreign"}
        for: 30s
        labels:
          severity: critical
          kind: foreign
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} shows something other than the reference"
          action: "Look for a slate or a wrong route, then for adverts that are not signalled, or a delay beyond max_delay."
          incident: *incident

      - alert: StreamqaSilence
        expr: streamqa_fault_since_seconds{fault="silence"}
        for: 5s
        labels:
          severity: critical
          kind: silence
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} is silent while the reference sounds"
          action: "Check the encoder's sound input and its track mapping, then the packager's sound rendition."
          incident: *incident

      - alert: StreamqaSegmentsMissing
        expr: streamqa_fault_since_seconds{fault="segments_missing"}
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.channel }}: segments of {{ $labels.input }} keep going missing"
          action: "The incident names the HTTP status. Check the packager's uploads, then the CDN."
          incident: *incident

      - alert: StreamqaLockLost
        expr: streamqa_fault_since_seconds{fault="lock_lost"}
        for: 60s
        labels:
          severity: critical
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} matches nothing in the reference"
          action: "Compare the thumbnails. If they show one programme, raise max_delay; if not, check the routing."
          incident: *incident

      - alert: StreamqaRepeatedFaults
        expr: streamqa_fault_since_seconds{fault="repeated_input_lost"}
        labels:
          severity: warning
          kind: input_lost
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} keeps cutting out"
          action: "Check whether its sender keeps restarting, then the network to it."
          incident: *incident

      - alert: StreamqaRepeatedFaults
        expr: streamqa_fault_since_seconds{fault="repeated_decode_error"}
        labels:
          severity: warning
          kind: decode_error
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} keeps having decoding errors"
          action: "Packet loss is the usual cause. Check the network to this input, then play the incident."
          incident: *incident

      - alert: StreamqaRepeatedFaults
        expr: streamqa_fault_since_seconds{fault="repeated_black"}
        labels:
          severity: warning
          kind: black
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} keeps going black for a moment"
          action: "Play the incident, then check the encoder's input."
          incident: *incident

      - alert: StreamqaRepeatedFaults
        expr: streamqa_fault_since_seconds{fault="repeated_freeze"}
        labels:
          severity: warning
          kind: freeze
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} keeps freezing for a moment"
          action: "Check the encoder's load and its input, then play the incident."
          incident: *incident

      - alert: StreamqaRepeatedFaults
        expr: streamqa_fault_since_seconds{fault="repeated_silence"}
        labels:
          severity: warning
          kind: silence
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: the sound of {{ $labels.input }} keeps dropping out"
          action: "Listen to the incident, then check the encoder's sound input and its clock."
          incident: *incident

      - alert: StreamqaWrongSound
        expr: streamqa_fault_since_seconds{fault="sound_mismatch"}
        for: 15s
        labels:
          severity: critical
          kind: sound_mismatch
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} has the wrong sound"
          action: "The incident says how. Check the encoder's mapping of tracks and channels."
          incident: *incident

      - alert: StreamqaLipSync
        expr: streamqa_fault_since_seconds{fault="lip_sync"}
        for: 15s
        labels:
          severity: warning
          kind: lip_sync
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} is out of lip-sync{{ range query (printf \"1000 * streamqa_sound_sync_seconds{instance=%q,channel=%q,output=%q}\" $labels.instance $labels.channel $labels.input) }}: sound is {{ printf \"%.0f\" .Value | reReplaceAll \"-\" \"\" }} ms {{ if gt .Value 0.0 }}early{{ else }}late{{ end }}{{ end }}"
          action: "The incident says by how much. Check the encoder's sound delay; if the error keeps growing, restart it."
          incident: *incident

      - alert: StreamqaDroppedFrames
        expr: streamqa_fault_since_seconds{fault="dropped_frames"}
        labels:
          severity: warning
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} keeps dropping frames"
          action: "Check the load of its encoder, then the packager for segments that it leaves out."
          incident: *incident

      - alert: StreamqaReferenceBlack
        expr: streamqa_fault_since_seconds{fault="reference_black"}
        for: 60s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.channel }}: the reference itself is black"
          action: "The fault is before the encoders. Check playout, then the feed to this monitor."
          incident: *incident

      - alert: StreamqaReferenceFrozen
        expr: streamqa_fault_since_seconds{fault="reference_frozen"}
        for: 60s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.channel }}: the reference itself does not move"
          action: "Unless the programme is a still, check playout, then the feed to this monitor."
          incident: *incident

      - alert: StreamqaReferenceDegraded
        expr: streamqa_fault_since_seconds{fault="reference_degraded"}
        for: 60s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.channel }}: the reference itself has lost detail that the outputs still have"
          action: "Check the bitrate of the feed to this monitor. The outputs are not scored meanwhile."
          incident: *incident

      - alert: StreamqaReferenceSilent
        expr: streamqa_fault_since_seconds{fault="reference_silent"}
        for: 60s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.channel }}: the reference itself is silent"
          action: "Check playout, then the feed to this monitor. If the channel never has sound, set sound = false."
          incident: *incident

      - alert: StreamqaLoudness
        expr: streamqa_fault_since_seconds{fault="loudness"}
        labels:
          severity: warning
          kind: loudness
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} is off its loudness target"
          action: "Compare it with the reference's loudness. If both are off, check playout; if not, the encoder's gain."
          incident: *incident

      - alert: StreamqaWrongColour
        expr: streamqa_fault_since_seconds{fault="colour"}
        for: 30s
        labels:
          severity: warning
          kind: colour
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} has lost or changed its colour"
          action: "The incident says how. Check the pixel format and any converter before the encoder."
          incident: *incident

      - alert: StreamqaJudder
        expr: streamqa_fault_since_seconds{fault="judder"}
        for: 30s
        labels:
          severity: warning
          kind: judder
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} shows its pictures out of order"
          action: "Check the field order that the deinterlacer assumes."
          incident: *incident

      - alert: StreamqaLowQuality
        expr: streamqa_fault_since_seconds{fault="low_quality"}
        for: 60s
        labels:
          severity: warning
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} has low quality{{ range query (printf \"streamqa_score{instance=%q,channel=%q,output=%q,metric=%q,stat=`mean`}\" $labels.instance $labels.channel $labels.input $labels.metric) }}: {{ .Labels.metric }} {{ printf \"%.3f\" .Value }}{{ end }}"
          action: "Check the encoder's bitrate. If this is normal for the channel, set its dip_threshold."
          incident: *incident

      - alert: StreamqaLooksPoor
        expr: streamqa_fault_since_seconds{fault="looks_poor"}
        for: 60s
        labels:
          severity: warning
          output: '{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'
        annotations:
          summary: "{{ $labels.channel }}: {{ $labels.input }} looks poor"
          action: "Check the encoder's bitrate and picture size. If it is meant for small screens, set the channel's display."
          incident: *incident

      - alert: StreamqaSlowDelivery
        expr: streamqa_fault_since_seconds{fault="slow_delivery"}
        for: 60s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.channel }}: segments of {{ $labels.input }} take longer to fetch than to play"
          action: "Players will stall. Check the origin and the CDN, then this host's own link."
          incident: *incident

  - name: streamqa-monitor
    interval: 5s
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
