global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: stream-comm
    dns_sd_configs: # in Compose, every instance answers to this name
      - {names: [instances], type: A, port: 8080}
