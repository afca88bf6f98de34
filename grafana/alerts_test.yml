# promtool test rules alerts_test.yml
# Series step every 5 s. Each case holds a fault, and its nearest neighbours that must stay quiet.
# The rules of streamqa-pictures all have one form, so four cases stand for them.
rule_files: [alerts.yml]
evaluation_interval: 5s

tests:
  - name: a fault that lasts, beside one that is brief; the link opens its incident
    interval: 5s
    input_series:
      - {series: 'streamqa_fault_since_seconds{instance="qa:9847", channel="news & sport", input="a", fault="freeze"}', values: 1800000000x20}
      - {series: 'streamqa_fault_since_seconds{instance="qa:9847", channel="news & sport", input="brief", fault="freeze"}', values: 1800000000 stale}
    alert_rule_test:
      - {alertname: StreamqaFreeze, eval_time: 0s, exp_alerts: []}
      - alertname: StreamqaFreeze
        eval_time: 5s
        exp_alerts:
          - exp_labels: {severity: critical, instance: "qa:9847", channel: news & sport, input: a, output: a, fault: freeze, kind: freeze}
            exp_annotations:
              summary: "news & sport: a is frozen while the reference moves"
              action: Check that the encoder still gets its input; restart it or change to the spare.
              incident: http://qa:9847/?channel=news+%26+sport&input=a&since=1800000000

  - name: a fault of the reference names no output, and a daemon with TLS is linked by https
    interval: 5s
    input_series:
      - {series: 'streamqa_fault_since_seconds{instance="qa:9847", channel="news", input="reference", fault="repeated_decode_error"}', values: 1800000000x20}
      - {series: 'streamqa_tls_expiry_seconds{instance="qa:9847"}', values: 1900000000x20}
    alert_rule_test:
      - alertname: StreamqaRepeatedFaults
        eval_time: 5s
        exp_alerts:
          - exp_labels: {severity: warning, instance: "qa:9847", channel: news, input: reference, fault: repeated_decode_error, kind: decode_error}
            exp_annotations:
              summary: "news: reference keeps having decoding errors"
              action: Packet loss is the usual cause. Check the network to this input, then play the incident.
              incident: https://qa:9847/?channel=news&input=reference&since=1800000000

  - name: low quality gives its score
    interval: 5s
    input_series:
      - {series: 'streamqa_fault_since_seconds{instance="qa:9847", channel="news", input="a", fault="low_quality", metric="fsim"}', values: 1800000000x20}
      - {series: 'streamqa_score{instance="qa:9847", channel="news", output="a", metric="fsim", stat="mean"}', values: 0.8x20}
      - {series: 'streamqa_score{instance="qa:9847", channel="news", output="a", metric="fsim", stat="min"}', values: 0.5x20}
    alert_rule_test:
      - {alertname: StreamqaLowQuality, eval_time: 55s, exp_alerts: []}
      - alertname: StreamqaLowQuality
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "qa:9847", channel: news, input: a, output: a, fault: low_quality, metric: fsim}
            exp_annotations:
              summary: "news: a has low quality: fsim 0.800"
              action: Check the encoder's bitrate. If this is normal for the channel, set its dip_threshold.
              incident: http://qa:9847/?channel=news&input=a&since=1800000000

  - name: lip-sync is told in words
    interval: 5s
    input_series:
      - {series: 'streamqa_fault_since_seconds{instance="qa:9847", channel="news", input="a", fault="lip_sync"}', values: 1800000000x20}
      - {series: 'streamqa_sound_sync_seconds{instance="qa:9847", channel="news", output="a"}', values: -0.12x20}
    alert_rule_test:
      - alertname: StreamqaLipSync
        eval_time: 15s
        exp_alerts:
          - exp_labels: {severity: warning, instance: "qa:9847", channel: news, input: a, output: a, fault: lip_sync, kind: lip_sync}
            exp_annotations:
              summary: "news: a is out of lip-sync: sound is 120 ms late"
              action: The incident says by how much. Check the encoder's sound delay; if the error keeps growing, restart it.
              incident: http://qa:9847/?channel=news&input=a&since=1800000000

  - name: one daemon of two cannot be reached
    interval: 5s
    input_series:
      - {series: 'up{job="streamqa", instance="one"}', values: 1 0x20}
      - {series: 'up{job="streamqa", instance="two"}', values: 1x20}
      - {series: 'up{job="other", instance="three"}', values: 0x20}
    alert_rule_test:
      - {alertname: StreamqaDaemonAbsent, eval_time: 30s, exp_alerts: []}
      - alertname: StreamqaDaemonAbsent
        eval_time: 35s
        exp_alerts:
          - exp_labels: {severity: critical, job: streamqa, instance: one}
            exp_annotations:
              summary: "Prometheus cannot reach one"
              action: Run `systemctl status streamqa` there, and check `listen` against the scrape target.

  - name: no daemon is scraped at all
    interval: 5s
    input_series:
      - {series: 'streamqa_build_info{job="renamed"}', values: 1x11 stale}
    alert_rule_test:
      - {alertname: StreamqaDaemonAbsent, eval_time: 1m, exp_alerts: []}
      - alertname: StreamqaDaemonAbsent
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Prometheus cannot reach any streamqa daemon"
              action: Run `systemctl status streamqa` there, and check `listen` against the scrape target.

  - name: a shard dies, and the other tells of its channels
    interval: 5s
    input_series:
      - {series: 'streamqa_channel_assigned{instance="one", channel="news"}', values: 1x5 stale}
      - {series: 'streamqa_channel_assigned{instance="two", channel="news"}', values: 0x40}
      - {series: 'streamqa_channel_assigned{instance="one", channel="film"}', values: 0x5 stale}
      - {series: 'streamqa_channel_assigned{instance="two", channel="film"}', values: 1x40}
    alert_rule_test:
      - {alertname: StreamqaChannelUnwatched, eval_time: 1m, exp_alerts: []}
      - alertname: StreamqaChannelUnwatched
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, channel: news}
            exp_annotations:
              summary: "news: no daemon watches it"
              action: Start the missing shard, and check that all hosts have the same file and the same N in --shard I/N.

  - name: a process stays down or keeps restarting, but one restart is no alarm
    interval: 5s
    input_series:
      - {series: 'streamqa_channel_up{channel="news"}', values: 0x60}
      - {series: 'streamqa_channel_up{channel="loop"}', values: 1x60}
      - {series: 'streamqa_channel_restarts_total{channel="loop"}', values: 0+1x60}
      - {series: 'streamqa_channel_up{channel="once"}', values: 1 0 1x60}
      - {series: 'streamqa_channel_restarts_total{channel="once"}', values: 0 1x60}
    alert_rule_test:
      - {alertname: StreamqaChannelDown, eval_time: 1m, exp_alerts: []}
      - alertname: StreamqaChannelDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, channel: news}
            exp_annotations:
              summary: "news: its process is down or keeps restarting"
              action: Read the cause with `journalctl -u streamqa`, and check the host's memory.
          - exp_labels: {severity: critical, channel: loop}
            exp_annotations:
              summary: "loop: its process is down or keeps restarting"
              action: Read the cause with `journalctl -u streamqa`, and check the host's memory.

  - name: scoring is thinned, overloaded or late
    interval: 5s
    input_series:
      - {series: 'streamqa_frames_skipped_total{channel="news", output="a"}', values: 0+60x90}
      - {series: 'streamqa_frames_total{channel="news", output="a", status="matched"}', values: 0+125x90}
      - {series: 'streamqa_frames_skipped_total{channel="fine", output="a"}', values: 0+1x90}
      - {series: 'streamqa_frames_total{channel="fine", output="a", status="matched"}', values: 0+125x90}
      - {series: 'streamqa_overloaded{channel="heavy"}', values: 1x90}
      - {series: 'streamqa_lag_seconds{channel="late"}', values: 15x90}
      - {series: 'streamqa_lag_seconds{channel="fine"}', values: 1x90}
    alert_rule_test:
      - {alertname: StreamqaFallingBehind, eval_time: 4m, exp_alerts: []}
      - alertname: StreamqaFallingBehind
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, channel: news}
            exp_annotations:
              summary: "news: the machine cannot score every frame"
              action: Move channels to another host, choose cheaper metrics, or set `every`.
          - exp_labels: {severity: warning, channel: heavy}
            exp_annotations:
              summary: "heavy: the machine cannot score every frame"
              action: Move channels to another host, choose cheaper metrics, or set `every`.
          - exp_labels: {severity: warning, channel: late}
            exp_annotations:
              summary: "late: the machine cannot score every frame"
              action: Move channels to another host, choose cheaper metrics, or set `every`.

  - name: a reload is refused
    interval: 5s
    input_series:
      - {series: 'streamqa_config_last_reload_successful{instance="one"}', values: 1 0x30}
    alert_rule_test:
      - {alertname: StreamqaReloadFailed, eval_time: 1m, exp_alerts: []}
      - alertname: StreamqaReloadFailed
        eval_time: 65s
        exp_alerts:
          - exp_labels: {severity: warning, instance: one}
            exp_annotations:
              summary: "one refused its new configuration and runs the old one"
              action: Mend the file until `streamqa serve FILE --check` passes, then reload. A restart would fail now.

  - name: the disk fails
    interval: 5s
    input_series:
      - {series: 'streamqa_storage_ok{instance="one"}', values: 1 0x30}
    alert_rule_test:
      - {alertname: StreamqaStorageFailing, eval_time: 1m, exp_alerts: []}
      - alertname: StreamqaStorageFailing
        eval_time: 65s
        exp_alerts:
          - exp_labels: {severity: warning, instance: one}
            exp_annotations:
              summary: "one cannot store incidents"
              action: Free space in state_dir or make it writable. Monitoring goes on meanwhile.
