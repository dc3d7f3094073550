# Written by `swarm compose`. Start it with: docker compose up --build

# The world holds a named pipe open for as long as it lives. Once that closes, however it came to,
# these containers end too. They have a second in which to pass on the last messages.
x-follower: &follower
  init: true
  entrypoint:
    - sh
    - -c
    - |
      mkfifo -m 666 /lifeline/world 2>/dev/null
      (cat /lifeline/world && sleep 1 && kill $$$$ && sleep 5 && kill -9 $$$$) &
      exec "$$@"
    - follower

x-agent: &agent
  <<: *follower
  image: crl-swarm
  pull_policy: never
  depends_on: [broker]
  volumes: ["keys:/keys:ro", "lifeline:/lifeline"]

services:
  broker:
    <<: *follower
    image: ${BROKER_IMAGE:-eclipse-mosquitto:2}
    ports: ["127.0.0.1:${MQTT_PORT:-1883}:1883"]
    volumes: ["lifeline:/lifeline"]
    command:
      - sh
      - -c
      - |
        config=$$(mktemp) && printf 'listener 1883 0.0.0.0\nallow_anonymous true\n' > $$config
        exec mosquitto -c $$config

  agent-1:
    <<: *agent
    command: [swarm, agent, --id, "1", --connect, "tcp://world:5757", --keys, /keys, --await-keys]
    # The first service that needs the image builds it for all.
    pull_policy: build
    build:
      context: "."
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}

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

  world:
    image: crl-swarm
    pull_policy: never
    init: true
    user: "0"  # Only until the entry point has become the owner of this folder, so that the results are theirs.
    # Compose then stops the world first, which makes Ctrl-C an interruption rather than a loss of agents.
    depends_on: [broker, agent-1, agent-2, agent-3, agent-4, agent-5]
    volumes: [".:/work:ro", "./runs:/work/runs", "keys:/keys", "lifeline:/lifeline"]
    entrypoint:
      - sh
      - -c
      - |
        mkfifo -m 666 /lifeline/world 2>/dev/null
        exec entrypoint "$$@" 3<>/lifeline/world
      - world
    command: [swarm, world, "${SCENARIO:-paper-tdma}", --bind, "tcp://0.0.0.0:5757", --keys, /keys, --make-keys,
              --mqtt, "mqtt://broker:1883", "--${PACE:-realtime}"]

volumes:
  keys:
  lifeline:
