"""The Compose file, as far as it can be tried with no engine."""

import re
import shutil
import subprocess
import sys

import pytest
import yaml

import swarm
from tests.flights import summary
from tests.programs import COMPOSES, ROOT, ending, free_port, installed

pytestmark = pytest.mark.waits
FILE = ROOT / "docker-compose.yml"


def test_the_compose_file_is_what_the_command_writes(cli):
    assert cli("compose")[1] == FILE.read_text()


@pytest.mark.parametrize("compose", COMPOSES)
def test_compose_accepts_the_files_and_they_publish_on_loopback_only(cli, tmp_path, compose):
    command = installed(compose)
    assert cli("compose", "paper", "--set", "flight.count=7", "--out", "seven")[0] == 0
    for path, agents in ((FILE, 5), (tmp_path / "seven" / "docker-compose.yml", 7)):
        services = yaml.safe_load(subprocess.check_output([*command, "-f", path, "config"]))["services"]
        assert set(services) == {"broker", "world", *(f"agent-{agent + 1}" for agent in range(agents))}
        assert [
            "127.0.0.1" in str(port) for service in services.values() for port in service.get("ports", [])
        ] == [True]


async def start_services(programs, scenario):
    """Only what a container supplies is replaced: its variables, its network's addresses and its volumes.

    The agents' services are alike, so only the first two start.
    """
    zmq_port, mqtt_port, variables = free_port(), free_port(), {"SCENARIO": scenario}
    text = re.sub(r"\$\{(\w+):-([^}]*)\}", lambda found: variables.get(found[1], found[2]), FILE.read_text())
    for inside, outside in {
        "0.0.0.0": "127.0.0.1",
        "//world": "//127.0.0.1",
        "//broker": "//127.0.0.1",
        " /keys": " keys",
        "/lifeline/world": "lifeline",
        "exec entrypoint": "exec",
        "[swarm,": f"[{sys.executable}, -m, swarm,",
        "$$": "$",
    }.items():
        text = text.replace(inside, outside)
    text = re.sub("5757|1883", lambda found: str(zmq_port if found[0] == "5757" else mqtt_port), text)
    services = yaml.safe_load(text)["services"]
    for agent in (3, 4, 5):
        del services[f"agent-{agent}"]
    if not shutil.which("mosquitto"):
        del services["broker"]
    return {
        name: await programs.start(*services[name]["entrypoint"], *services[name]["command"])
        for name in sorted(services)
    }


async def test_the_services_own_commands_give_the_inline_digest(programs, tmp_path):
    """A closed loop on a token ring uses all that the wire carries."""
    (tmp_path / "short.toml").write_text('extends = "formation-real"\nduration = 2\nflight.count = 2\n')
    services = await start_services(programs, "short.toml")
    assert {(await ending(process))[0] for process in services.values()} == {0}
    (folder,) = (tmp_path / "runs").iterdir()
    assert swarm.load(folder).digest == summary(tmp_path / "short.toml")["digest"]


async def test_all_services_end_with_a_world_that_never_flew(programs):
    services = await start_services(programs, "mistyped")
    status, output = await ending(services.pop("world"))
    assert (status, "mistyped" in output) == (2, True)
    for process in services.values():
        await ending(process, 15)
