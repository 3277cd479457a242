global:
  scrape_interval: 5s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: "my-service"
    static_configs:
      - targets: ["host.docker.internal:9091"]
