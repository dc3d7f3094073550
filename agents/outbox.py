"""The packages that an agent sends."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from agents.host import Host
from agents.sending.factory import make_sender
from agents.sending.interface import Offer
from agents.settings import AgentSettings
from agents.timekeeper import translated
from protocols import payloads
from protocols.codecs.interface import Codec, fitted
from protocols.messages import EVERYONE
from protocols.package import MAX_AGE, Odometry, Package, Power, Range, make
from protocols.powers import LEVELS, level

_time = attrgetter("t")


class _Earlier(NamedTuple):
    """A clock that reads so many seconds less."""

    seconds: float
    rate: float = 1.0

    def translate(self, stamp: float) -> float:
        return stamp - self.seconds


class Outbox:
    """Keeps the latest range to each peer. It offers the freshest to the sender, and encodes what that lets go."""

    def __init__(self, settings: AgentSettings, codec: Codec, host: Host | None) -> None:
        self.announcement = b""  # the controller's, for each package from now on
        self.shift = 0.0  # seconds by which the agent's times are ahead of the clock that it stamps by
        self._agent, self._relay, self._codec, self._host = settings.id, settings.relay, codec, host
        self._shares, self._room = settings.payloads, settings.room - payloads.HEAD * settings.payloads
        self._sender = make_sender(settings.sending, settings.id, settings.platform)
        self._latest: dict[int, Range] = {}  # by peer
        self._freshest: list[Range] = []  # the same, in order
        self._powers: dict[int, Power] = {}  # of those that have one, by peer

    def note(self, ranges: Sequence[Range], powers: Sequence[Sequence[float]] = ()) -> None:
        """Remember the ranges that this agent's radio measured, and of each the one power that travels."""
        agent, latest = self._agent, self._latest
        for index, measured in enumerate(ranges):
            if measured.a == agent or measured.b == agent:
                peer = measured.a + measured.b - agent
                if measured.t >= latest.get(peer, measured).t:
                    latest[peer] = measured
                    if index < len(powers) and (byte := level(*powers[index])):
                        self._powers[peer] = (peer, *LEVELS[byte])
                    elif self._powers:
                        self._powers.pop(peer, None)
        self._freshest = sorted(latest.values(), key=_time, reverse=True)

    def compose(
        self,
        odometry: Odometry,
        peer: int,
        height: float | None,
        wanted: tuple[int, ...] = (),
        forwarded: tuple[Package, ...] = (),
    ) -> bytes:
        """The bytes for one slot, or none to keep silent."""
        relayed = self._relayed(odometry.t, peer, forwarded) if self._freshest else ()
        powers = self._powers_of(relayed) if self._powers else ()
        package: Package | None = make(
            Package, (odometry, relayed, height, wanted, forwarded, self.announcement, powers)
        )
        addressee, host = None if peer == EVERYONE else peer, self._host
        if self._sender and package:
            package = self._sender.send(
                Offer(odometry.t, addressee, package, self._room, host.estimate if host else None)
            )
        if package is None:
            return b""
        if self.shift:
            package = translated(package, _Earlier(self.shift))
        data = fitted(self._codec, package, self._room)
        if self._shares:
            return payloads.wrapped(host.share(addressee, self._room - len(data)) if host else {}, data)
        return data

    def _powers_of(self, relayed: Sequence[Range]) -> tuple[Power, ...]:
        peers = (measured.a + measured.b - self._agent for measured in relayed)
        return tuple(self._powers[peer] for peer in peers if peer in self._powers)

    def _relayed(self, t: float, peer: int, forwarded: Sequence[Package]) -> tuple[Range, ...]:
        """`peer` has no use for its own range. Ranges to forwarded agents go first."""
        freshest, agent = self._freshest, self._agent
        while freshest and t - freshest[-1].t > MAX_AGE:
            stale = freshest.pop()
            del self._latest[stale.a + stale.b - agent]
        relayed = freshest.copy()
        if own := self._latest.get(peer):
            relayed.remove(own)
        if forwarded:
            needed = {other.odometry.agent for other in forwarded}
            relayed.sort(key=lambda measured: measured.a + measured.b - agent not in needed)
        return tuple(relayed[: self._relay])
