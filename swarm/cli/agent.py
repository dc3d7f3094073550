"""swarm agent"""

import signal
from typing import Annotated

from typer import Option

from swarm.cli import options


def agent(
    agent_id: Annotated[int, Option("--id", metavar="N", min=0, max=65_534, help="Its id in the scenario.")],
    connect: Annotated[str, Option(metavar="ENDPOINT", help="The world.")] = options.ENDPOINT,
    wait: Annotated[float, Option(metavar="SECONDS", min=0, help="How long to wait for the world.")] = 300,
    keys: options.Keys = None,
    insecure: options.Insecure = False,
) -> None:
    """Be one agent. The world tells it its settings."""
    from agents.process import serve
    from protocols.transport import AgentSocket

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with AgentSocket(connect, keys, insecure) as socket:
        serve(socket, agent_id, wait=wait)
