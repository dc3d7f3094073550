"""The information package, and the bytes that it becomes on the air."""

import struct
from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

from protocols.airtime import MAX_PAYLOAD

CLOCK = 10_000  # stamps a second
WRAP = 2**32 / CLOCK  # seconds after which a stamp begins again at zero
MAX_AGE = 0xFFFF / CLOCK  # of a relayed range, in seconds
MAX_HALF = 65_504.0
NO_ARMS = (0.0,) * 6

PLAIN, FORWARDING, ANNOUNCING, LAYOUT_BITS = 0x10, 0x20, 0x40, 0xB0
MOST_WANTED, MOST_FORWARDED = 4, 2
EXACT, FIXED, ARMS, MEASURES_HEIGHT = 1, 2, 4, 8

HEADER = struct.Struct("<BHI4f4e")  # flags, sender, stamp, pose, input
EXACT_HEADER = struct.Struct("<BH9d")  # flags, sender, time, pose, input
HEIGHT = struct.Struct("<f")
EXACT_HEIGHT = struct.Struct("<d")
ANNOUNCEMENT = struct.Struct("4s")
FORWARDED = struct.Struct("<BHH4f4e")  # flags, agent, age, pose, input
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
        t, a, b, distance, ax, ay, az, bx, by, bz = self
        return make(Range, (t, b, a, distance, bx, by, bz, ax, ay, az))


RangeFields = tuple[float, int, int, float, float, float, float, float, float, float]
"""A `Range`, or a plain tuple of its fields, which is several times as fast to make."""


class Package(NamedTuple):
    """What an agent tells a neighbor: its odometry, ranges that it measured, lower id first, and its height."""

    odometry: Odometry
    ranges: tuple[RangeFields, ...] = ()
    height: float | None = None
    wanted: tuple[int, ...] = ()  # agents that the sender does not hear, and asks for
    forwarded: tuple["Package", ...] = ()  # the odometry and height of agents that others asked for
    announcement: bytes = b""  # four bytes from the sender's controller to the others', or none


class PackageError(ValueError):
    """The bytes are not an information package."""


make = tuple.__new__
"""`make(kind, fields)` gives a named tuple in under half of its constructor's time. A tick makes dozens."""

Entry = tuple[float, int, int, float, tuple[float, ...]]
"""A range as its sender relays it: time, peer, stamp, distance, and both antennas' offsets or none."""


def entry_of(measured: Range, sender: int) -> Entry:
    arms = () if measured[4:] == NO_ARMS else measured.starting_at(sender)[4:]
    return measured.t, measured.a + measured.b - sender, round(measured.t * CLOCK), measured.range, arms


def plain_range(t: float, a: int, b: int, distance: float) -> Range:
    """A range between antennas with no offsets."""
    return make(Range, (t, a, b, distance, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))


class Extras(NamedTuple):
    """What a swarm's packages carry beside odometry and ranges."""

    arms: bool = False
    height: bool = False
    announcement: bool = False


