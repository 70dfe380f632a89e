# docker compose up -d            the service, at http://127.0.0.1:8000
# docker compose up -d demo       a simulated ward, at port 8001
# docker compose up -d lsl        the service on the host's network, for LSL, at port 8002
# docker compose up -d node-2     a cluster of two nodes, at ports 8011 and 8012
#
# Put your own settings in compose.override.yaml. See docs/deployment.md.
name: ictal

x-logging: &logging
  driver: local # It rotates, so logs cannot fill the disk.

x-ictal: &ictal
  build:
    context: .
    dockerfile: docker/Dockerfile
    target: service
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  tmpfs: ["/tmp:mode=1777"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: *logging

x-node: &node
  <<: *ictal
  profiles: [cluster]
  networks: [default, engines]
  environment:
    ICTAL_DATABASE_URL: postgresql://ictal:${CLUSTER_PASSWORD:-}@postgres:5432/ictal
    ICTAL_NATS_URL: nats://ictal:${CLUSTER_PASSWORD:-}@nats:4222

x-engine: &engine
  profiles: [cluster]
  networks: [engines]
  restart: unless-stopped
  logging: *logging

services:
  ictal:
    <<: *ictal
    ports: ["${PUBLISH_ON:-127.0.0.1}:8000:8000"]
    volumes: [data:/var/lib/ictal, backup:/backup]

  demo:
    <<: *ictal
    profiles: [demo]
    command: [demo, --host, 0.0.0.0]
    restart: "no"
    ports: ["${PUBLISH_ON:-127.0.0.1}:8001:8000"]

  # LSL finds streams by multicast, which does not cross Docker's bridge.
  lsl:
    <<: *ictal
    profiles: [lsl]
    network_mode: host
    environment:
      ICTAL_HOST: ${PUBLISH_ON:-127.0.0.1}
      ICTAL_PORT: "8002"
      ICTAL_LSL__NETWORK: "true"
    volumes: [lsl-data:/var/lib/ictal, backup:/backup]

  node-1:
    <<: *node
    ports: ["${PUBLISH_ON:-127.0.0.1}:8011:8000"]
    volumes: [node-1-data:/var/lib/ictal]
    depends_on:
      postgres: {condition: service_healthy}
      nats: {condition: service_healthy}

  node-2:
    <<: *node
    ports: ["${PUBLISH_ON:-127.0.0.1}:8012:8000"]
    volumes: [node-2-data:/var/lib/ictal]
    depends_on:
      node-1: {condition: service_healthy} # So the first token is always on node-1.

  postgres:
    <<: *engine
    image: postgres:17
    environment:
      POSTGRES_USER: ictal
      POSTGRES_PASSWORD: ${CLUSTER_PASSWORD:-} # It refuses to make a database without one.
    volumes: [postgres-data:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ictal]
      interval: 5s
      start_period: 60s

  nats:
    <<: *engine
    image: nats:2.10-alpine
    command: [nats-server, --config, /etc/nats/ictal.conf]
    environment:
      PASSWORD: '"${CLUSTER_PASSWORD:-}"' # Unquoted, NATS would read leading digits as a number.
    volumes: ["nats-data:/data", "./docker/nats.conf:/etc/nats/ictal.conf:ro"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:8222/healthz"]
      interval: 5s
      start_period: 60s
    depends_on:
      postgres: {condition: service_healthy} # So it does not start without a password either.

networks:
  engines:
    internal: true

volumes:
  data:
  backup:
  lsl-data:
  node-1-data:
  node-2-data:
  postgres-data:
  nats-data:
