"""The processes engine: a process for each agent, on loopback."""

import logging
import os
import pickle
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agents.agent import compile_for
from agents.launcher import Launch, Traces
from protocols import plugins
from protocols.failures import RunError
from protocols.transport import WorldSocket
from swarm.base.clashes import ours_first
from swarm.engines.flying import Engine
from swarm.engines.limits import ONE_THREAD, allow_open_files, check_memory
from swarm.engines.switchboard import remote_engine
from swarm.world.world import World

FORK = sys.platform == "linux"  # Windows cannot, and the system libraries of macOS do not survive it.
GRACE = 5.0  # seconds that the launcher may take to end its agents


@contextmanager
def process_engine(world: World) -> Iterator[Engine]:
    """A secret that only the run's own agents are told keeps others out."""
    check_memory(len(world.briefings))
    allow_open_files(len(world.briefings))
    token, classes = secrets.token_hex(16), plugins.pack(world.scenario.parts)
    host = world.briefings[world.hosts[0]]
    compile_for(host)  # Or else each agent would, for itself.
    with (
        _traces(world.briefings) as traces,
        WorldSocket("tcp://127.0.0.1:*") as socket,
        _launcher(Launch(socket.endpoint, token, traces, host, classes, FORK)) as launcher,
    ):

        def exited(agent: int) -> bool:
            return launcher.poll() is not None or traces[agent].ended.exists()

        with remote_engine(world, socket, token, exited) as engine:
            yield engine


@contextmanager
def _traces(agents: Iterable[int]) -> Iterator[dict[int, Traces]]:
    """Where each agent leaves them. The traceback of the one who ends the run becomes a note on the error."""
    traces = {agent: Traces(_unguessable_path(), _unguessable_path()) for agent in agents}

    def tracebacks() -> dict[int, str]:
        return {agent: path.read_text("utf-8") for agent, (path, _) in traces.items() if path.exists()}

    try:
        yield traces
        for traceback in dict.fromkeys(tracebacks().values()):
            logging.getLogger("swarm").warning("The swarm flew on after this failure:\n%s", traceback)
    except RunError as error:
        for agent, traceback in tracebacks().items():
            if f"agent {agent} failed" in str(error):
                error.add_note(traceback)
        raise
    finally:
        for paths in traces.values():
            for path in filter(Path.exists, paths):
                path.unlink()


def _unguessable_path() -> Path:
    return Path(tempfile.gettempdir(), f"crl-swarm-{secrets.token_hex(16)}")


@contextmanager
def _launcher(launch: Launch) -> Iterator[subprocess.Popen[bytes]]:
    """It imports from where this process does. In a session of its own, it leaves Ctrl-C to the world."""
    command = [sys.executable, "-P", "-m", "agents.launcher"]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(ours_first(sys.path))}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, env=environment, start_new_session=True
    ) as launcher:
        try:
            assert launcher.stdin
            pickle.dump(launch, launcher.stdin)
            launcher.stdin.flush()
            yield launcher
        finally:
            with suppress(subprocess.TimeoutExpired):
                launcher.communicate(b"\n", GRACE)  # Closing would not do if the caller has forked since.
            launcher.kill()
