"""The processes engine: a child process for each agent, on loopback."""

import os
import secrets
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from protocols.transport import WorldSocket
from swarm.engines.flying import Crew
from swarm.engines.limits import ONE_THREAD, allow_open_files, check_memory
from swarm.engines.switchboard import remote_crew
from swarm.world.world import World


@contextmanager
def process_crew(world: World) -> Iterator[Crew]:
    """A secret that only the children are told keeps other programs on this machine out of the run."""
    check_memory(len(world.briefings))
    allow_open_files(len(world.briefings))
    token = secrets.token_hex(16)
    with ExitStack() as stack:
        socket = stack.enter_context(WorldSocket("tcp://127.0.0.1:*"))
        children = {
            agent: stack.enter_context(_child(agent, socket.endpoint, token)) for agent in world.briefings
        }
        with remote_crew(world, socket, token, lambda agent: children[agent].poll() is not None) as crew:
            yield crew


@contextmanager
def _child(agent: int, endpoint: str, token: str) -> Iterator[subprocess.Popen[bytes]]:
    """It imports from where this process does. In a session of its own, it leaves Ctrl-C to the world."""
    command = [sys.executable, "-P", "-m", "agents.process", str(agent), endpoint]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(
        command, bufsize=0, stdin=subprocess.PIPE, env=environment, start_new_session=True
    ) as child:
        try:
            assert child.stdin
            child.stdin.write(token.encode() + b"\n")
            yield child
        finally:
            child.kill()
