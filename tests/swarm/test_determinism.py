"""The digest depends on the scenario and the seed, and on nothing that the machine does."""

import asyncio

import pytest

import swarm
from tests.flights import summary
from tests.programs import COLD, ending, free_endpoint

SCENARIO = """
extends = "paper-tdma"
duration = 2
seed = 11
flight.count = 3
hosts = [1, 3]
radio = { loss = 0.2, burst = 3, jitter = 0.03, range_loss = 0.1 }
"""


@pytest.fixture
def digest(tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO)
    return summary(tmp_path / "s.toml")["digest"]


async def digest_of(process, folder):
    status, output = await ending(process)
    assert status == 0, output
    return swarm.load(folder).digest


SHELF = {"channel.kind": "budget", "obstacles": [{"low": [0, -1, 0], "high": [0.5, 1, 9]}]}


@pytest.mark.parametrize(("protocol", "keys"), [("ideal", {}), ("binding", SHELF), ("broadcast", {})])
async def test_both_engines_give_one_digest(tmp_path, protocol, keys):
    changes = {"duration": 2, "flight.count": 3, "radio.protocol": protocol, "hosts": [1, 3]} | keys
    run = await asyncio.to_thread(swarm.run, set=changes, out=tmp_path)
    assert run.digest == summary("paper-tdma", changes)["digest"]
    assert bool(run.summary["link"].get("blocked")) == bool(keys)


@pytest.mark.waits
async def test_an_agent_that_starts_two_seconds_late_changes_nothing(programs, tmp_path, digest):
    endpoint = free_endpoint()
    agents = [await programs.swarm("agent", "--id", agent, "--connect", endpoint) for agent in (3, 1)]
    world = await programs.swarm("world", "s.toml", "--bind", endpoint, "--out", "run")
    await world.stdout.readline()
    await asyncio.sleep(2)
    agents.append(await programs.swarm("agent", "--id", 2, "--connect", endpoint, env=COLD))
    assert await digest_of(world, tmp_path / "run") == digest
    assert [await ending(agent) for agent in agents] == [(0, "")] * 3


async def test_a_busy_processor_changes_nothing(programs, tmp_path, digest):
    for _ in range(2):
        await programs.python("-c", "import time\nend = time.time() + 60\nwhile time.time() < end: pass")
    assert await digest_of(await programs.swarm("run", "s.toml", "--out", "run"), tmp_path / "run") == digest


async def test_another_hash_seed_changes_nothing(programs, tmp_path, digest):
    command = ("run", "s.toml", "--engine", "inline", "--out", "run")
    process = await programs.swarm(*command, env={"PYTHONHASHSEED": "4242"})
    assert await digest_of(process, tmp_path / "run") == digest
