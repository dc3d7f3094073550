"""The packages that an agent sends."""

from agents.forwarder import Forwarder
from agents.host import Host
from agents.sending.factory import make_sender
from agents.sending.interface import Sender
from agents.settings import AgentSettings
from protocols import payloads
from protocols.clocks import RemoteClock, translate
from protocols.codecs.buffer import Buffer
from protocols.codecs.interface import Codec
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Struct
from protocols.compiling.tables import Keyed, Table
from protocols.messages import EVERYONE
from protocols.package import MAX_AGE
from protocols.powers import level_of, set_level
from protocols.rows import SILENT, OdometryRow, PackageRows, RangeRow, is_end, other_end


class Outbox(Struct):
    """Keeps the latest range to each peer. It offers the freshest to the sender, and encodes what that lets go."""

    buffer: Buffer  # the bytes that were last composed
    announcement: int = SILENT  # the controller's, for each package from now on
    shift: float  # seconds by which the agent's times are ahead of the clock that it stamps by
    _agent: int
    _relay: int  # the most ranges in a package
    _room: int  # bytes
    _has_payloads: bool
    _codec: Codec
    _sender: Sender | None
    _forwarder: Forwarder | None
    _latest: Keyed[RangeRow]  # by peer
    _package: PackageRows
    _chosen: Table[int]  # scratch: places among the `_latest`
    _stamping: RemoteClock  # scratch

    def __init__(
        self, settings: AgentSettings, codec: Codec, host: Host | None, forwarder: Forwarder | None
    ) -> None:
        self._agent = settings.id
        self._relay = min(settings.relay, 2**31)
        self._room = min(settings.room, 2**31) - payloads.HEAD * settings.payloads
        self._has_payloads = settings.payloads
        self._codec = codec
        self._sender = make_sender(settings, self._room, host)
        self._forwarder = forwarder
        self._host = host

    @compiled
    def note(self, measured: RangeRow) -> None:
        """Remember a range if this agent's radio measured it, and the one of its powers that travels."""
        peer = other_end(measured, self._agent)
        if is_end(measured, self._agent) and not (
            self._latest.has(peer) and measured.t < self._latest.at(peer).t
        ):
            self._latest.set(peer, measured)
            set_level(self._latest.at(peer), level_of(measured))

    @compiled
    def compose(self, odometry: OdometryRow, peer: int) -> None:
        """Fill the `buffer` with the bytes for one slot, or with none to keep silent."""
        package = self._package
        package.clear()
        package.odometry = odometry
        package.announcement = self.announcement
        if self._forwarder:
            self._forwarder.fill(package, peer)
        self._drop_stale(odometry.t)
        self._add_ranges(package, peer)
        if self._sender and not self._sender.sends(package, peer):
            self.buffer.size = 0
            return
        if self.shift:
            self._stamping.sent = odometry.t
            self._stamping.heard = odometry.t - self.shift
            self._stamping.rate = 1.0
            translate(package, self._stamping)
        self._codec.fit(package, self._room, self.buffer)
        if self._has_payloads:
            self._add_payloads(peer)

    @compiled
    def _drop_stale(self, t: float) -> None:
        for place in range(len(self._latest) - 1, -1, -1):
            if t - self._latest[place].t > MAX_AGE:
                self._latest.discard(other_end(self._latest[place], self._agent))

    @compiled
    def _add_ranges(self, package: PackageRows, peer: int) -> None:
        """Add the best ranges that it may relay. The `peer` has no use for its own."""
        chosen = self._chosen
        chosen.clear()
        for candidate, measured in enumerate(self._latest):
            if other_end(measured, self._agent) != peer:
                place = len(chosen)
                while place and self._worth(self._latest[chosen[place - 1]]) < self._worth(measured):
                    place -= 1
                chosen.insert(place, candidate)
                chosen.count = min(len(chosen), self._relay)
        for candidate in chosen:
            package.ranges.append(self._latest[candidate])

    @compiled
    def _worth(self, measured: RangeRow) -> tuple[bool, float]:
        """A range to an agent that the package forwards goes first, and then the freshest."""
        is_needed = False
        for other in self._package.forwarded:
            is_needed |= other.agent == other_end(measured, self._agent)
        return is_needed, measured.t

    def _add_payloads(self, peer: int) -> None:
        room = self._room - self.buffer.size
        shared = self._host.share(None if peer == EVERYONE else peer, room) if self._host else {}
        self.buffer.fill(payloads.wrapped(shared, bytes(self.buffer)))
