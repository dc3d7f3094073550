"""Processes that die, hang, misbehave or never come."""

import asyncio
import random
import resource
import signal
import subprocess

import msgpack
import pytest
import zmq
import zmq.asyncio

import swarm
from protocols.security import make_keys
from protocols.transport import AgentSocket
from protocols.wire import MAX_MESSAGE
from tests.flights import summary
from tests.programs import EXAMPLES, LIKE_WINDOWS, agents_of, ending, free_endpoint, running, until

pytestmark = pytest.mark.waits
PAIR = {"flight.count": 2, "estimators": "fcrl-mlvc", "duration": 2, "hosts": 1}


def options(keys):
    return [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]


async def flying(programs, **keys):
    """A long local run that has written its first parts, and its agents' processes by id."""
    run = await programs.swarm("run", "--realtime", "--out", "run", *options(PAIR | {"duration": 600} | keys))
    await until(lambda: list(programs.folder.glob("run/guesses/part*")) or run.returncode)
    return run, agents_of(run)


async def assert_cut_short(folder, agents, status):
    await until(lambda: not any(map(running, agents.values())), 5)
    run = swarm.load(folder / "run")
    assert run.status == status
    assert run.estimates.num_rows > 0
    return run


async def test_a_killed_agent_fails_the_run_by_name_and_all_that_was_flown_is_kept(programs, tmp_path):
    process, agents = await flying(programs, **{"faults.reply_timeout": 600})
    agents[2].kill()
    status, output = await ending(process, 5)
    assert (status, "agent 2 is gone" in output) == (1, True)
    run = await assert_cut_short(tmp_path, agents, "failed")
    assert "agent 2" in run.summary["error"]
    assert run.truth.num_rows == 2 * run.summary["ticks"]


async def test_a_hung_agent_is_named_after_the_timeout(programs, tmp_path):
    process, agents = await flying(programs, **{"faults.reply_timeout": 3})
    agents[2].suspend()
    status, output = await ending(process)
    assert (status, "agent 2 hangs: it gave no answer in 3 s" in output) == (1, True)
    await assert_cut_short(tmp_path, agents, "failed")


async def test_with_a_setting_the_swarm_flies_on_without_a_lost_agent(programs, tmp_path):
    process, agents = await flying(
        programs, duration=5, **{"flight.count": 3, "faults.on_lost_agent": "continue"}
    )
    agents[2].kill()
    assert (await ending(process))[0] == 0
    run = swarm.load(tmp_path / "run")
    assert (run.status, [lost["agent"] for lost in run.summary["lost_agents"]]) == ("complete", [2])
    assert run.truth["agent"].to_pylist()[-4:] == [1, 3, 1, 3]


@pytest.mark.parametrize(
    ("stop", "code", "status"),
    [
        (signal.SIGINT, 130, "interrupted"),
        (signal.SIGTERM, 130, "interrupted"),
        (signal.SIGKILL, -9, "running"),
    ],
)
async def test_a_stopped_world_leaves_no_process_and_a_folder_that_opens(
    programs, tmp_path, stop, code, status
):
    process, agents = await flying(programs)
    process.send_signal(stop)
    assert (await ending(process))[0] == code
    await assert_cut_short(tmp_path, agents, status)


async def test_a_disk_that_takes_no_more_fails_the_run_and_leaves_it_readable(programs, tmp_path):
    process, agents = await flying(programs)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, 100))
    status, output = await ending(process)
    assert (status, "File too large" in output, "Traceback" in output) == (1, True, False)
    await assert_cut_short(tmp_path, agents, "running")
    assert not list(tmp_path.glob("run/**/*.draft"))


async def test_a_really_full_disk_does_the_same(programs, tmp_path):
    (tmp_path / "run").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", tmp_path / "run"], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        process, agents = await flying(programs)
        subprocess.run(["dd", "if=/dev/zero", f"of={tmp_path}/run/filler", "count=9000"], capture_output=True)
        status, output = await ending(process)
        assert (status, "No space left on device" in output) == (1, True)
        await until(lambda: not any(map(running, agents.values())), 5)
        assert swarm.load(tmp_path / "run").status in ("running", "failed")
        assert swarm.load(tmp_path / "run").estimates.num_rows > 0
    finally:
        subprocess.run(["umount", "--lazy", tmp_path / "run"], check=True)


async def test_a_local_run_admits_only_its_own_agents(programs):
    process, agents = await flying(programs)
    endpoint = f"tcp://127.0.0.1:{agents[1].net_connections()[0].raddr.port}"
    status, output = await ending(await programs.swarm("agent", "--id", 1, "--connect", endpoint))
    assert (status, "admits only the agents that it started" in output, process.returncode) == (2, True, None)


