"""The standard codec: fields of fixed widths, as wire protocol 1 has them."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from math import isfinite

from protocols.package import (
    ANNOUNCEMENT,
    CLOCK,
    NO_ARMS,
    Odometry,
    Package,
    PackageError,
    Power,
    Range,
    RangeFields,
    make,
)
from protocols.powers import LEVELS, levels

MAX_HALF = 65_504.0
PLAIN, FORWARDING, ANNOUNCING, LAYOUT_BITS = 0x10, 0x20, 0x40, 0xB0
EXACT, FIXED, ARMS, MEASURES_HEIGHT = 1, 2, 4, 8
POWERED = 0x30  # The layout whose ranges have powers. It is never exact, so that flag says that it forwards.

HEADER = struct.Struct("<BHI4f4e")  # flags, sender, stamp, pose, input
EXACT_HEADER = struct.Struct("<BH9d")  # flags, sender, time, pose, input
HEIGHT = struct.Struct("<f")
EXACT_HEIGHT = struct.Struct("<d")
FORWARDED = struct.Struct("<BHH4f4e")  # flags, agent, age, pose, input
ENTRY = struct.Struct("<HHf")  # peer, age, range
ARMED_ENTRY = struct.Struct("<HHf6e")  # the same, and both antennas' offsets


def encode(package: Package) -> bytes:
    """A range or a forwarded agent that is too old for its age to be told stays out."""
    odometry, ranges, height, wanted, forwarded, announcement, powers = package
    agent, stamp = odometry[0], round(odometry[1] * CLOCK)
    flags = FORWARDING if wanted or forwarded else PLAIN
    tail = _powers(package, stamp) if powers else b""
    if tail:
        flags = POWERED | EXACT * (flags == FORWARDING)
    flags |= ANNOUNCING if announcement else 0
    for measured in ranges:
        if measured[4:] != NO_ARMS:
            flags |= ARMS
    data = _motion(HEADER, flags, stamp & 0xFFFF_FFFF, odometry, height)
    if wanted or forwarded:
        data += _forwarding(stamp, wanted, forwarded)
    for measured in ranges:
        if 0 <= (age := stamp - round(measured[0] * CLOCK)) <= 0xFFFF:
            if flags & ARMS:
                _, _, peer, *rest = Range(*measured).starting_at(agent)
                data += ARMED_ENTRY.pack(peer, age, *rest)
            else:
                data += ENTRY.pack(measured[1] + measured[2] - agent, age, measured[3])
    return data + tail + announcement


def encode_exact(package: Package) -> bytes:
    """For the ideal link: unrounded, and with no ranges, which that link hands over itself."""
    odometry, _, height, _, _, announcement, _ = package
    flags = PLAIN | EXACT | FIXED * odometry.fixed | MEASURES_HEIGHT * (height is not None)
    head = EXACT_HEADER.pack(flags | ANNOUNCING * bool(announcement), *odometry[:10])
    return (head if height is None else head + EXACT_HEIGHT.pack(height)) + announcement


def decode(data: bytes) -> Package:
    """The package that `data` holds. Raises `PackageError` if it holds none."""
    if not data or data[0] & LAYOUT_BITS not in (PLAIN, FORWARDING, POWERED):
        raise PackageError("the package is empty or of another version")
    announcement = b""
    if data[0] & ANNOUNCING:
        end = max(len(data) - ANNOUNCEMENT, 1)
        data, announcement = data[:end], data[end:]
    is_exact = data[0] & EXACT and data[0] & POWERED != POWERED
    try:
        package, total = (_decode_exact if is_exact else _decode_rounded)(data, announcement)
    except struct.error:
        raise PackageError(f"no package has {len(data) + len(announcement)} bytes") from None
    if not isfinite(total):
        raise PackageError("the package holds a number that is not finite")
    return package


_shared_decode = lru_cache(maxsize=256)(decode)  # Agents that share a process all hear the same broadcast.

forget_packages = _shared_decode.cache_clear
"""For the end of a tick. Freeing them later, out of the processor's cache, slows a whole run by a twentieth."""


class Standard:
    encode, decode = staticmethod(encode), staticmethod(_shared_decode)


class Exact(Standard):
    encode = staticmethod(encode_exact)


def _motion(layout: struct.Struct, flags: int, time: int, odometry: Odometry, height: float | None) -> bytes:
    agent, _, yaw, x, y, z, yaw_rate, vx, vy, vz, fixed = odometry
    flags |= (FIXED if fixed else 0) | (0 if height is None else MEASURES_HEIGHT)
    try:
        data = layout.pack(flags, agent, time, yaw, x, y, z, yaw_rate, vx, vy, vz)
    except OverflowError:
        saturated = (max(-MAX_HALF, min(value, MAX_HALF)) for value in (yaw_rate, vx, vy, vz))
        data = layout.pack(flags, agent, time, yaw, x, y, z, *saturated)
    return data if height is None else data + HEIGHT.pack(height)


def _forwarding(stamp: int, wanted: Sequence[int], forwarded: Sequence[Package]) -> bytes:
    data, count = struct.pack(f"<{len(wanted)}H", *wanted), 0
    for other in forwarded:
        age = stamp - round(other.odometry.t * CLOCK)
        if 0 <= age <= 0xFFFF:
            data, count = data + _motion(FORWARDED, 0, age, other.odometry, other.height), count + 1
    return bytes([len(wanted) << 4 | count]) + data


def _powers(package: Package, stamp: int) -> bytes:
    """A byte for each range that is young enough to go, if any of those has a power."""
    timely = (0 <= stamp - round(measured[0] * CLOCK) <= 0xFFFF for measured in package.ranges)
    data = bytes(compress(levels(package), timely))
    return data if any(data) else b""


def _decode_exact(data: bytes, announcement: bytes) -> tuple[Package, float]:
    """The package, and the sum of its numbers."""
    height = None
    if data[0] & MEASURES_HEIGHT:
        data, (height,) = data[: EXACT_HEADER.size], EXACT_HEIGHT.unpack(data[EXACT_HEADER.size :])
    odometry = make(Odometry, (*EXACT_HEADER.unpack(data)[1:], bool(data[0] & FIXED)))
    return make(Package, (odometry, (), height, (), (), announcement, ())), sum(odometry, height or 0.0)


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
    powered = flags & POWERED == POWERED
    if flags & (EXACT if powered else FORWARDING):
        wanted, forwarded, entries = _take_forwarding(stamp, entries)
        total += sum(sum(other.odometry, other.height or 0.0) for other in forwarded)
    powers: tuple[Power, ...] = ()
    if powered:
        powers, entries = _take_powers(ARMED_ENTRY if flags & ARMS else ENTRY, entries)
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
    return make(Package, (odometry, tuple(ranges), height, wanted, forwarded, announcement, powers)), total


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


def _take_powers(entry: struct.Struct, data: bytes) -> tuple[tuple[Power, ...], bytes]:
    """The powers with which `data` ends, and the ranges before them."""
    count = len(data) // (entry.size + 1)
    end = count * entry.size
    told = zip(entry.iter_unpack(data[:end]), struct.unpack(f"{count}B", data[end:]), strict=True)
    return tuple((fields[0], *LEVELS[byte]) for fields, byte in told if byte), data[:end]


def _take_height(flags: int, data: bytes) -> tuple[float | None, bytes]:
    """The height with which `data` begins, if the flags say so, and the rest."""
    return (HEIGHT.unpack_from(data)[0], data[HEIGHT.size :]) if flags & MEASURES_HEIGHT else (None, data)
