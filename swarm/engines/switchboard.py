"""The world's end of the wire: it admits agents, trades ticks for replies, and notices who fails."""

import logging
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import isfinite

from protocols import wire
from protocols.failures import RunError
from protocols.messages import POSE_COLUMNS
from protocols.transport import WorldSocket
from protocols.wire import Hello, Message, Ping, Ready, Refusal, Reply, Stop, Tick, Welcome
from scenarios.hints import some
from swarm.base import interrupts
from swarm.engines.flying import Engine
from swarm.world.world import World

log = logging.getLogger("swarm")

ROLL_CALL = 0.5  # seconds between two checks on the agents that are awaited
COMPILE_ALLOWANCE = 300.0  # seconds that an admitted agent may take to get ready, beyond the join timeout
MOST_ROWS = 2000  # of one estimator in one reply


@contextmanager
def remote_engine(
    world: World, socket: WorldSocket, token: str = "", exited: Callable[[int], bool] = lambda agent: False
) -> Iterator[Engine]:
    """Agents that connect to `socket`. `exited` tells whether one's process is known to have ended."""
    board = Switchboard(world, socket, token, exited)
    try:
        board.admit()
        yield board
    except BaseException as error:
        board.dismiss(str(error) or type(error).__name__)
        raise
    board.dismiss("")


