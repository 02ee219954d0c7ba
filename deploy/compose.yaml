# A generated shop, live: docker compose -f deploy/compose.yaml up --build
# The dashboard is then on http://localhost:8080, and Prometheus on http://localhost:9090.
services:
  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_NUM_PARTITIONS: "3"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]

  # Both of these wait for the broker by themselves.
  shop:
    build: &build {context: .., dockerfile: deploy/Dockerfile}
    command: [demo, --orders-to, "kafka://kafka:9092/orders"]
    depends_on: [kafka]

  stream-rhup:
    build: *build
    command: [run, "kafka://kafka:9092/orders"]
    environment:
      STREAM_RHUP_WINDOW: "1200"
      STREAM_RHUP_EVERY: 2s
      STREAM_RHUP_TO: kafka://kafka:9092/trends
      STREAM_RHUP_ALERT_ON: bundles,trending
      STREAM_RHUP_ALERTS_TO: '["kafka://kafka:9092/alerts", "terminal:"]'
      STREAM_RHUP_HTTP: 0.0.0.0:8080
      # The orders are generated, and the port is published on loopback only.
      STREAM_RHUP_HTTP_NO_AUTH: "true"
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["state:/data"]
    read_only: true
    tmpfs: [/tmp]
    restart: on-failure
    depends_on: [kafka]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro"]

volumes:
  kafka:
  state:
