import os
import re
import shutil
import subprocess

import pytest
import yaml

import swarm
from tests.flights import summary
from tests.programs import ROOT, ending, free_port

FILE = ROOT / "docker-compose.yml"
SHORT = 'extends = "paper-tdma"\nduration = 2\n'


def compose_command():
    for command in (["docker", "compose"], ["docker-compose"]):
        if (
            shutil.which(command[0])
            and subprocess.run([*command, "version"], capture_output=True).returncode == 0
        ):
            return command
    return pytest.skip("Compose is not installed")


def test_the_compose_file_is_what_the_command_writes(cli):
    assert cli("compose")[1] == FILE.read_text()


def test_compose_accepts_the_files_and_they_publish_on_loopback_only(cli, tmp_path):
    command = ["docker-compose"] if shutil.which("docker-compose") else compose_command()
    assert cli("compose", "paper", "--set", "flight.count=7", "--out", "seven")[0] == 0
    for path, agents in ((FILE, 5), (tmp_path / "seven" / "docker-compose.yml", 7)):
        services = yaml.safe_load(subprocess.check_output([*command, "-f", path, "config"]))["services"]
        assert set(services) == {"broker", "world", *(f"agent-{agent + 1}" for agent in range(agents))}
        assert [
            "127.0.0.1" in str(port) for service in services.values() for port in service.get("ports", [])
        ] == [True]


async def test_the_services_own_commands_give_the_inline_digest(programs, tmp_path):
    """Only what a container supplies is replaced: its variables, its network's addresses and its volume."""
    (tmp_path / "short.toml").write_text(SHORT)
    zmq_port, mqtt_port, variables = free_port(), free_port(), {"SCENARIO": "short.toml"}
    text = re.sub(r"\$\{(\w+):-([^}]*)\}", lambda found: variables.get(found[1], found[2]), FILE.read_text())
    for inside, outside in {
        "0.0.0.0": "127.0.0.1",
        "//world": "//127.0.0.1",
        "//broker": "//127.0.0.1",
        " /keys": " keys",
        "$$": "$",
    }.items():
        text = text.replace(inside, outside)
    text = re.sub("5757|1883", lambda found: str(zmq_port if found[0] == "5757" else mqtt_port), text)
    started = []
    for service in reversed(yaml.safe_load(text)["services"].values()):
        program, *arguments = service["command"]
        if program == "swarm":
            started.append(await programs.swarm(*arguments))
        elif shutil.which("mosquitto") and shutil.which("mosquitto_sub"):
            started.append(await programs.start(program, *arguments))
    assert {(await ending(process))[0] for process in started} == {0}
    (folder,) = (tmp_path / "runs").iterdir()
    assert swarm.load(folder).digest == summary(tmp_path / "short.toml")["digest"]


@pytest.mark.containers
def test_containers_give_the_inline_digest_in_a_folder_that_the_user_owns(cli, tmp_path):
    if not shutil.which("docker") or subprocess.run(["docker", "info"], capture_output=True).returncode:
        pytest.skip("no Docker engine is running")
    (tmp_path / "short.toml").write_text(SHORT)
    assert cli("compose", "short.toml", "--out", "project")[0] == 0
    project = tmp_path / "project"
    if os.geteuid() == 0:
        os.chown(project, 4242, 4242)
    command, where = compose_command(), {"cwd": project, "env": os.environ | {"MQTT_PORT": str(free_port())}}
    try:
        subprocess.run(
            [*command, "up", "--build", "--exit-code-from", "world"], check=True, timeout=1800, **where
        )
    finally:
        subprocess.run([*command, "down", "--volumes"], **where)
    (folder,) = (project / "runs").iterdir()
    assert swarm.load(folder).digest == summary(tmp_path / "short.toml")["digest"]
    assert folder.stat().st_uid == project.stat().st_uid or folder.stat().st_mode & 0o002
