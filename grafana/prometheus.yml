# A whole Prometheus configuration. For one that you already have, copy the job and the rule file.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: streamqa # the rules look for this name
    scrape_interval: 5s # no longer than a channel's window, or some seconds are in no rolling score
    scrape_timeout: 5s
    static_configs:
      - targets: ["127.0.0.1:9847"] # one for each daemon, by a name that opens in a browser: alerts link to it
    # For daemons with tls_cert and tls_key:
    # scheme: https
    # tls_config: {ca_file: streamqa-ca.pem} # unless the system trusts the certificate
    # For daemons with a password:
    # basic_auth: {username: prometheus, password_file: streamqa-password}