async def test_two_runs_at_once_do_not_disturb_each_other(programs, tmp_path):
    runs = [await programs.swarm("run", "--seed", seed, *options(PAIR)) for seed in (1, 2)]
    assert [(await ending(run))[0] for run in runs] == [0, 0]
    digests = {swarm.load(folder).digest for folder in (tmp_path / "runs").iterdir()}
    assert digests == {summary("paper-tdma", PAIR | {"seed": seed})["digest"] for seed in (1, 2)}


async def start_world(programs, *more, keys=PAIR, prelude=None):
    endpoint = free_endpoint()
    world = await programs.swarm(
        "world", "--bind", endpoint, "--out", "run", *options(keys), *more, prelude=prelude
    )
    assert b"Waiting" in await world.stdout.readline()
    return world, endpoint


@pytest.fixture
def caller():
    """Opens bare sockets to a world."""
    context, sockets = zmq.asyncio.Context(), []

    async def call(endpoint, message=None):
        sockets.append(context.socket(zmq.DEALER))
        sockets[-1].connect(endpoint)
        return sockets[-1] if message is None else (sockets[-1], await ask(sockets[-1], message))

    yield call
    context.destroy(linger=0)


async def ask(socket, message):
    await socket.send(msgpack.packb(message))
    while (answer := msgpack.unpackb(await asyncio.wait_for(socket.recv(), 60)))["type"] == "ping":
        pass
    return answer


def hello(agent, version=1):
    return {"type": "hello", "version": version, "id": agent}


async def test_wrong_hellos_and_garbage_are_refused_and_the_run_is_none_the_worse(programs, caller, tmp_path):
    world, endpoint = await start_world(programs)
    assert "wire version 9" in (await caller(endpoint, hello(1, version=9)))[1]["error"]
    status, output = await ending(await programs.swarm("agent", "--id", 7, "--connect", endpoint))
    assert (status, "has no agent 7: choose from 1, 2" in output) == (2, True)
    status, output = await ending(await programs.swarm("world", "--bind", endpoint, "--out", "other"))
    assert (status, "Address already in use" in output, (tmp_path / "other").exists()) == (2, True, False)

    stranger, noise = await caller(endpoint), random.Random(0)
    for _ in range(200):
        await stranger.send_multipart(
            [noise.randbytes(noise.randrange(50)) for _ in range(noise.randint(1, 3))]
        )
    await stranger.send(bytes(MAX_MESSAGE + 1))
    twins = [await programs.swarm("agent", "--id", 1, "--connect", endpoint) for _ in range(2)]
    await until(lambda: any(twin.returncode for twin in twins))
    await programs.swarm("agent", "--id", 2, "--connect", endpoint)
    (first, _), (second, words) = sorted([await ending(twin) for twin in twins])
    assert (first, second, "id 1 is taken" in words, (await ending(world))[0]) == (0, 2, True, 0)
    assert swarm.load(tmp_path / "run").digest == summary("paper-tdma", PAIR)["digest"]


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"\xc1", "cannot be read"),
        (bytes(MAX_MESSAGE + 1), "is gone"),
        (msgpack.packb({"type": "reply", "k": 0, "packages": [bytes(200)] * 4}), "above the 116 bytes"),
    ],
    ids=["malformed", "oversized", "too long for a frame"],
)
async def test_an_agents_bad_reply_fails_the_run_with_its_cause(programs, caller, reply, words):
    world, endpoint = await start_world(programs, keys=PAIR | {"faults.reply_timeout": 600})
    sockets = [(await caller(endpoint, hello(agent)))[0] for agent in (1, 2)]
    await sockets[0].send(msgpack.packb({"type": "ready"}))
    assert (await ask(sockets[1], {"type": "ready"}))["type"] == "tick"
    await sockets[1].send(reply)
    status, output = await ending(world, 5 + 10)
    assert (status, "agent 2" in output, words in output, "Traceback" in output) == (1, True, True, False)


async def test_an_agent_that_never_comes_is_named(programs, caller):
    world, endpoint = await start_world(programs, keys=PAIR | {"faults.join_timeout": 2})
    await caller(endpoint, hello(1))
    status, output = await ending(world)
    assert (status, "agent 2 never came in 2 s" in output) == (1, True)


@pytest.mark.parametrize("victim", [0, 1])
async def test_separate_programs_end_within_five_seconds_of_a_killed_one(programs, tmp_path, victim):
    world, endpoint = await start_world(
        programs, "--realtime", keys=PAIR | {"duration": 600, "faults.reply_timeout": 600}
    )
    everyone = [
        world,
        *[await programs.swarm("agent", "--id", agent, "--connect", endpoint) for agent in (1, 2)],
    ]
    await until(lambda: list(tmp_path.glob("run/guesses/part*")))
    everyone.pop(victim).kill()
    for status, output in await asyncio.gather(*(ending(process, 5) for process in everyone)):
        assert (status, ["went away", "agent 1 is gone"][victim] in output) == (1, True)


