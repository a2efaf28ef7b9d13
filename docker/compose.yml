# One Kafka and two workers on one machine, with every port on loopback.
#
#   docker compose -f docker/compose.yml run --rm --build token    # once; prints a console token
#   docker compose -f docker/compose.yml --profile demo up         # with a simulated market

name: riskfuse

# All services share one image. Each of the commands above has one service that builds it.
x-build: &build
  context: ..
  dockerfile: docker/Dockerfile

x-riskfuse: &riskfuse
  image: riskfuse:local
  pull_policy: never
  environment:
    RISKFUSE_BOOTSTRAP: kafka:19092
  volumes:
    - tokens:/etc/riskfuse

# In a container the console listens beyond loopback, which it refuses to do without tokens.
x-worker: &worker
  <<: *riskfuse
  restart: on-failure
  stop_grace_period: 30s
  depends_on:
    topics:
      condition: service_completed_successfully
    token-check:
      condition: service_completed_successfully
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - from urllib.request import urlopen; urlopen("http://127.0.0.1:6066/readyz")
    interval: 10s
    start_period: 30s

services:
  kafka:
    image: apache/kafka:4.1.0
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --list
      interval: 5s
      timeout: 20s
      retries: 20

  topics:
    <<: *riskfuse
    build: *build
    command: topics create
    depends_on:
      kafka:
        condition: service_healthy

  token:
    <<: *riskfuse
    build: *build
    profiles: [setup]
    command: token create ops-desk --role operator --tokens /etc/riskfuse/tokens

  # With no tokens file this fails once and ends `up`, where a worker would restart for ever.
  token-check:
    <<: *riskfuse
    command: token list --tokens /etc/riskfuse/tokens

  traffic:
    <<: *riskfuse
    profiles: [demo]
    command: simulate --seconds 3600 --executions --incident all
    depends_on:
      worker-1:
        condition: service_healthy

  worker-1:
    <<: *worker
    command: >-
      worker --web-host 0.0.0.0 --web-port 6066 --web-url http://worker-1:6066
      --tokens /etc/riskfuse/tokens
    ports:
      - 127.0.0.1:6066:6066

  worker-2:
    <<: *worker
    command: >-
      worker --web-host 0.0.0.0 --web-port 6066 --web-url http://worker-2:6066
      --tokens /etc/riskfuse/tokens
    ports:
      - 127.0.0.1:6067:6066

volumes:
  kafka:
  tokens:
