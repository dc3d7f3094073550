"""The information package, and the bytes that it becomes on the air."""

import struct
from collections.abc import Sequence
from functools import lru_cache, partial
from math import isfinite
from typing import NamedTuple

from protocols.airtime import MAX_PAYLOAD

CLOCK = 10_000  # stamps a second
MAX_AGE = 0xFFFF / CLOCK  # of a relayed range, in seconds
MAX_HALF = 65_504.0
NO_ARMS = (0.0,) * 6

VERSION, VERSION_BITS = 0x10, 0xF0
EXACT, FIXED, ARMS, MEASURES_HEIGHT = 1, 2, 4, 8

HEADER = struct.Struct("<BHI4f4e")  # flags, sender, stamp, pose, input
EXACT_HEADER = struct.Struct("<BH9d")  # flags, sender, time, pose, input
HEIGHT = struct.Struct("<f")
EXACT_HEIGHT = struct.Struct("<d")
ENTRY = struct.Struct("<HHf")  # peer, age, range
ARMED_ENTRY = struct.Struct("<HHf6e")  # the same, and both antennas' offsets


class Odometry(NamedTuple):
    """An agent's dead-reckoned pose at `t` in its own odometry frame, and its input from `t` on.

    The input is in the agent's horizontal frame. `fixed` says that it stands still for certain.
    """

    agent: int
    t: float
    yaw: float
    x: float
    y: float
    z: float
    yaw_rate: float
    vx: float
    vy: float
    vz: float
    fixed: bool = False


class Range(NamedTuple):
    """The distance measured at `t` between two antennas, each offset in its agent's horizontal frame."""

    t: float
    a: int
    b: int
    range: float
    ax: float = 0.0
    ay: float = 0.0
    az: float = 0.0
    bx: float = 0.0
    by: float = 0.0
    bz: float = 0.0

    def starting_at(self, agent: int) -> "Range":
        """The same measurement with `agent` as its end `a`."""
        if self.a == agent:
            return self
        return _range((self.t, self.b, self.a, self.range, *self[7:], *self[4:7]))


class Package(NamedTuple):
    """What an agent tells a neighbor: its odometry, ranges that it measured, lower id first, and its height."""

    odometry: Odometry
    ranges: tuple[Range, ...] = ()
    height: float | None = None


class PackageError(ValueError):
    """The bytes are not an information package."""


_odometry = partial(tuple.__new__, Odometry)  # A third of the constructor's time, and there are many.
_range = partial(tuple.__new__, Range)


def plain_range(t: float, a: int, b: int, distance: float) -> Range:
    """A range between antennas with no offsets."""
    return _range((t, a, b, distance, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))


def largest_size(relayed: int, arms: bool, height: bool = False) -> int:
    """The bytes of a package that relays as many of `relayed` ranges as fit in a frame."""
    entry, head = ARMED_ENTRY if arms else ENTRY, HEADER.size + HEIGHT.size * height
    return head + entry.size * min(relayed, (MAX_PAYLOAD - head) // entry.size)


def encode(odometry: Odometry, ranges: Sequence[Range] = (), height: float | None = None) -> bytes:
    """A package for one frame. `ranges` start at the sender, and those at the end that do not fit stay out."""
    arms = any(measured[4:] != NO_ARMS for measured in ranges)
    entry, end = (ARMED_ENTRY, 10) if arms else (ENTRY, 4)
    stamp = round(odometry.t * CLOCK)
    flags = VERSION | FIXED * odometry.fixed | ARMS * arms | MEASURES_HEIGHT * (height is not None)
    try:
        head = HEADER.pack(flags, odometry.agent, stamp, *odometry[2:10])
    except OverflowError:
        saturated = (max(-MAX_HALF, min(value, MAX_HALF)) for value in odometry[6:10])
        head = HEADER.pack(flags, odometry.agent, stamp, *odometry[2:6], *saturated)
    parts = [head if height is None else head + HEIGHT.pack(height)]
    for measured in ranges[: (MAX_PAYLOAD - len(parts[0])) // entry.size]:
        age = stamp - round(measured.t * CLOCK)
        if 0 <= age <= 0xFFFF:
            parts.append(entry.pack(measured.b, age, *measured[3:end]))
    return b"".join(parts)


def encode_exact(odometry: Odometry, height: float | None = None) -> bytes:
    """A package for the ideal link: unrounded, and with no ranges, which that link hands over itself."""
    flags = VERSION | EXACT | FIXED * odometry.fixed | MEASURES_HEIGHT * (height is not None)
    head = EXACT_HEADER.pack(flags, *odometry[:10])
    return head if height is None else head + EXACT_HEIGHT.pack(height)


@lru_cache(maxsize=1024)  # Agents that share a process all hear the same broadcast.
def decode(data: bytes) -> Package:
    """The package that `data` holds. Raises `PackageError` if it holds none."""
    if not data or data[0] & VERSION_BITS != VERSION:
        raise PackageError("the package is empty or of another version")
    try:
        package = _decode_exact(data) if data[0] & EXACT else _decode_rounded(data)
    except struct.error:
        raise PackageError(f"no package has {len(data)} bytes") from None
    if not isfinite(sum(map(sum, package.ranges), sum(package.odometry, package.height or 0.0))):
        raise PackageError("the package holds a number that is not finite")
    return package


def _decode_exact(data: bytes) -> Package:
    height = None
    if data[0] & MEASURES_HEIGHT:
        data, (height,) = data[: EXACT_HEADER.size], EXACT_HEIGHT.unpack(data[EXACT_HEADER.size :])
    return Package(_odometry((*EXACT_HEADER.unpack(data)[1:], bool(data[0] & FIXED))), (), height)


def _decode_rounded(data: bytes) -> Package:
    flags, sender, stamp, *motion = HEADER.unpack_from(data)
    entries, height, ranges = data[HEADER.size :], None, []
    if flags & MEASURES_HEIGHT:
        (height,), entries = HEIGHT.unpack_from(entries), entries[HEIGHT.size :]
    for peer, age, *rest in (ARMED_ENTRY if flags & ARMS else ENTRY).iter_unpack(entries):
        t = (stamp - age) / CLOCK
        if flags & ARMS:
            ranges.append(Range(t, sender, peer, *rest).starting_at(min(sender, peer)))
        else:
            ranges.append(
                plain_range(t, sender, peer, *rest) if sender < peer else plain_range(t, peer, sender, *rest)
            )
    return Package(_odometry((sender, stamp / CLOCK, *motion, bool(flags & FIXED))), tuple(ranges), height)
