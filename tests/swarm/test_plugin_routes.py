"""One swarm with a user's own part in every role, by each way in which plug-ins travel."""

import json
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

import swarm
from agents.process import serve
from protocols import plugins
from protocols.wire import Welcome, decode, encode
from scenarios.loader import load_scenario
from swarm.setup.worlds import build_world
from tests.flights import summary
from tests.programs import ending, free_endpoint, installed

FILE = Path(__file__).parents[1] / "plugin" / "radio_parts.py"
SWARM = {"flight.count": 2, "duration": 0.4, "radio.protocol": "broadcast", "radio.slot": "auto"}
PARTS = {
    "estimators": "Gossip",
    "control.kind": "Creep",
    "sending.kind": "Alternate",
    "sending.codec": "Halves",
    "radio.access": "Metronome",
    "channel.kind": "Fog",
}


@pytest.fixture(autouse=True)
def nothing_offered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plugins, "_offered", {})


@pytest.fixture
def from_a_cell(monkeypatch, tmp_path):
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # The shell takes its place.
    shell = InteractiveShell(config=Config(HistoryManager={"enabled": False}))
    shell.run_cell(FILE.read_text()).raise_error()
    return named({key: shell.user_ns[name] for key, name in PARTS.items()})


@pytest.fixture
def from_a_file():
    plugins.offer_file(FILE)
    return named(PARTS)


@pytest.fixture
def from_a_package(plugin):
    return named(dict.fromkeys(PARTS, "mine"))


@pytest.fixture(params=["from_a_cell", "from_a_file", "from_a_package"])
def scenario(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def digest():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plugins, "_offered", {})
        plugins.offer_file(FILE)
        return summary("paper-tdma", named(PARTS))["digest"]


def named(parts):
    return SWARM | parts | {"estimators": [{"name": "own", "filter": parts["estimators"]}]}


def digests(study):
    return [json.loads(line)["digest"] for line in Path(study, "trials.jsonl").read_text().splitlines()]


def test_the_digest_depends_on_the_parts(from_a_file, digest):
    ours = {
        "sending.kind": "always",
        "sending.codec": "standard",
        "radio.access": "random",
        "channel.kind": "reach",
    }
    assert digest not in {
        summary("paper-tdma", from_a_file | {key: kind})["digest"] for key, kind in ours.items()
    }


def test_agents_in_processes_give_the_inline_digest(scenario, digest):
    assert swarm.run(set=scenario).digest == digest


def test_a_study_is_repeated_from_its_folder_alone(scenario, digest, cli, monkeypatch):
    swarm.study({"set": scenario}, trials=1, workers=1, out="first")
    command = Path("first/plugins/README.txt").read_text().splitlines()[-1]
    monkeypatch.setattr(plugins, "_offered", {})
    monkeypatch.setattr(plugins, "_installed", lambda role: {})
    assert "README.txt has the command" in cli("study", "first", "--out", "again")[2]
    monkeypatch.chdir("first")
    assert cli(*shlex.split(command)[1:], "--workers", 1, "--no-report")[0] == 0
    assert digests(".") == digests("again") == [digest]
    kept = "".join(path.read_text() for path in Path("plugins").glob("*.py"))
    assert ("UNRELATED" in kept) == (scenario["channel.kind"] == "Fog")
    (versions,) = json.loads(Path("versions.json").read_text())["versions"]
    assert versions.keys() >= {"python", "numpy", "numba"}
    assert versions.get("radio-parts") == ("2.5" if scenario["channel.kind"] == "mine" else None)


def test_a_folder_opens_and_resumes_without_running_its_source(from_a_file, cli, monkeypatch):
    swarm.study({"set": from_a_file}, trials=1, workers=1, out="study")
    Path("study/plugins/radio_parts.py").write_text("open('ran', 'w')")
    Path("study/versions.json").write_text('{"versions": [{"python": "3.0"}]}')
    assert swarm.study("study", workers=1, out="study").status == "complete"
    assert len(json.loads(Path("study/versions.json").read_text())["versions"]) == 2
    monkeypatch.setattr(plugins, "_offered", {})
    assert "own" in str(swarm.load("study"))
    assert (cli("report", "study")[0], cli("study", "study", "--out", "new")[0]) == (0, 2)
    assert not Path("ran").exists()


async def test_a_compose_projects_commands_give_the_digest(from_a_cell, digest, programs, tmp_path):
    programs.folder = project = swarm.compose(set=from_a_cell, out=tmp_path / "project")
    services = yaml.safe_load((project / "docker-compose.yml").read_text())["services"]
    assert services["agent-2"]["volumes"] == ["keys:/keys:ro", "lifeline:/lifeline", "./onboard:/onboard:ro"]
    assert {path.stem for path in (project / "onboard").iterdir()} == {
        "Gossip",
        "Creep",
        "Alternate",
        "Halves",
    }
    endpoint, started = free_endpoint(), []
    for name, own in {
        "world": ["world", "scenario.toml", "--bind", endpoint, "--out", "runs/one"],
        "agent-1": ["agent", "--id", 1, "--connect", endpoint],
        "agent-2": ["agent", "--id", 2, "--connect", endpoint],
    }.items():
        command = services[name]["command"]
        started.append(
            await programs.swarm(*own, *(word.lstrip("/") for word in command[command.index("--plugin") :]))
        )
    assert [(await ending(process))[0] for process in started] == [0, 0, 0]
    assert swarm.load(project / "runs/one").digest == digest


def test_compose_accepts_a_project_with_a_plug_in_file(cli):
    arguments = ("compose", "--plugin", FILE, "--set", "channel.kind=Fog", "--set", "sending.kind=Alternate")
    assert cli(*arguments, "--out", "project")[0] == 0
    config = subprocess.check_output([*installed("docker-compose"), "config"], cwd="project")
    services = yaml.safe_load(config)["services"]
    assert services["world"]["command"][-2:] == ["--plugin", "plugins/radio_parts.py"]
    assert services["agent-1"]["command"][-2:] == ["--plugin", "/onboard/radio_parts.py"]


def test_an_agent_that_lacks_a_plug_in_tells_the_world_which(from_a_file, monkeypatch):
    settings = build_world(load_scenario(SWARM, {"sending.kind": "Alternate"})).briefings[1].model_dump()
    monkeypatch.setattr(plugins, "_offered", {})
    sent = []
    socket = SimpleNamespace(send=sent.append, receive=lambda: encode(Welcome(settings)))
    with pytest.raises(
        swarm.RunError, match=r"sending\.kind = 'Alternate', which here is no sender: .* --plugin$"
    ):
        serve(socket, 1)
    assert "'Alternate'" in decode(sent[-1]).error


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mute", "a sender needs __init__(self, settings, agent"),
        ("absent", "entry point radio_parts:Absent failed"),
    ],
)
def test_an_unsound_entry_point_is_refused_before_the_run(plugin, cli, name, words):
    status, _, error = cli("run", "--set", f"sending.kind={name}")
    assert (bool(status), words in error.splitlines()[-1], Path("runs").exists()) == (True, True, False)


def test_an_entry_point_that_fails_as_it_is_imported_shows_the_line(plugin, cli):
    status, _, error = cli("run", "--set", "estimators=fcrl-unfinished")
    assert (status, error.count('unfinished.py", line 3, in <module>')) == (1, 1)
