# Written by `swarm compose`. Start it with: docker compose up --exit-code-from world
x-agent: &agent
  image: crl-swarm
  pull_policy: never
  init: true
  depends_on: [world]
  volumes: ["keys:/keys:ro"]

services:
  broker:
    image: ${BROKER_IMAGE:-eclipse-mosquitto:2}
    init: true
    ports: ["127.0.0.1:${MQTT_PORT:-1883}:1883"]
    command:
      - sh
      - -c
      - |
        config=$$(mktemp) && printf 'listener 1883 0.0.0.0\nallow_anonymous true\n' > $$config
        mosquitto -c $$config &
        # End with the run, so that the whole project does.
        until mosquitto_sub -h 127.0.0.1 -p 1883 -t 'crl-swarm/+/status' -C 1 | grep -v '"status": "running"'
        do sleep 1; done
        sleep 1 && kill $$!

  world:
    image: crl-swarm
    build:
      context: "."
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
    init: true
    user: "0"  # Only until the entry point has become the owner of this folder, so that the results are theirs.
    depends_on: [broker]
    volumes: [".:/work:ro", "./runs:/work/runs", "keys:/keys"]
    command: [swarm, world, "${SCENARIO:-paper-tdma}", --bind, "tcp://0.0.0.0:5757", --keys, /keys, --make-keys,
              --mqtt, "mqtt://broker:1883", "--${PACE:-realtime}"]

  agent-1:
    <<: *agent
    command: [swarm, agent, --id, "1", --connect, "tcp://world:5757", --keys, /keys, --await-keys]

  agent-2:
    <<: *agent
    command: [swarm, agent, --id, "2", --connect, "tcp://world:5757", --keys, /keys, --await-keys]

  agent-3:
    <<: *agent
    command: [swarm, agent, --id, "3", --connect, "tcp://world:5757", --keys, /keys, --await-keys]

  agent-4:
    <<: *agent
    command: [swarm, agent, --id, "4", --connect, "tcp://world:5757", --keys, /keys, --await-keys]

  agent-5:
    <<: *agent
    command: [swarm, agent, --id, "5", --connect, "tcp://world:5757", --keys, /keys, --await-keys]

volumes:
  keys:
