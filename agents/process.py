"""An agent behind a socket."""

import sys
import time
from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from agents.agent import Agent, compile_for
from agents.settings import AgentSettings
from protocols import wire
from protocols.failures import PluginError, RunError, one_line, users_traceback
from protocols.settings import InputError
from protocols.transport import AgentSocket
from protocols.wire import Hello, Message, Ready, Refusal, Stop, Tick, Welcome


def serve(
    socket: AgentSocket,
    agent_id: int,
    token: str = "",
    wait: float = float("inf"),
    show: Callable[[str], None] = lambda traceback: print(traceback, file=sys.stderr),
) -> None:
    """Join the world within `wait` seconds, and answer its ticks until it ends the run.

    `show` gets a failure's traceback before the world hears of it, as the world may then end this process.
    """
    socket.send(wire.encode(Hello(wire.VERSION, agent_id, token)))
    deadline, agent = time.monotonic() + wait, None
    while True:
        message = _receive(socket)
        try:
            if isinstance(message, Tick) and agent:
                socket.send(wire.encode(agent.answer(message)))
            elif isinstance(message, Welcome):
                agent = _board(_understood(message.settings))
                socket.send(wire.encode(Ready()))
        except Exception as error:
            if traceback := users_traceback(error):
                show(traceback)
            cause = one_line(error)
            socket.send(wire.encode(Stop(cause)))
            raise RunError(f"agent {agent_id} failed with {cause}") from error
        if isinstance(message, Refusal):
            raise InputError(f"the world refused agent {agent_id}: {message.error}")
        if isinstance(message, Stop):
            if message.error:
                raise RunError(f"the world stopped agent {agent_id}: {message.error}")
            return
        if agent is None and time.monotonic() > deadline:
            raise RunError(
                f"no world answered agent {agent_id} in {wait:g} s: start swarm world, or check --connect"
            )


def _understood(settings: dict[str, Any]) -> AgentSettings:
    """The world has checked them, so all that should be wrong is a plug-in that this agent lacks."""
    try:
        return AgentSettings.model_validate(settings)
    except ValidationError as error:
        if (fault := error.errors()[0])["type"] != "value_error":
            raise
        key = ".".join(map(str, fault["loc"]))
        raise PluginError(f"{key} = {fault['input']!r:.60}, which here {fault['ctx']['error']}") from None


def _board(settings: AgentSettings) -> Agent:
    """Compile all that it needs first, so that no tick has to wait for that."""
    compile_for(settings)
    return Agent(settings)


def _receive(socket: AgentSocket) -> Message | None:
    data = socket.receive()
    try:
        return None if data is None else wire.decode(data)
    except wire.WireError as error:
        raise RunError(f"the world sent a message that cannot be read: {error}") from None
