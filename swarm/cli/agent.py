"""swarm agent"""

import time
from typing import Annotated

from typer import Option

from swarm.cli import options, plugins


def agent(
    agent_id: Annotated[int, Option("--id", metavar="N", min=0, max=65_534, help="Its id in the scenario.")],
    connect: Annotated[str, Option(metavar="ENDPOINT", help="The world.")] = options.ENDPOINT,
    wait: Annotated[float, Option(metavar="SECONDS", min=0, help="How long to wait for the world.")] = 300,
    keys: options.Keys = None,
    await_keys: Annotated[bool, Option("--await-keys", help="Wait for the --keys to be made.")] = False,
    insecure: options.Insecure = False,
    plugin: plugins.Plugins = None,
) -> None:
    """Be one agent. The world tells it its settings."""
    from agents.signals import end_on_signals

    end_on_signals(agent_id)

    from agents.process import serve
    from protocols.security import KEY_FILES
    from protocols.transport import AgentSocket

    plugins.load(plugin)
    deadline = time.monotonic() + wait
    while keys and await_keys and not (keys / KEY_FILES[-1]).exists() and time.monotonic() < deadline:
        time.sleep(0.2)
    with AgentSocket(connect, keys, insecure) as socket:
        serve(socket, agent_id, wait=wait)
