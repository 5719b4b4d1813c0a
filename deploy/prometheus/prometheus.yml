global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: stream-comm # the alerts find the service by this name
    static_configs:
      - targets: ["stream-comm:8080"]