class Switchboard(Engine):
    def __init__(self, world: World, socket: WorldSocket, token: str, exited: Callable[[int], bool]) -> None:
        super().__init__(world)
        self._socket = socket
        self._token = token
        self._exited = exited
        self._faults = world.scenario.faults
        self._peers: dict[int, bytes] = {}
        self._agents: dict[bytes, int] = {}
        self._awaited: set[int] = set()
        self._lost: set[int] = set()
        self._quiet = 0.0  # seconds since an awaited agent last answered
        self._flying = False

    def admit(self) -> None:
        """Wait until every agent has said hello and is ready."""
        for agent, message in self._answers(self.world.briefings):
            if not isinstance(message, Ready):
                self._lose(agent, f"sent a {type(message).__name__.lower()} before it was ready")
        self._flying = True

    def answer(self) -> None:
        ports = self.world.ports
        ticks = {agent: Tick.of(ports.tick(agent)) for agent in self.world.geography.present}
        for agent, tick in ticks.items():
            if agent not in self._lost and not self._socket.send(self._peers[agent], wire.encode(tick)):
                self._lose(agent, "is gone")
        for agent, message in self._answers(ticks):
            if not isinstance(message, Reply):
                self._lose(agent, f"answered a tick with a {type(message).__name__.lower()}")
            elif flaw := self._flaw(agent, ticks[agent], message):
                self._lose(agent, f"sent a reply with {flaw}")
            else:
                message.write_into(ports.reply(agent))

    def dismiss(self, error: str) -> None:
        for peer in self._peers.values():
            self._socket.send(peer, wire.encode(Stop(error)))

    def _answers(self, agents: Iterable[int]) -> Iterator[tuple[int, Message]]:
        """One message from each of these agents, unless it is lost first."""
        self._awaited, self._quiet = set(agents) - self._lost, 0.0
        checked = time.monotonic()
        while self._awaited:
            if (received := self._socket.receive()) and (answer := self._route(*received)):
                self._awaited.remove(answer[0])
                self._quiet = 0.0
                yield answer
            if time.monotonic() - checked > ROLL_CALL:
                checked = time.monotonic()
                self._quiet += ROLL_CALL  # Time for which the world itself was suspended does not count.
                self._roll_call()

    def _route(self, peer: bytes, data: bytes) -> tuple[int, Message] | None:
        """An awaited agent's answer. Anything else is dealt with here."""
        agent = self._agents.get(peer)
        try:
            message = wire.decode(data)
        except wire.WireError as error:
            if agent is None:
                self._socket.send(peer, wire.encode(Refusal(f"the message cannot be read: {error}")))
            else:
                self._lose(agent, f"sent a message that cannot be read: {error}")
            return None
        if agent is None:
            self._greet(peer, message)
        elif isinstance(message, Stop):
            self._lose(agent, f"failed with {message.error[:300]!r}")
        elif agent not in self._awaited:
            self._lose(agent, "spoke out of turn")
        else:
            return agent, message
        return None

    def _greet(self, peer: bytes, hello: Message) -> None:
        if not isinstance(hello, Hello):
            self._socket.send(peer, wire.encode(Refusal("the first message must be a hello")))
        elif objection := self._objection(hello):
            log.warning("Refused agent %s: %s", hello.id, objection)
            self._socket.send(peer, wire.encode(Refusal(objection)))
        else:
            self._peers[hello.id], self._agents[peer], self._quiet = peer, hello.id, 0.0
            self._socket.send(peer, wire.encode(Welcome(self.world.briefings[hello.id].model_dump())))

    def _objection(self, hello: Hello) -> str | None:
        ids = self.world.cast.ids
        if hello.version != wire.VERSION:
            return f"it speaks wire version {hello.version} and the world {wire.VERSION}: use releases that agree"
        if self._token and not secrets.compare_digest(hello.token.encode(), self._token.encode()):
            return "this is a local run, which admits only the agents that it started: use swarm world"
        if hello.id not in self.world.briefings:
            return f"the scenario has no agent {hello.id}: choose from {some(ids)}"
        if hello.id in self._peers or hello.id in self._lost:
            return f"id {hello.id} is taken: give each agent its own --id"
        return None

    def _flaw(self, agent: int, tick: Tick, reply: Reply) -> str | None:
        settings = self.world.briefings[agent]
        estimators = len(settings.estimators) if settings.host else 0
        if reply.k != tick.k:
            return f"k = {reply.k} to tick {tick.k}"
        if len(reply.packages) != len(tick.slots):
            return f"{len(reply.packages)} packages for {len(tick.slots)} slots"
        if max(map(len, reply.packages), default=0) > settings.room:
            return f"a package above the {settings.room} bytes that a frame holds"
        if len(reply.estimates) != estimators or len(reply.fits) != estimators:
            return f"{len(reply.estimates)} tables of estimates and {len(reply.fits)} fits for {estimators} estimators"
        if reply.command and not all(map(isfinite, reply.command)):
            return f"a command that is not finite: {list(reply.command)}"
        rows = max(map(len, reply.estimates), default=0) // (8 * POSE_COLUMNS)
        if max(rows, len(reply.tracked)) > MOST_ROWS:
            return f"more than {MOST_ROWS} neighbors"
        return None

    def _roll_call(self) -> None:
        """A local run's agents, which hold its token, are sure to come for as long as they live."""
        interrupts.check()
        faults = self._faults
        limit = faults.reply_timeout if self._flying else faults.join_timeout + COMPILE_ALLOWANCE
        missing = sorted(self._awaited - self._peers.keys())
        for agent in sorted(self._awaited):
            peer = self._peers.get(agent)
            if self._exited(agent) or (peer and not self._socket.send(peer, wire.encode(Ping()))):
                self._lose(agent, "is gone")
            elif peer is None and not self._token and self._quiet >= faults.join_timeout:
                hint = (
                    f"missing are {some(missing)}. Start each with swarm agent, or raise faults.join_timeout"
                )
                self._lose(agent, f"never came in {faults.join_timeout:g} s: {hint}")
            elif self._quiet >= limit:
                self._lose(
                    agent,
                    f"hangs: it gave no answer in {limit:g} s. If it is only slow, raise faults.reply_timeout",
                )

    def _lose(self, agent: int, reason: str) -> None:
        interrupts.check()  # An agent that the same Ctrl-C stopped is no fault.
        when = f"at t = {self.world.k * self.world.scenario.dt:.2f} s" if self._flying else "before the start"
        news = f"{when}, agent {agent} {reason}"
        self._lost.add(agent)
        self._awaited.discard(agent)
        if self._faults.on_lost_agent == "fail" or len(self._lost) == len(self.world.briefings):
            raise RunError(news)
        log.warning("The swarm flies on, though %s", news)
        if peer := self._peers.pop(agent, None):
            del self._agents[peer]
            self._socket.send(peer, wire.encode(Stop(news)))
