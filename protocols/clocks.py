"""Each agent's own clock, and how one agent reads another's."""

from math import isnan, nan

from protocols.compiling.arithmetic import remainder
from protocols.compiling.functions import compiled, inlined, portable
from protocols.compiling.structs import Row
from protocols.package import WRAP
from protocols.rows import OdometryRow, PackageRows
from protocols.settings import Settings, setting
from protocols.streams import Purpose, stream

MOST_DRIFT = 50_000  # ppm


class Clock(Row):
    """It reads `start` when the run begins, and gains `rate` seconds in each true one."""

    start: float
    rate: float = 1.0


@portable
def reading(clock: Clock, t: float) -> float:
    """Return what a clock reads at a true time."""
    return clock.start + clock.rate * t


@portable
def true_time(clock: Clock, read: float) -> float:
    """Return the true time at which a clock has this reading."""
    return (read - clock.start) / clock.rate


class Clocks(Settings):
    """How far the agents' clocks are off. By default they all agree."""

    offset: float = setting(0.0, "Each clock starts at a time between zero and this", "s", ge=0, le=1e7)
    drift: float = setting(0.0, "Each runs fast or slow by up to this", "ppm", ge=0, le=MOST_DRIFT)

    @property
    def agree(self) -> bool:
        return not (self.offset or self.drift)

    def of(self, agent: int, seed: int) -> Clock:
        if self.agree:
            return Clock()
        start, drift = stream(seed, Purpose.CLOCK, agent).uniform((0, -1), 1).tolist()
        return Clock(self.offset * start, 1 + 1e-6 * self.drift * drift)


class RemoteClock(Row):
    """A neighbor's clock, learned from the frames that its radio and ours have both stamped.

    A UWB radio stamps to a fraction of a nanosecond, so the last frame gives the offset and the last two the rate.
    """

    sent: float = nan  # the last frame's stamp on its clock
    heard: float = nan  # and on ours
    rate: float = nan  # our seconds for one of its own, once two frames have shown it


@portable
def note_stamps(clock: RemoteClock, sent: float, heard: float) -> None:
    """Learn from one more frame. A rate that no crystal has means a restart, and the old rate then stands."""
    theirs = remainder(sent - clock.sent, WRAP)
    ours = heard - clock.heard
    if abs(ours - theirs) < 3e-6 * MOST_DRIFT * abs(theirs):
        clock.rate = ours / theirs
    clock.sent = sent
    clock.heard = heard


@compiled
def translate(package: PackageRows, clock: RemoteClock) -> None:
    """Put a package's times onto our clock. Until the rate is known, all that is older than its odometry goes."""
    _translate_odometry(package.odometry, clock)
    if isnan(clock.rate):
        package.ranges.clear()
        package.forwarded.clear()
    for measured in package.ranges:
        measured.t = _our_time(clock, measured.t)
    for other in package.forwarded:
        _translate_odometry(other, clock)


@inlined
def _rate_or_one(clock: RemoteClock) -> float:
    return 1.0 if isnan(clock.rate) else clock.rate


@compiled
def _our_time(clock: RemoteClock, stamp: float) -> float:
    """Return what our clock read when the neighbor's read `stamp`, which may have wrapped since."""
    return clock.heard + remainder(stamp - clock.sent, WRAP) * _rate_or_one(clock)


@compiled
def _translate_odometry(odometry: OdometryRow, clock: RemoteClock) -> None:
    """The input becomes a change for each of our seconds, and so stays the slope of the pose."""
    rate = _rate_or_one(clock)
    odometry.t = _our_time(clock, odometry.t)
    odometry.yaw_rate /= rate
    odometry.vx /= rate
    odometry.vy /= rate
    odometry.vz /= rate
