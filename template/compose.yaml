# What the service talks to in development. The service itself runs outside, under `npm run dev`.
services:
  # if postgres
  postgres:
    image: postgres:17-alpine
    ports: ["127.0.0.1:5432:5432"]
    environment: { POSTGRES_PASSWORD: postgres, POSTGRES_DB: "my-service" }

  # end if
  redis:
    image: redis:7.4-alpine
    ports: ["127.0.0.1:6379:6379"]

  jaeger:
    image: jaegertracing/jaeger:2.10.0
    ports: ["127.0.0.1:16686:16686", "127.0.0.1:4317:4317"]

  prometheus:
    image: prom/prometheus:v3.5.0
    # Prometheus's usual port is our gRPC port.
    ports: ["127.0.0.1:9190:9090"]
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes:
      - ./deploy/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Admin
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/dashboards/dashboard.json
    volumes:
      - ./deploy/grafana/datasources.yaml:/etc/grafana/provisioning/datasources/datasources.yaml:ro
      - ./deploy/grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/dashboards.yaml:ro
      - ./deploy/grafana/dashboard.json:/etc/dashboards/dashboard.json:ro
