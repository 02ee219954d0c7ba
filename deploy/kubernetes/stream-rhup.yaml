# First push the image of deploy/Dockerfile and name it below, edit the ConfigMap, and make the secret:
#   kubectl create secret generic stream-rhup --from-literal=http-token=... --from-literal=kafka-password=...
apiVersion: v1
kind: ConfigMap
metadata: {name: stream-rhup}
data:
  config.toml: |
    source = "kafka://kafka:9093/orders"
    to = ["kafka://kafka:9093/trends"]
    alert-on = "bundles,trending"
    alerts-to = ["kafka://kafka:9093/trend-alerts"]
    window = 100000
    every = "30s"
    threads = 2 # A container sees all of its node's cores, whatever its limit.
    state = "/data/state"
    http = "0.0.0.0:8080"

    [kafka]
    security_protocol = "SASL_SSL"
    sasl_mechanism = "SCRAM-SHA-512"
    sasl_username = "stream-rhup"
---
# Each pod serves the dashboard of its own windows, so the service is headless.
apiVersion: v1
kind: Service
metadata: {name: stream-rhup}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: stream-rhup}
  ports: [{name: http, port: 8080}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: stream-rhup}
spec:
  serviceName: stream-rhup
  # With group-by, replicas share the partitions. Without it, the second one stands by.
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: stream-rhup}
  template:
    metadata:
      labels: {app: stream-rhup}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would be variables that begin with STREAM_RHUP_.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: stream-rhup
          image: stream-rhup:0.1.0
          args: [run, --config, /etc/stream-rhup/config.toml]
          env:
            - name: STREAM_RHUP_HTTP_TOKEN
              valueFrom:
                secretKeyRef: {name: stream-rhup, key: http-token}
            - name: STREAM_RHUP_KAFKA_SASL_PASSWORD
              valueFrom:
                secretKeyRef: {name: stream-rhup, key: kafka-password}
          ports: [{name: http, containerPort: 8080}]
          # The port opens once the store has been checked and loaded.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /data}
            - {name: config, mountPath: /etc/stream-rhup, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: stream-rhup}}
        - {name: scratch, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
