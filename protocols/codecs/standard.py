"""The standard codec, whose fields have fixed widths. docs/deployment.md has its layout."""

from math import isnan, nan

from protocols.codecs.buffer import Buffer
from protocols.codecs.interface import Codec, arms_from, has_arms, stamp_of
from protocols.compiling.functions import compiled, portable
from protocols.package import ANNOUNCEMENT, CLOCK, OLDEST
from protocols.powers import level_of, set_level
from protocols.rows import SILENT, OdometryRow, PackageRows, other_end, put_lower_id_first

# The first byte is one of five layouts, plus any of four flags.
PLAIN = 0x10
EXACT = 0x11
FORWARDING = 0x20
POWERED = 0x30
POWERED_FORWARDING = 0x31
ROUNDED_LAYOUTS = (PLAIN, FORWARDING, POWERED, POWERED_FORWARDING)
FIXED = 2
ARMS = 4
HEIGHT = 8
ANNOUNCING = 0x40
FLAGS = FIXED | ARMS | HEIGHT | ANNOUNCING

RANGE_SIZE = 8  # bytes
ARMS_SIZE = 12
MOST_LISTED = 15  # agents that one package can ask for, and as many that it can forward


class Standard(Codec):
    """A range or a forwarded agent that is too old for its age to be told stays out."""

    @portable
    def encode(self, package: PackageRows, buffer: Buffer) -> None:
        sender = package.odometry
        stamp = stamp_of(sender.t)
        forwards = bool(package.wanted) or bool(package.forwarded)
        is_armed = has_arms(package)
        is_powered = _has_powers(package, stamp)
        layout = ROUNDED_LAYOUTS[2 * is_powered + forwards]
        buffer.write(
            layout | _flags(sender) | ARMS * is_armed | ANNOUNCING * (package.announcement != SILENT), 1
        )
        buffer.write(sender.agent, 2)
        buffer.write(stamp, 4)
        _write_motion(buffer, sender)
        if forwards:
            _write_forwarding(buffer, package, stamp)
        _write_ranges(buffer, package, stamp, is_armed)
        for measured in package.ranges:
            if is_powered and _is_young(measured.t, stamp):
                buffer.write(level_of(measured), 1)
        if package.announcement != SILENT:
            buffer.write(package.announcement, ANNOUNCEMENT)

    @compiled
    def decode(self, buffer: Buffer, package: PackageRows) -> bool:
        first = buffer.read(1)
        layout = first & ~FLAGS
        tail = ANNOUNCEMENT if first & ANNOUNCING else 0
        package.odometry.agent = buffer.read(2)
        if layout == EXACT:
            _read_exact(buffer, package.odometry, first)
        elif layout in ROUNDED_LAYOUTS:
            stamp = buffer.read(4)
            _read_motion(buffer, package.odometry, first, stamp)
            if layout in (FORWARDING, POWERED_FORWARDING):
                _read_forwarding(buffer, package, stamp)
            is_armed = first & ARMS != 0
            is_powered = layout in (POWERED, POWERED_FORWARDING)
            for _ in range((buffer.left() - tail) // (RANGE_SIZE + ARMS_SIZE * is_armed + is_powered)):
                _read_range(buffer, package, stamp, is_armed)
            for measured in package.ranges:
                set_level(measured, buffer.read(1) if is_powered else 0)
        else:
            return False
        if tail:
            package.announcement = buffer.read(ANNOUNCEMENT)
        return buffer.is_sound and buffer.left() == 0


class Exact(Standard):
    """For the ideal link: unrounded, and with no ranges, which that link hands over itself."""

    @portable
    def encode(self, package: PackageRows, buffer: Buffer) -> None:
        sender = package.odometry
        buffer.write(EXACT | _flags(sender) | ANNOUNCING * (package.announcement != SILENT), 1)
        buffer.write(sender.agent, 2)
        for value in (sender.t, sender.yaw, sender.x, sender.y, sender.z):
            buffer.write_double(value)
        for value in (sender.yaw_rate, sender.vx, sender.vy, sender.vz):
            buffer.write_double(value)
        if not isnan(sender.height):
            buffer.write_double(sender.height)
        if package.announcement != SILENT:
            buffer.write(package.announcement, ANNOUNCEMENT)


@portable
def _flags(odometry: OdometryRow) -> int:
    return FIXED * odometry.fixed | HEIGHT * (not isnan(odometry.height))


@portable
def _is_young(t: float, stamp: int) -> bool:
    return 0 <= stamp - stamp_of(t) <= OLDEST


@portable
def _has_powers(package: PackageRows, stamp: int) -> bool:
    found = False
    for measured in package.ranges:
        found |= level_of(measured) != 0 and _is_young(measured.t, stamp)
    return found


@portable
def _write_motion(buffer: Buffer, odometry: OdometryRow) -> None:
    for value in (odometry.yaw, odometry.x, odometry.y, odometry.z):
        buffer.write_single(value)
    for value in (odometry.yaw_rate, odometry.vx, odometry.vy, odometry.vz):
        buffer.write_half(value)
    if not isnan(odometry.height):
        buffer.write_single(odometry.height)


@compiled
def _read_motion(buffer: Buffer, odometry: OdometryRow, flags: int, stamp: int) -> None:
    odometry.t = stamp / CLOCK
    odometry.yaw = buffer.read_single()
    odometry.x = buffer.read_single()
    odometry.y = buffer.read_single()
    odometry.z = buffer.read_single()
    odometry.yaw_rate = buffer.read_half()
    odometry.vx = buffer.read_half()
    odometry.vy = buffer.read_half()
    odometry.vz = buffer.read_half()
    odometry.fixed = flags & FIXED != 0
    odometry.height = buffer.read_single() if flags & HEIGHT else nan


@compiled
def _read_exact(buffer: Buffer, odometry: OdometryRow, flags: int) -> None:
    odometry.t = buffer.read_double()
    odometry.yaw = buffer.read_double()
    odometry.x = buffer.read_double()
    odometry.y = buffer.read_double()
    odometry.z = buffer.read_double()
    odometry.yaw_rate = buffer.read_double()
    odometry.vx = buffer.read_double()
    odometry.vy = buffer.read_double()
    odometry.vz = buffer.read_double()
    odometry.fixed = flags & FIXED != 0
    odometry.height = buffer.read_double() if flags & HEIGHT else nan


@portable
def _write_forwarding(buffer: Buffer, package: PackageRows, stamp: int) -> None:
    wanted = package.wanted[:MOST_LISTED]
    forwarded = package.forwarded[:MOST_LISTED]
    young = 0
    for other in forwarded:
        young += _is_young(other.t, stamp)
    buffer.write(len(wanted) << 4 | young, 1)
    for agent in wanted:
        buffer.write(agent, 2)
    for other in forwarded:
        if _is_young(other.t, stamp):
            buffer.write(_flags(other), 1)
            buffer.write(other.agent, 2)
            buffer.write(stamp - stamp_of(other.t), 2)
            _write_motion(buffer, other)


@compiled
def _read_forwarding(buffer: Buffer, package: PackageRows, stamp: int) -> None:
    counts = buffer.read(1)
    for _ in range(counts >> 4):
        package.wanted.append(buffer.read(2))
    for _ in range(counts & 0xF):
        other = package.forwarded.add()
        flags = buffer.read(1)
        other.agent = buffer.read(2)
        _read_motion(buffer, other, flags, stamp - buffer.read(2))


@portable
def _write_ranges(buffer: Buffer, package: PackageRows, stamp: int, is_armed: bool) -> None:
    sender = package.odometry.agent
    for measured in package.ranges:
        if _is_young(measured.t, stamp):
            buffer.write(other_end(measured, sender), 2)
            buffer.write(stamp - stamp_of(measured.t), 2)
            buffer.write_single(measured.range)
            if is_armed:
                for offset in arms_from(measured, sender):
                    buffer.write_half(offset)


@compiled
def _read_range(buffer: Buffer, package: PackageRows, stamp: int, is_armed: bool) -> None:
    measured = package.ranges.add()
    measured.a = package.odometry.agent
    measured.b = buffer.read(2)
    measured.t = (stamp - buffer.read(2)) / CLOCK
    measured.range = buffer.read_single()
    if is_armed:
        measured.ax = buffer.read_half()
        measured.ay = buffer.read_half()
        measured.az = buffer.read_half()
        measured.bx = buffer.read_half()
        measured.by = buffer.read_half()
        measured.bz = buffer.read_half()
    put_lower_id_first(measured)
