"""A scenario as a Docker Compose project."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from scenarios.loader import dump_scenario
from swarm.record.folders import Place, claim
from swarm.world.world import World

CHECKOUT = Path(__file__).parents[1]

HEAD = """\
# Written by `swarm compose`. Start it with: docker compose up --exit-code-from world
x-agent: &agent
  image: crl-swarm
  pull_policy: never
  init: true
  depends_on: [world]
  volumes: ["keys:/keys:ro"]

services:
  broker:
    image: ${{BROKER_IMAGE:-eclipse-mosquitto:2}}
    init: true
    ports: ["127.0.0.1:${{MQTT_PORT:-1883}}:1883"]
    command:
      - sh
      - -c
      - |
        config=$$(mktemp) && printf 'listener 1883 0.0.0.0\\nallow_anonymous true\\n' > $$config
        mosquitto -c $$config &
        # End with the run, so that the whole project does.
        until mosquitto_sub -h 127.0.0.1 -p 1883 -t 'crl-swarm/+/status' -C 1 | grep -v '"status": "running"'
        do sleep 1; done
        sleep 1 && kill $$!

  world:
    image: crl-swarm
{build}    init: true
    user: "0"  # Only until the entry point has become the owner of this folder, so that the results are theirs.
    depends_on: [broker]
    volumes: [".:/work:ro", "./runs:/work/runs", "keys:/keys"]
    command: [swarm, world, "${{SCENARIO:-{scenario}}}", --bind, "tcp://0.0.0.0:5757", --keys, /keys, --make-keys,
              --mqtt, "mqtt://broker:1883", "--${{PACE:-realtime}}"]
"""
BUILD = """\
    build:
      context: {context}
      args:
        BASE_IMAGE: ${{BASE_IMAGE:-python:3.11-slim}}
"""
AGENT = """
  agent-{id}:
    <<: *agent
    command: [swarm, agent, --id, "{id}", --connect, "tcp://world:5757", --keys, /keys, --await-keys]
"""


def is_plain_path(name: str) -> bool:
    """Whether a scenario's name means the same inside the project's folder, and is safe in a Compose variable."""
    return bool(re.fullmatch(r"\w[\w./-]*", name)) and ".." not in name


def compose_file(scenario: str, agents: Sequence[int], context: str | None) -> str:
    """Without a build `context`, the image must have been built before."""
    build = (
        BUILD.format(context=json.dumps(context.replace("$", "$$"), ensure_ascii=False)) if context else ""
    )
    services = "".join(AGENT.format(id=agent) for agent in agents)
    return HEAD.format(scenario=scenario, build=build) + services + "\nvolumes:\n  keys:\n"


def write_project(world: World, out: Place) -> Path:
    """A folder with the Compose file, the resolved scenario, and its log if it has one."""
    context = str(CHECKOUT) if (CHECKOUT / "Dockerfile").exists() else None
    folder, scenario = (
        claim(out, "", "docker-compose.yml", compose_file("scenario.toml", world.cast.ids, context)),
        world.scenario,
    )
    if scenario.log:
        (folder / "log").mkdir()
        for path in filter(Path.is_file, Path(scenario.log).iterdir()):
            shutil.copyfile(path, folder / "log" / path.name)
        scenario = scenario.model_copy(update={"log": "log"})
    (folder / "scenario.toml").write_text(dump_scenario(scenario), "utf-8")
    (folder / "runs").mkdir()
    return folder
