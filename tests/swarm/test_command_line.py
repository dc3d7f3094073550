"""The `swarm` command in awkward surroundings: signals, failing plug-ins, a bare locale and clashing names."""

import os
import re
import shutil
import signal
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import swarm
from swarm.logs.reader import EXAMPLE
from tests.programs import COLD, ROOT, agents_of, ending, free_endpoint, until

PAIR = ("--set", "flight.count=2", "--set", "estimators=fcrl-ekf", "--set", "duration=0.1")
BARE_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
FAULTS = {
    "step": ('{filter="stubborn", options.fault="raise"}', r'stubborn\.py", line \d+, in step'),
    "constructor": ('{filter="stubborn", options.fault="refuse"}', r'stubborn\.py", line \d+, in __init__'),
}


@pytest.mark.parametrize("command", [(), ("run",), ("import", "pyfg")])
def test_every_command_has_short_help_and_a_version(cli, command):
    assert cli(*command, "-h") == cli(*command, "--help")
    assert cli(*command, "--version") == (0, f"crl-swarm {version('crl-swarm')}\n", "")


async def test_the_command_starts_without_its_heavy_libraries(programs):
    script = "import sys, swarm.cli.app; print({'numpy', 'pydantic', 'zmq'} & sys.modules.keys())"
    assert await ending(await programs.python("-c", script)) == (0, "set()\n")


def catches_sigterm(process):
    """By Linux's account of the handlers that a process has set."""
    status = Path(f"/proc/{process.pid}/status").read_text("utf-8")
    return int(re.search(r"SigCgt:\s*(\w+)", status)[1], 16) >> (signal.SIGTERM - 1) & 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
async def test_a_signal_ends_an_agent_with_one_line_even_as_it_starts(programs, stop):
    agent = await programs.swarm("agent", "--id", 3, "--connect", free_endpoint(), env=COLD)
    await until(lambda: catches_sigterm(agent))
    agent.send_signal(stop)
    assert await ending(agent) == (130, f"Agent 3 was interrupted by {stop.name}.\n")


async def test_a_signal_to_an_agent_of_a_local_run_gives_no_traceback(programs):
    run = await programs.swarm("run", *PAIR, "--set", "duration=600", "--realtime")
    agent = await until(lambda: agents_of(run).get(1))
    agent.send_signal(signal.SIGINT)
    status, output = await ending(run)
    assert (status, "was interrupted by SIGINT" in output, "Traceback" in output) == (1, True, False)


def assert_shows_the_users_code(output, fault):
    assert output.count("Traceback") == output.count('File "') == 1
    assert re.search(FAULTS[fault][1], output)
    assert re.search(r"^error: .*failed with .*\.py, line \d+\)", output.splitlines()[-1])


@pytest.mark.parametrize("engine", ["inline", "processes"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_plug_ins_exception_shows_its_traceback_once(cli, plugin, tmp_path, monkeypatch, engine, fault):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    changes = ("--set", f"estimators=[{FAULTS[fault][0]}]")
    status, _, error = cli("run", "--engine", engine, "--out", "run", *PAIR, *changes)
    assert_shows_the_users_code(error, fault)
    assert (status, swarm.load("run").status, list(tmp_path.iterdir())) == (1, "failed", [tmp_path / "run"])


async def test_swarm_agent_shows_a_plug_ins_traceback(programs, plugin, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    endpoint, changes = free_endpoint(), ("--set", f"estimators=[{FAULTS['constructor'][0]}]")
    await programs.swarm("world", "--bind", endpoint, *PAIR, *changes)
    status, output = await ending(await programs.swarm("agent", "--id", 1, "--connect", endpoint))
    assert status == 1
    assert_shows_the_users_code(output, "constructor")


@pytest.mark.parametrize(
    ("more", "printed"), [({}, "± 5 Ω"), ({"PYTHONIOENCODING": "ascii"}, r"\xb1 5 \u03a9")]
)
async def test_any_text_prints_in_a_bare_locale(programs, tmp_path, more, printed):
    (tmp_path / "mine.toml").write_text("# ± 5 Ω", "utf-8")
    process = await programs.swarm("scenarios", "mine.toml", env=BARE_LOCALE | more)
    assert await ending(process) == (0, f"# {printed}")


async def test_names_from_the_command_line_survive_a_bare_locale(programs, tmp_path):
    (tmp_path / "zürich.toml").write_text("seed = 1", "utf-8")
    changes = ("--set", "description=Zürich", "--set", "estimators.0.name=Ω")
    process = await programs.swarm(
        "run", "zürich.toml", "--engine", "inline", *PAIR, *changes, env=BARE_LOCALE
    )
    status, output = await ending(process)
    assert (status, "\nΩ " in output) == (0, True)
    run = swarm.load(*(tmp_path / "runs").iterdir())
    assert (run.summary["name"], run.scenario.description) == ("zürich", "Zürich")


async def test_a_path_that_a_bare_locale_cannot_spell_gets_one_line(programs, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "zürich")
    status, output = await ending(await programs.swarm("replay", "zürich", env=BARE_LOCALE))
    assert (status, output.count("\n"), "set PYTHONUTF8=1" in output) == (2, 1, True)


def write(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("seed = 1\n", "utf-8")


async def test_the_command_runs_among_files_with_our_packages_names(programs, tmp_path):
    write(tmp_path, "agents.py", "protocols/__init__.py", "scenarios/mine.toml", "swarm/notes.txt")
    status, output = await ending(await programs.swarm("run", "scenarios/mine.toml", *PAIR, env=COLD))
    assert status == 0, output


def test_agents_start_though_the_import_path_has_since_gained_such_a_file(tmp_path, monkeypatch):
    write(tmp_path, "agents.py", "protocols.py")
    monkeypatch.setattr("sys.path", [str(tmp_path), *sys.path])
    monkeypatch.setenv(*next(iter(COLD.items())))
    keys = {"flight.count": 2, "estimators": "fcrl-ekf", "duration": 0.1}
    assert swarm.run(set=keys, out=tmp_path / "run").status == "complete"


@pytest.mark.parametrize(
    ("package", "clash"),
    [
        ("swarm", "agents.py"),
        ("swarm", "scenarios/__init__.py"),
        ("swarm", "protocols.py"),
        ("agents", "protocols.py"),
    ],
)
async def test_a_script_beside_such_a_file_is_told_to_rename_it(programs, tmp_path, package, clash):
    write(tmp_path, clash)
    (tmp_path / "mine.py").write_text(f"import {package}", "utf-8")
    status, output = await ending(await programs.python("mine.py", env={"PYTHONPATH": str(ROOT)}))
    name = re.match(r"\w+", clash)[0]
    assert status == 1
    assert re.search(rf"ImportError: {tmp_path / name}\S* hides the package '{name}' .*: rename it", output)


async def test_a_script_beside_plain_folders_of_those_names_runs(programs, tmp_path):
    write(tmp_path, "scenarios/mine.toml", "agents/notes.txt", "protocols/notes.txt")
    script = "import swarm, agents, scenarios.loader as s; print(s.load_scenario('scenarios/mine.toml').seed)"
    assert await ending(await programs.python("-c", script)) == (0, "1\n")
