global:
  scrape_interval: 15s
rule_files: [rules.yml]
scrape_configs:
  - job_name: stream-rhup
    # With --http-token, add: authorization: {credentials_file: /path/to/token}
    static_configs:
      - targets: ["stream-rhup:8080"]
