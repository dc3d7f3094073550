"""How large a swarm's packages can be, which decides how long a slot is."""

from math import nan
from typing import NamedTuple

from protocols.codecs.interface import Codec, fitted
from protocols.codecs.standard import Standard
from protocols.package import ANNOUNCEMENT, MOST_FORWARDED, MOST_WANTED, Odometry, Package, Range

FAR = Odometry(1, 1234.5678, 2.345, -123.456, 234.567, 12.345, -1.234, 2.345, -3.456, 1.234)
"""The odometry by which a codec's size is judged. It matters to one whose size depends on the values."""


class Packaging(NamedTuple):
    """What packages carry beside odometry and ranges, and what encodes them."""

    arms: bool = False
    height: bool = False
    announcement: bool = False
    payloads: bool = False
    codec: Codec = Standard()
    powers: bool = False

    @property
    def joins_beacon(self) -> bool:
        return bool(getattr(self.codec, "joins_beacon", False))

    def largest(self, relayed: int, room: int, forward: bool) -> int:
        """The most bytes that a package takes of `room`, if it has `relayed` ranges to relay."""
        if self.payloads:
            return room
        own = Package(FAR, (), 1.234 if self.height else None)
        ranges = [
            Range(FAR.t - 0.123 * n, 1, 1 + n, 12.345 + n, *[0.123 * self.arms] * 6)
            for n in range(1, relayed + 1)
        ]
        fullest = own._replace(ranges=tuple(ranges), announcement=bytes(ANNOUNCEMENT * self.announcement))
        if self.powers:
            fullest = fullest._replace(powers=tuple((measured.b, -101.5, nan) for measured in ranges))
        if not forward:
            return len(fitted(self.codec, fullest, room))
        fullest = fullest._replace(wanted=(2,) * MOST_WANTED, forwarded=(own,) * MOST_FORWARDED)
        return min(room, len(self.codec.encode(fullest)))
