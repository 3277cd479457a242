apiVersion: apps/v1
kind: Deployment
metadata:
  name: "my-service"
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: "my-service" }
  template:
    metadata:
      labels: { app: "my-service" }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9092"
    spec:
      # SHUTDOWN_DURATION_IN_SECONDS, and time for stop hooks and for reports, spans and logs to flush.
      terminationGracePeriodSeconds: 30
      # Otherwise a Service named "grpc" or "http" would set GRPC_PORT or HTTP_PORT.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: "my-service"
          image: my-service:0.1.0
          env:
            - { name: RELEASE_NAME, value: "0.1.0" }
            - { name: ADMIN_PORT, value: "9092" }
            - { name: LOAD_SHEDDING, value: "true" }
            # Longer than the readiness probe takes to fail, so no preStop sleep is needed.
            - { name: GRPC_GRACEFUL_DURATION_IN_SECONDS, value: "7" }
            - { name: SHUTDOWN_DURATION_IN_SECONDS, value: "15" }
            - { name: SHUTDOWN_LIMIT_IN_SECONDS, value: "30" }
            # if postgres
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: { name: "my-service", key: database-url }
            - name: PAGE_TOKEN_SECRET
              valueFrom:
                secretKeyRef: { name: "my-service", key: page-token-secret }
            # Events travel through Redis, unless EVENTS_URL names another broker.
            - name: REDIS_URL
              valueFrom:
                secretKeyRef: { name: "my-service", key: redis-url }
            # end if
            # if not postgres
            # Without this, each replica runs the singleton worker.
            - name: REDIS_URL
              valueFrom:
                secretKeyRef:
                  name: "my-service"
                  key: redis-url
                  optional: true
            # end if
          ports:
            - { name: grpc, containerPort: 9090 }
            - { name: http, containerPort: 9091 }
            - { name: admin, containerPort: 9092 }
          startupProbe:
            httpGet: { path: /healthcheck, port: http }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthcheck, port: http }
            periodSeconds: 10
            failureThreshold: 3
          readinessProbe:
            httpGet: { path: /readycheck, port: http }
            periodSeconds: 2
            failureThreshold: 2
          resources:
            requests: { cpu: 250m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata:
  name: "my-service"
spec:
  selector: { app: "my-service" }
  ports:
    - { name: grpc, port: 9090, appProtocol: kubernetes.io/h2c }
    - { name: http, port: 9091, appProtocol: http }
---
# Resolves to every pod, so that a gRPC client can balance its calls over them.
apiVersion: v1
kind: Service
metadata:
  name: my-service-pods
spec:
  clusterIP: None
  selector: { app: "my-service" }
  ports:
    - { name: grpc, port: 9090 }
