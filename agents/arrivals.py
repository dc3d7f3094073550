"""From the bytes that reach an agent in a tick to packages on its own clock."""

from math import isnan

from protocols.clocks import RemoteClock, note_stamps, translate
from protocols.codecs.buffer import Buffer
from protocols.codecs.interface import Codec
from protocols.compiling.functions import compiled, portable
from protocols.compiling.structs import Struct
from protocols.compiling.tables import Keyed, Table
from protocols.payloads import unwrapped
from protocols.rows import PackageRows
from protocols.ticks import TickRows


class Arrivals(Struct):
    """The packages of one tick."""

    packages: Table[PackageRows]  # the oldest first
    _blanks: list[PackageRows]  # which it fills again at each tick

    def __init__(self) -> None:
        self._blanks = []

    @portable
    def blank(self) -> PackageRows:
        """Return a cleared package that is not among the `packages`."""
        if len(self.packages) >= len(self._blanks):
            self._make_blanks()
        package = self._blanks[len(self.packages)]
        package.clear()
        return package

    @compiled
    def add(self, package: PackageRows) -> None:
        place = len(self.packages)
        while place and self.packages[place - 1].odometry.t > package.odometry.t:
            place -= 1
        self.packages.insert(place, package)

    def _make_blanks(self) -> None:
        self._blanks = self._blanks + [
            PackageRows() for _ in range(len(self._blanks), len(self.packages) + 1)
        ]


class Unpacker(Struct):
    """Decodes packages. It learns each sender's clock from the radio's stamps, so that all else knows one time only."""

    buffer: Buffer
    _codec: Codec
    _has_payloads: bool
    _clocks: Keyed[RemoteClock]

    def __init__(self, codec: Codec, has_payloads: bool) -> None:
        self._codec = codec
        self._has_payloads = has_payloads

    @compiled
    def unpack(self, tick: TickRows, arrivals: Arrivals) -> int:
        """Add a tick's packages to `arrivals`. Return how many could not be read."""
        undecodable = 0
        for delivery in tick.deliveries:
            package = arrivals.blank()
            self.buffer.load(delivery.frame)
            if not self.read(package):
                undecodable += 1
                continue
            if not isnan(delivery.sent):
                clock = self._clocks.at(package.odometry.agent)
                note_stamps(clock, delivery.sent, delivery.heard)
                translate(package, clock)
            arrivals.add(package)
        return undecodable

    @compiled
    def read(self, package: PackageRows) -> bool:
        """Decode the `buffer` into a package, on its sender's clock. Return whether those bytes were one."""
        package.clear()
        if self._has_payloads:
            self._take_payloads(package)
        return self._codec.decode(self.buffer, package)

    def _take_payloads(self, package: PackageRows) -> None:
        package.payloads, rest = unwrapped(bytes(self.buffer))
        package.has_payloads = bool(package.payloads)
        self.buffer.fill(rest)
