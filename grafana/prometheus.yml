# A whole Prometheus configuration. For one that you already have, copy the job and the rule file.
global:
  scrape_interval: 5s # no longer than a channel's window, or some seconds are in no rolling score
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: streamqa # the rules look for this name
    static_configs:
      - targets: ["127.0.0.1:9847"] # one for each daemon
