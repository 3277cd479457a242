# Prometheus alert rules. The thresholds are a starting point. Check a change with `promtool check rules`.
groups:
  - name: "my-service"
    rules:
      - alert: NoMetrics
        expr: absent(up{job="my-service"} == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No replica is scraped under the job that these rules select, so none of them can fire.

      # Only the codes that mean a fault of the server. A caller's mistake, such as NotFound, does not count.
      - alert: HighErrorRate
        expr: |
          sum by (job, grpc_service, grpc_method) (rate(grpc_server_handled_total{job="my-service", grpc_code=~"Unknown|DeadlineExceeded|Internal|Unavailable|DataLoss"}[5m]))
            / sum by (job, grpc_service, grpc_method) (rate(grpc_server_handled_total{job="my-service"}[5m]))
            > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.grpc_method }} fail."

      - alert: HighLatency
        expr: |
          histogram_quantile(0.99, sum by (job, grpc_service, grpc_method, le) (rate(grpc_server_handling_seconds_bucket{job="my-service", grpc_type="unary"}[5m])))
            > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The 99th percentile of {{ $labels.grpc_method }} is {{ $value | humanizeDuration }}."

      # Needs LOAD_SHEDDING, which kubernetes.yaml sets.
      - alert: LoadShedding
        expr: sum by (job) (rate(load_shed_calls_total{job="my-service"}[1m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The service is overloaded, and refuses {{ $value | humanize }} calls a second."

      - alert: QueueBehind
        expr: max by (job, queue) (job_queue_oldest_age_seconds{job="my-service"}) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A job has waited {{ $value | humanizeDuration }} in the queue {{ $labels.queue }}."

      - alert: OutboxBehind
        expr: max by (job, destination) (outbox_oldest_age_seconds{job="my-service"}) > 60
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A message for {{ $labels.destination }} has waited {{ $value | humanizeDuration }} in the outbox."

      - alert: DeadLetters
        expr: max by (job, topic, subscription) (events_dead_letters{job="my-service"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The subscription {{ $labels.subscription }} has given up on {{ $value }} events."
