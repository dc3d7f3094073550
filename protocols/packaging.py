"""How large a swarm's packages can be, which decides how long a slot is."""

from math import nan
from typing import NamedTuple

from protocols.codecs.buffer import Buffer
from protocols.codecs.interface import Codec
from protocols.codecs.standard import Standard
from protocols.package import ANNOUNCEMENT, MOST_FORWARDED, MOST_WANTED, Odometry, Package, Range
from protocols.rows import PackageRows, fill_package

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

    def largest(self, relayed: int, room: int, forward: bool) -> int:
        """Return the most bytes that a package takes of `room`, if it has `relayed` ranges to relay."""
        if self.payloads:
            return room
        bare = Package(FAR, (), 1.234 if self.height else None)
        ranges = [
            Range(FAR.t - 0.123 * n, 1, 1 + n, 12.345 + n, *[0.123 * self.arms] * 6)
            for n in range(1, relayed + 1)
        ]
        fullest = bare._replace(ranges=tuple(ranges), announcement=bytes(ANNOUNCEMENT * self.announcement))
        if self.powers:
            fullest = fullest._replace(powers=tuple((measured.b, -101.5, nan) for measured in ranges))
        buffer = Buffer()
        if forward:
            fullest = fullest._replace(wanted=(2,) * MOST_WANTED, forwarded=(bare,) * MOST_FORWARDED)
            self.codec.encode(fill_package(PackageRows(), fullest), buffer)
        else:
            self.codec.fit(fill_package(PackageRows(), fullest), room, buffer)
        return min(room, buffer.size)