async def test_keys_admit_their_holders_and_nobody_else_on_any_event_loop(programs, cli, tmp_path):
    assert cli("keys", "right")[0] == 0
    assert (tmp_path / "right" / "world.secret").stat().st_mode & 0o077 == 0
    make_keys(tmp_path / "wrong")
    make_keys(tmp_path / "half")
    (tmp_path / "half" / "world.public").write_bytes((tmp_path / "right" / "world.public").read_bytes())
    world, endpoint = await start_world(programs, "--keys", "right", prelude=LIKE_WINDOWS)
    agent = ("agent", "--connect", endpoint, "--id")
    for stranger in [
        await programs.swarm(*agent, 1, *keys) for keys in (("--keys", "wrong"), ("--keys", "half"), ())
    ]:
        status, output = await ending(stranger)
        assert (status, "refused the handshake" in output) == (1, True)
    for number in (1, 2):
        await programs.swarm(*agent, number, "--keys", "right")
    assert (await ending(world))[0] == 0


async def test_a_world_whose_guard_has_died_admits_nobody_and_still_heeds_a_signal(programs, tmp_path):
    make_keys(tmp_path / "keys")
    prelude = "from protocols import security; security._authenticate = lambda *_: 1 / 0"
    endpoint = free_endpoint()
    world = await programs.swarm(
        "world", "--bind", endpoint, "--keys", "keys", "--out", "run", prelude=prelude
    )
    await until(lambda: list(tmp_path.glob("run/summary.json")))
    with AgentSocket(endpoint, tmp_path / "keys") as agent:
        agent.send(msgpack.packb(hello(1, version=9)))
        assert not any(agent.receive() for _ in range(20))
    world.terminate()
    status, output = await ending(world, 10)
    assert (status, "ZeroDivisionError" in output) == (130, True)
    assert swarm.load(tmp_path / "run").status == "interrupted"


async def test_a_signal_that_stops_the_world_and_its_agents_at_once_is_an_interruption(
    programs, caller, tmp_path
):
    world, endpoint = await start_world(programs)
    agent, _ = await caller(endpoint, hello(1))
    world.terminate()
    await agent.send(msgpack.packb({"type": "stop", "error": "it got the same signal"}))
    assert (await ending(world))[0] == 130
    assert swarm.load(tmp_path / "run").status == "interrupted"


def test_an_endpoint_beyond_loopback_needs_keys_or_consent():
    from protocols.security import check_endpoint

    for endpoint in ("tcp://0.0.0.0:5757", "tcp://*:5757", "tcp://world:5757", "tcp://[::]:1"):
        check_endpoint(endpoint, "--bind", allowed_abroad=True)
        with pytest.raises(swarm.InputError, match=r"--keys .* or --insecure"):
            check_endpoint(endpoint, "--bind", allowed_abroad=False)
    for endpoint in ("tcp://127.0.0.2:1", "tcp://localhost:1", "tcp://[::1]:1", "ipc://here"):
        check_endpoint(endpoint, "--bind", allowed_abroad=False)


async def test_an_agent_of_only_zmq_and_msgpack_joins_and_is_tracked(programs, tmp_path):
    keys = PAIR | {"estimators": "fcrl-aligned"}
    world, endpoint = await start_world(programs, keys=keys)
    bare = await programs.python(EXAMPLES / "bare_agent.py", 2, endpoint)
    await programs.swarm("agent", "--id", 1, "--connect", endpoint)
    assert [(await ending(process))[0] for process in (world, bare)] == [0, 0]
    ours, native = (
        run["estimators"]["fcrl-aligned"]["steady"]
        for run in (swarm.load(tmp_path / "run").summary, summary("paper-tdma", keys))
    )
    assert ours == pytest.approx(native, rel=1e-3)


def test_a_plug_in_runs_on_both_engines_and_its_failure_is_reported(plugin, tmp_path):
    keys = PAIR | {"estimators": "fcrl-stubborn", "hosts": "all"}
    run = swarm.run(set=keys, out=tmp_path / "a")
    assert run.digest == summary("paper-tdma", keys)["digest"]
    assert len(set(run.estimates["x"].to_pylist())) == 2
    with pytest.raises(swarm.RunError, match=r"agent \d failed with .ArithmeticError"):
        swarm.run(set=keys | {"estimators.0.options.fault": "raise"}, out=tmp_path / "b")