def largest_size(relayed: int, extras: Extras, room: int, forward: bool) -> int:
    """The most bytes that a package takes of `room`, if it has `relayed` ranges to relay."""
    entry, height = ARMED_ENTRY if extras.arms else ENTRY, HEIGHT.size * extras.height
    head = HEADER.size + height + ANNOUNCEMENT.size * extras.announcement
    if forward:
        extra = 1 + 2 * MOST_WANTED + MOST_FORWARDED * (FORWARDED.size + height)
        return min(room, head + extra + entry.size * relayed)
    return head + entry.size * min(relayed, (room - head) // entry.size)


def encode(
    odometry: Odometry,
    entries: Sequence[Entry] = (),
    height: float | None = None,
    room: int = MAX_PAYLOAD,
    wanted: Sequence[int] = (),
    forwarded: Sequence[Package] = (),
    announcement: bytes = b"",
) -> bytes:
    """A package of at most `room` bytes. The entries that do not fit stay out."""
    stamp, layout, flags = round(odometry.t * CLOCK), ENTRY, FORWARDING if wanted or forwarded else PLAIN
    for entry in entries:
        if entry[4]:
            layout, flags = ARMED_ENTRY, flags | ARMS
    if announcement:
        flags, room = flags | ANNOUNCING, room - len(announcement)
    data = _motion(HEADER, flags, stamp & 0xFFFF_FFFF, odometry, height)
    if wanted or forwarded:
        data += _forwarding(stamp, wanted, forwarded, room - len(data) - layout.size)
    for _, peer, then, distance, arms in entries[: (room - len(data)) // layout.size]:
        if not 0 <= stamp - then <= 0xFFFF:
            continue
        if layout is ENTRY:
            data += layout.pack(peer, stamp - then, distance)
        else:
            data += layout.pack(peer, stamp - then, distance, *(arms or NO_ARMS))
    return data + announcement


def _motion(layout: struct.Struct, flags: int, time: int, odometry: Odometry, height: float | None) -> bytes:
    agent, _, yaw, x, y, z, yaw_rate, vx, vy, vz, fixed = odometry
    flags |= (FIXED if fixed else 0) | (0 if height is None else MEASURES_HEIGHT)
    try:
        data = layout.pack(flags, agent, time, yaw, x, y, z, yaw_rate, vx, vy, vz)
    except OverflowError:
        saturated = (max(-MAX_HALF, min(value, MAX_HALF)) for value in (yaw_rate, vx, vy, vz))
        data = layout.pack(flags, agent, time, yaw, x, y, z, *saturated)
    return data if height is None else data + HEIGHT.pack(height)


def _forwarding(stamp: int, wanted: Sequence[int], forwarded: Sequence[Package], room: int) -> bytes:
    data, count = struct.pack(f"<{len(wanted)}H", *wanted), 0
    for other in forwarded:
        age = stamp - round(other.odometry.t * CLOCK)
        if 0 <= age <= 0xFFFF:
            part = _motion(FORWARDED, 0, age, other.odometry, other.height)
            if 1 + len(data) + len(part) <= room:
                data, count = data + part, count + 1
    return bytes([len(wanted) << 4 | count]) + data


def encode_exact(odometry: Odometry, height: float | None = None, announcement: bytes = b"") -> bytes:
    """A package for the ideal link: unrounded, and with no ranges, which that link hands over itself."""
    flags = PLAIN | EXACT | FIXED * odometry.fixed | MEASURES_HEIGHT * (height is not None)
    head = EXACT_HEADER.pack(flags | ANNOUNCING * bool(announcement), *odometry[:10])
    return (head if height is None else head + EXACT_HEIGHT.pack(height)) + announcement


def decode(data: bytes) -> Package:
    """The package that `data` holds. Raises `PackageError` if it holds none."""
    if not data or data[0] & LAYOUT_BITS not in (PLAIN, FORWARDING):
        raise PackageError("the package is empty or of another version")
    announcement = b""
    if data[0] & ANNOUNCING:
        end = max(len(data) - ANNOUNCEMENT.size, 1)
        data, announcement = data[:end], data[end:]
    try:
        package, total = (_decode_exact if data[0] & EXACT else _decode_rounded)(data, announcement)
    except struct.error:
        raise PackageError(f"no package has {len(data) + len(announcement)} bytes") from None
    if not isfinite(total):
        raise PackageError("the package holds a number that is not finite")
    return package


def _decode_exact(data: bytes, announcement: bytes) -> tuple[Package, float]:
    """The package, and the sum of its numbers."""
    height = None
    if data[0] & MEASURES_HEIGHT:
        data, (height,) = data[: EXACT_HEADER.size], EXACT_HEIGHT.unpack(data[EXACT_HEADER.size :])
    odometry = make(Odometry, (*EXACT_HEADER.unpack(data)[1:], bool(data[0] & FIXED)))
    return make(Package, (odometry, (), height, (), (), announcement)), sum(odometry, height or 0.0)


def _decode_rounded(data: bytes, announcement: bytes) -> tuple[Package, float]:
    """The package, and the sum of its numbers."""
    flags, sender, stamp, yaw, x, y, z, yaw_rate, vx, vy, vz = HEADER.unpack_from(data)
    height, entries = None, data[HEADER.size :]
    if flags & MEASURES_HEIGHT:
        height, entries = _take_height(flags, entries)
    total = yaw + x + y + z + yaw_rate + vx + vy + vz + (height or 0.0)
    ranges: list[RangeFields] = []
    wanted: tuple[int, ...] = ()
    forwarded: tuple[Package, ...] = ()
    if flags & FORWARDING:
        wanted, forwarded, entries = _take_forwarding(stamp, entries)
        total += sum(sum(other.odometry, other.height or 0.0) for other in forwarded)
    if flags & ARMS:
        for peer, age, *rest in ARMED_ENTRY.iter_unpack(entries):
            ranges.append(Range((stamp - age) / CLOCK, sender, peer, *rest).starting_at(min(sender, peer)))
            total += sum(rest)
    else:
        for peer, age, distance in ENTRY.iter_unpack(entries):
            a, b = (sender, peer) if sender < peer else (peer, sender)
            ranges.append(((stamp - age) / CLOCK, a, b, distance, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
            total += distance
    odometry = make(Odometry, (sender, stamp / CLOCK, yaw, x, y, z, yaw_rate, vx, vy, vz, flags & FIXED != 0))
    return make(Package, (odometry, tuple(ranges), height, wanted, forwarded, announcement)), total


def _take_forwarding(stamp: int, data: bytes) -> tuple[tuple[int, ...], tuple[Package, ...], bytes]:
    """The agents that are asked for and those that are forwarded, with which `data` begins, and the rest."""
    asked, count = divmod(struct.unpack_from("B", data)[0], 16)
    wanted, data, forwarded = struct.unpack_from(f"<{asked}H", data, 1), data[1 + 2 * asked :], []
    for _ in range(count):
        flags, agent, age, *motion = FORWARDED.unpack_from(data)
        height, data = _take_height(flags, data[FORWARDED.size :])
        forwarded.append(
            Package(make(Odometry, (agent, (stamp - age) / CLOCK, *motion, bool(flags & FIXED))), (), height)
        )
    return wanted, tuple(forwarded), data


def _take_height(flags: int, data: bytes) -> tuple[float | None, bytes]:
    """The height with which `data` begins, if the flags say so, and the rest."""
    return (HEIGHT.unpack_from(data)[0], data[HEIGHT.size :]) if flags & MEASURES_HEIGHT else (None, data)
