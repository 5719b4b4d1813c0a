# Kafka, two instances of the service, Prometheus and Grafana, all published on loopback only.
#   docker compose -f deploy/compose.yml up --build --detach
#   docker compose -f deploy/compose.yml run --build --rm feed     # sends a generated stream
name: stream-comm

x-built: &built
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  depends_on:
    kafka:
      condition: service_healthy

services:
  kafka:
    image: apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # With one broker, transactions need these three.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server localhost:19092 --list
      interval: 10s
      retries: 12

  stream-comm: &instance
    <<: *built
    command: [run, --brokers, "kafka:19092", --topic, edges, --state, /state, --listen, "0.0.0.0:8080"]
    environment:
      - STREAM_COMM_STANDBY=true
      - STREAM_COMM_TOKEN # passed on if it is set. Without it, the page and the API only read
    networks:
      default:
        aliases: [instances] # by which Prometheus finds both
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["state:/state"]
    restart: unless-stopped
    stop_grace_period: 2m

  stream-comm-2: # either of the two may lead
    <<: *instance
    ports: ["127.0.0.1:8081:8080"]
    volumes: ["state-2:/state"]

  feed:
    <<: *built
    profiles: [feed]
    healthcheck:
      disable: true
    entrypoint: [sh, -c]
    command:
      - >-
        stream-comm generate drift --out /tmp/drift &&
        stream-comm produce /tmp/drift/events.jsonl --brokers kafka:19092 --topic edges

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true" # to view
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/stream-comm.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/stream-comm.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/stream-comm.json:ro

volumes:
  kafka:
  prometheus:
  state:
  state-2:
