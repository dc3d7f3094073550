"""The processes engine: a child process for each agent, on loopback."""

import logging
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from agents import plugins
from agents.child import TRACEBACK_FILE
from protocols.transport import RunError, WorldSocket
from swarm.clashes import ours_first
from swarm.engines.flying import Crew
from swarm.engines.limits import ONE_THREAD, allow_open_files, check_memory
from swarm.engines.switchboard import remote_crew
from swarm.world.world import World


@contextmanager
def process_crew(world: World) -> Iterator[Crew]:
    """The children import from where this process does. A secret that only they are told keeps others out."""
    check_memory(len(world.briefings))
    allow_open_files(len(world.briefings))
    token = secrets.token_hex(16)
    greeting = f"{token} {plugins.pack(world.scenario.parts).hex()}\n".encode()
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(ours_first(sys.path))}
    with ExitStack() as stack:
        tracebacks = stack.enter_context(_tracebacks(world.briefings))
        socket = stack.enter_context(WorldSocket("tcp://127.0.0.1:*"))
        children = {
            agent: stack.enter_context(
                _child(agent, socket.endpoint, greeting, environment | {TRACEBACK_FILE: str(path)})
            )
            for agent, path in tracebacks.items()
        }
        with remote_crew(world, socket, token, lambda agent: children[agent].poll() is not None) as crew:
            yield crew


@contextmanager
def _tracebacks(agents: Iterable[int]) -> Iterator[dict[int, Path]]:
    """Where each child leaves a traceback. That of the agent who ends the run becomes a note on the error."""
    paths = {agent: Path(tempfile.gettempdir(), f"crl-swarm-{secrets.token_hex(16)}") for agent in agents}

    def left() -> dict[int, str]:
        return {agent: path.read_text("utf-8") for agent, path in paths.items() if path.exists()}

    try:
        yield paths
        for traceback in dict.fromkeys(left().values()):
            logging.getLogger("swarm").warning("The swarm flew on after this failure:\n%s", traceback)
    except RunError as error:
        for agent, traceback in left().items():
            if f"agent {agent} failed" in str(error):
                error.add_note(traceback)
        raise
    finally:
        for path in filter(Path.exists, paths.values()):
            path.unlink()


@contextmanager
def _child(
    agent: int, endpoint: str, greeting: bytes, environment: dict[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    """In a session of its own, it leaves Ctrl-C to the world."""
    command = [sys.executable, "-P", "-m", "agents.child", str(agent), endpoint]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, start_new_session=True) as child:
        try:
            assert child.stdin
            child.stdin.write(greeting)
            child.stdin.flush()
            yield child
        finally:
            child.kill()
