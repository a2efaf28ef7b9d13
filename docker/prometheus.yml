# Scrapes two workers on this machine, at the ports that compose.yml publishes.
global:
  scrape_interval: 5s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: riskfuse
    # Workers that have --tokens, as compose.yml's do, need one:
    #   riskfuse token create prometheus --role viewer > viewer.token
    # authorization: {credentials_file: viewer.token}
    static_configs:
      - targets: ["127.0.0.1:6066", "127.0.0.1:6067"]
