"""The compact codec: whole multiples of stated resolutions, each in as few bytes as its size needs.

Every package stands alone, with no difference to an earlier one, so no loss can spoil the next.
"""

from math import isnan, nan, tau

from protocols.codecs.buffer import Buffer
from protocols.codecs.interface import Codec, arms_from, has_arms, stamp_of
from protocols.codecs.standard import Standard
from protocols.compiling.arithmetic import remainder
from protocols.compiling.functions import compiled, portable
from protocols.package import ANNOUNCEMENT, CLOCK
from protocols.powers import level_of, set_level
from protocols.rows import SILENT, OdometryRow, PackageRows, other_end, put_lower_id_first
from protocols.settings import MAX_ID

# The first byte is COMPACT plus any of six flags. No standard package has both of its bits set.
COMPACT = 0xC0
FIXED = 1
HEIGHT = 2
ARMS = 4
FORWARDING = 8
ANNOUNCING = 16
POWERED = 32

METRE = 1000  # steps in a metre, and in a metre a second
RADIAN = 2000  # steps in a radian, and in a radian a second
PLACE = 10_000  # steps in a metre of position. It is finer, since receivers take accelerations from its differences
MOST_STEPS = 2.0**60  # More are cut to this, which is already too many for a receiver.


class Compact(Codec):
    """It reads standard packages too, so that an agent on the wire which knows no other can fly along."""

    _standard: Codec

    joins_beacon = True

    def __init__(self) -> None:
        self._standard = Standard()

    @portable
    def encode(self, package: PackageRows, buffer: Buffer) -> None:
        sender = package.odometry
        stamp = stamp_of(sender.t)
        flags = (
            COMPACT
            | _flags(sender)
            | ARMS * has_arms(package)
            | ANNOUNCING * (package.announcement != SILENT)
        )
        flags |= FORWARDING * (bool(package.wanted) or bool(package.forwarded))
        for measured in package.ranges:
            flags |= POWERED * (level_of(measured) != 0)
        buffer.write(flags, 1)
        buffer.write(stamp, 4)
        if flags & ANNOUNCING:
            buffer.write(package.announcement, ANNOUNCEMENT)
        _write_motion(buffer, sender)
        if flags & FORWARDING:
            _write_forwarding(buffer, package, stamp)
        for measured in package.ranges:
            buffer.write_varint(other_end(measured, sender.agent))
            buffer.write_varint(stamp - stamp_of(measured.t))
            _write_steps(buffer, METRE * measured.range)
            if flags & ARMS:
                for offset in arms_from(measured, sender.agent):
                    _write_steps(buffer, METRE * offset)
            if flags & POWERED:
                buffer.write(level_of(measured), 1)

    @compiled
    def decode(self, buffer: Buffer, package: PackageRows) -> bool:
        start = buffer.place
        flags = buffer.read(1)
        if flags & COMPACT != COMPACT:
            buffer.place = start
            return self._standard.decode(buffer, package)
        stamp = buffer.read(4)
        if flags & ANNOUNCING:
            package.announcement = buffer.read(ANNOUNCEMENT)
        _read_motion(buffer, package.odometry, flags, stamp)
        if flags & FORWARDING:
            _read_forwarding(buffer, package, stamp)
        while buffer.is_sound and buffer.left():
            _read_range(buffer, package, flags, stamp)
        return buffer.is_sound


@portable
def _flags(odometry: OdometryRow) -> int:
    return FIXED * odometry.fixed | HEIGHT * (not isnan(odometry.height))


@portable
def _write_steps(buffer: Buffer, steps: float) -> None:
    buffer.write_varint(round(steps if abs(steps) < MOST_STEPS else MOST_STEPS))


@compiled
def _read_id(buffer: Buffer) -> int:
    agent = buffer.read_varint()
    buffer.is_sound &= 0 <= agent <= MAX_ID
    return agent


@portable
def _write_motion(buffer: Buffer, odometry: OdometryRow) -> None:
    """Write an agent's id, pose and input, and its height if it has one."""
    buffer.write_varint(odometry.agent)
    _write_steps(buffer, RADIAN * remainder(odometry.yaw, tau))
    for place in (odometry.x, odometry.y, odometry.z):
        _write_steps(buffer, PLACE * place)
    _write_steps(buffer, RADIAN * odometry.yaw_rate)
    for speed in (odometry.vx, odometry.vy, odometry.vz):
        _write_steps(buffer, METRE * speed)
    if not isnan(odometry.height):
        _write_steps(buffer, METRE * odometry.height)


@compiled
def _read_motion(buffer: Buffer, odometry: OdometryRow, flags: int, stamp: int) -> None:
    odometry.agent = _read_id(buffer)
    odometry.t = stamp / CLOCK
    odometry.yaw = buffer.read_varint() / RADIAN
    odometry.x = buffer.read_varint() / PLACE
    odometry.y = buffer.read_varint() / PLACE
    odometry.z = buffer.read_varint() / PLACE
    odometry.yaw_rate = buffer.read_varint() / RADIAN
    odometry.vx = buffer.read_varint() / METRE
    odometry.vy = buffer.read_varint() / METRE
    odometry.vz = buffer.read_varint() / METRE
    odometry.fixed = flags & FIXED != 0
    odometry.height = buffer.read_varint() / METRE if flags & HEIGHT else nan


@portable
def _write_forwarding(buffer: Buffer, package: PackageRows, stamp: int) -> None:
    buffer.write_varint(len(package.wanted))
    for agent in package.wanted:
        buffer.write_varint(agent)
    buffer.write_varint(len(package.forwarded))
    for other in package.forwarded:
        buffer.write_varint(stamp - stamp_of(other.t))
        buffer.write_varint(_flags(other))
        _write_motion(buffer, other)


@compiled
def _read_forwarding(buffer: Buffer, package: PackageRows, stamp: int) -> None:
    """Bytes of chance can state any count, so each list also ends where the buffer does."""
    count = buffer.read_varint()
    while buffer.is_sound and len(package.wanted) < count:
        package.wanted.append(_read_id(buffer))
    count = buffer.read_varint()
    while buffer.is_sound and len(package.forwarded) < count:
        age = buffer.read_varint()
        flags = buffer.read_varint()
        _read_motion(buffer, package.forwarded.add(), flags, stamp - age)


@compiled
def _read_range(buffer: Buffer, package: PackageRows, flags: int, stamp: int) -> None:
    measured = package.ranges.add()
    measured.a = package.odometry.agent
    measured.b = _read_id(buffer)
    measured.t = (stamp - buffer.read_varint()) / CLOCK
    measured.range = buffer.read_varint() / METRE
    if flags & ARMS:
        measured.ax = buffer.read_varint() / METRE
        measured.ay = buffer.read_varint() / METRE
        measured.az = buffer.read_varint() / METRE
        measured.bx = buffer.read_varint() / METRE
        measured.by = buffer.read_varint() / METRE
        measured.bz = buffer.read_varint() / METRE
    set_level(measured, buffer.read(1) if flags & POWERED else 0)
    put_lower_id_first(measured)
