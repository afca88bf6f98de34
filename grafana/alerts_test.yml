# promtool test rules alerts_test.yml
# Series step every 5 s. Each case holds a fault, and its nearest neighbours that must stay quiet.
rule_files: [alerts.yml]
evaluation_interval: 5s

tests:
  - name: an input is down, but not for a blip or while its process restarts
    interval: 5s
    input_series:
      - {series: 'streamqa_input_up{channel="news", input="a"}', values: 1 0x20}
      - {series: 'streamqa_input_up{channel="news", input="reference"}', values: 1 1 1 1 0 0 1x20}
      - {series: 'streamqa_channel_up{channel="news"}', values: 1x20}
      - {series: 'streamqa_input_up{channel="film", input="a"}', values: 0x20}
      - {series: 'streamqa_channel_up{channel="film"}', values: 0x20}
    alert_rule_test:
      - {alertname: StreamqaInputDown, eval_time: 15s, exp_alerts: []}
      - alertname: StreamqaInputDown
        eval_time: 25s
        exp_alerts:
          - exp_labels: {severity: critical, channel: news, input: a}
            exp_annotations:
              summary: "news: no video from a"
              action: Read the cause on the status page, then check the sender and the network to it.

  - name: the lock is lost and nothing else explains it
    interval: 5s
    input_series:
      - {series: 'streamqa_aligned{channel="news", output="a"}', values: 0x30}
      - {series: 'streamqa_input_up{channel="news", input="a"}', values: 1x30}
      - {series: 'streamqa_input_up{channel="news", input="reference"}', values: 1x30}
      - {series: 'streamqa_input_still{channel="news", input="reference"}', values: 0x30}
      - {series: 'streamqa_aligned{channel="no-reference", output="a"}', values: 0x30}
      - {series: 'streamqa_input_up{channel="no-reference", input="a"}', values: 1x30}
      - {series: 'streamqa_input_up{channel="no-reference", input="reference"}', values: 0x30}
      - {series: 'streamqa_input_still{channel="no-reference", input="reference"}', values: 0x30}
      - {series: 'streamqa_aligned{channel="bars", output="a"}', values: 0x30}
      - {series: 'streamqa_input_up{channel="bars", input="a"}', values: 1x30}
      - {series: 'streamqa_input_up{channel="bars", input="reference"}', values: 1x30}
      - {series: 'streamqa_input_still{channel="bars", input="reference"}', values: 1x30}
      - {series: 'streamqa_event_active{channel="news", output="a", kind="freeze"}', values: 0x30}
      - {series: 'streamqa_aligned{channel="news", output="down"}', values: 0x30}
      - {series: 'streamqa_input_up{channel="news", input="down"}', values: 0x30}
      - {series: 'streamqa_aligned{channel="news", output="slate"}', values: 0x30}
      - {series: 'streamqa_input_up{channel="news", input="slate"}', values: 1x30}
      - {series: 'streamqa_event_active{channel="news", output="slate", kind="foreign"}', values: 1x30}
      - {series: 'streamqa_event_active{channel="news", output="slate", kind="black"}', values: 0x30}
    alert_rule_test:
      - {alertname: StreamqaLockLost, eval_time: 55s, exp_alerts: []}
      - alertname: StreamqaLockLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, channel: news, output: a}
            exp_annotations:
              summary: "news: a matches nothing in the reference"
              action: Compare the thumbnails. If they show one programme, raise max_delay; if not, check the routing.

  - name: freeze lasts
    interval: 5s
    input_series:
      - {series: 'streamqa_event_active{channel="news", output="a", kind="freeze"}', values: 0 1x20}
      - {series: 'streamqa_event_active{channel="news", output="a", kind="dip"}', values: 1x20}
      - {series: 'streamqa_event_active{channel="news", output="brief", kind="freeze"}', values: 0 1 0x20}
    alert_rule_test:
      - {alertname: StreamqaFreeze, eval_time: 5s, exp_alerts: []}
      - alertname: StreamqaFreeze
        eval_time: 10s
        exp_alerts:
          - exp_labels: {severity: critical, channel: news, output: a, kind: freeze}
            exp_annotations:
              summary: "news: a is frozen while the reference moves"
              action: Check that the encoder still gets its input; restart it or change to the spare.

  - name: black lasts
    interval: 5s
    input_series:
      - {series: 'streamqa_event_active{channel="news", output="a", kind="black"}', values: 0 1x20}
      - {series: 'streamqa_event_active{channel="news", output="a", kind="dip"}', values: 1x20}
      - {series: 'streamqa_event_active{channel="news", output="brief", kind="black"}', values: 0 1 0x20}
    alert_rule_test:
      - {alertname: StreamqaBlack, eval_time: 5s, exp_alerts: []}
      - alertname: StreamqaBlack
        eval_time: 10s
        exp_alerts:
          - exp_labels: {severity: critical, channel: news, output: a, kind: black}
            exp_annotations:
              summary: "news: a is black while the reference is not"
              action: Check the encoder's input and any switch or keyer after the reference.

  - name: foreign lasts
    interval: 5s
    input_series:
      - {series: 'streamqa_event_active{channel="news", output="a", kind="foreign"}', values: 0 1x20}
      - {series: 'streamqa_event_active{channel="news", output="a", kind="dip"}', values: 1x20}
      - {series: 'streamqa_event_active{channel="news", output="brief", kind="foreign"}', values: 0 1 0x20}
    alert_rule_test:
      - {alertname: StreamqaWrongProgramme, eval_time: 30s, exp_alerts: []}
      - alertname: StreamqaWrongProgramme
        eval_time: 35s
        exp_alerts:
          - exp_labels: {severity: critical, channel: news, output: a, kind: foreign}
            exp_annotations:
              summary: "news: a shows something other than the reference"
              action: Look for a slate or a wrong route. If adverts are inserted here, have the breaks signalled.

  - name: quality is low, by the channel's own threshold where it has one
    interval: 5s
    input_series:
      - {series: 'streamqa_score{channel="news", output="a", metric="fsim", stat="mean"}', values: 0.9+0x30}
      - {series: 'streamqa_score{channel="news", output="b", metric="fsim", stat="mean"}', values: 0.98+0x30}
      - {series: 'streamqa_score{channel="news", output="b", metric="fsim", stat="min"}', values: 0.5+0x30}
      - {series: 'streamqa_score{channel="mobile", output="a", metric="fsim", stat="mean"}', values: 0.9+0x30}
      - {series: 'streamqa_score_threshold{channel="mobile", metric="fsim", better="higher"}', values: 0.85+0x30}
      - {series: 'streamqa_score{channel="film", output="a", metric="psnr", stat="mean"}', values: 33+0x30}
      - {series: 'streamqa_score{channel="film", output="b", metric="psnr", stat="mean"}', values: 41+0x30}
      - {series: 'streamqa_score_threshold{channel="film", metric="psnr", better="higher"}', values: 35+0x30}
      - {series: 'streamqa_score{channel="lab", output="a", metric="mse", stat="mean"}', values: 30+0x30}
      - {series: 'streamqa_score{channel="lab", output="b", metric="mse", stat="mean"}', values: 5+0x30}
      - {series: 'streamqa_score_threshold{channel="lab", metric="mse", better="lower"}', values: 20+0x30}
    alert_rule_test:
      - {alertname: StreamqaLowQuality, eval_time: 55s, exp_alerts: []}
      - alertname: StreamqaLowQuality
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, channel: news, output: a, metric: fsim, stat: mean}
            exp_annotations:
              summary: "news: a has fsim 0.900"
              action: Check the bitrate and input errors. If this is normal for the channel, set its dip_threshold.
          - exp_labels: {severity: warning, channel: film, output: a, metric: psnr, stat: mean}
            exp_annotations:
              summary: "film: a has psnr 33.000"
              action: Check the bitrate and input errors. If this is normal for the channel, set its dip_threshold.
          - exp_labels: {severity: warning, channel: lab, output: a, metric: mse, stat: mean}
            exp_annotations:
              summary: "lab: a has mse 30.000"
              action: Check the bitrate and input errors. If this is normal for the channel, set its dip_threshold.

  - name: short faults keep coming
    interval: 5s
    input_series:
      - {series: 'streamqa_events_total{channel="news", output="a", kind="freeze"}', values: 0+1x30}
      - {series: 'streamqa_events_total{channel="news", output="a", kind="black"}', values: 500 501x30}
    alert_rule_test:
      - {alertname: StreamqaRepeatedFaults, eval_time: 30s, exp_alerts: []}
      - alertname: StreamqaRepeatedFaults
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, channel: news, output: a, kind: freeze}
            exp_annotations:
              summary: "news: a keeps having short freeze events"
              action: Play the incidents on the status page. Packet loss is the usual cause.

  - name: the reference is black
    interval: 5s
    input_series:
      - {series: 'streamqa_input_black{channel="news", input="reference"}', values: 1x30}
      - {series: 'streamqa_input_black{channel="news", input="a"}', values: 1x30}
    alert_rule_test:
      - {alertname: StreamqaReferenceBlack, eval_time: 55s, exp_alerts: []}
      - alertname: StreamqaReferenceBlack
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, channel: news, input: reference}
            exp_annotations:
              summary: "news: the reference itself is black"
              action: The fault is before the encoders. Check playout.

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

  - name: segments keep going missing, but not one alone, nor those of an outage
    interval: 5s
    input_series:
      - {series: 'streamqa_input_segments_missing_total{channel="news", input="a"}', values: 0x10 1 1 2x40}
      - {series: 'streamqa_input_up{channel="news", input="a"}', values: 1x60}
      - {series: 'streamqa_input_segments_missing_total{channel="news", input="once"}', values: 0x10 1x40}
      - {series: 'streamqa_input_up{channel="news", input="once"}', values: 1x60}
      - {series: 'streamqa_input_segments_missing_total{channel="news", input="outage"}', values: 0x5 2 4 6x40}
      - {series: 'streamqa_input_up{channel="news", input="outage"}', values: 1x5 0 0 1x60}
    alert_rule_test:
      - alertname: StreamqaSegmentsMissing
        eval_time: 80s
        exp_alerts:
          - exp_labels: {severity: critical, channel: news, input: a}
            exp_annotations:
              summary: "news: segments of a keep going missing"
              action: The incident names the HTTP status. Check the packager's uploads, then the CDN.
      - {alertname: StreamqaSegmentsMissing, eval_time: 200s, exp_alerts: []}

  - name: downloads stay slow
    interval: 5s
    input_series:
      - {series: 'streamqa_input_download_ratio{channel="news", input="a"}', values: 1.2x20}
      - {series: 'streamqa_input_download_ratio{channel="news", input="once"}', values: 0.1x9 2 2 0.1x20}
    alert_rule_test:
      - alertname: StreamqaSlowDelivery
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, channel: news, input: a}
            exp_annotations:
              summary: "news: segments of a take longer to fetch than to play"
              action: Players will stall. Check the origin and the CDN, then this host's own link.
