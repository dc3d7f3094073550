"""What keeps one bad row from spoiling a track: it lets only finite rows that are not from the future onto a tape."""

from math import inf, isfinite, nan

from protocols.compiling.functions import compiled, inlined
from protocols.compiling.structs import Struct
from protocols.rows import OdometryRow, RangeRow, as_odometry

LEEWAY = 0.25  # seconds by which a stamp may be ahead of the host's, and the host's ahead of its usual pace
LARGEST = 1e9  # of all a row's numbers but its time, summed


class Screen(Struct):
    """Judges a tick's rows against the host's own odometry, which it is given first."""

    own: OdometryRow  # the host's last sound one
    skipped: int  # rows that it has found unsound
    _pace: float = nan  # seconds between the host's last two
    _leap: float = nan  # the stamp of the host's last, if that was out of line

    def __init__(self, host: int) -> None:
        self.own = OdometryRow(agent=host, t=nan)

    @compiled
    def take_own(self, odometry: OdometryRow) -> None:
        """Make this the `own` row. If it is unsound, the last one stays, and time stands still for a step."""
        if self._keeps_time(odometry):
            self.own = odometry
        elif isfinite(self.own.t):
            self.own.height = odometry.height
            self.skipped += 1
        else:
            self._refuse(odometry)

    @compiled
    def is_sound_odometry(self, odometry: OdometryRow) -> bool:
        return self._judge(odometry.t, _size(odometry))

    @compiled
    def is_sound_range(self, measured: RangeRow) -> bool:
        size = abs(measured.a) + abs(measured.b) + abs(measured.range)
        for offset in (measured.ax, measured.ay, measured.az, measured.bx, measured.by, measured.bz):
            size += abs(offset)
        return self._judge(measured.t, size)

    @inlined
    def _judge(self, t: float, size: float) -> bool:
        is_sound = -inf < t <= self.own.t + LEEWAY and size < LARGEST
        self.skipped += not is_sound
        return is_sound

    @compiled
    def _keeps_time(self, odometry: OdometryRow) -> bool:
        """Return whether to take the host's own row. A leap in its clock is believed once the next row follows it."""
        if odometry.agent != self.own.agent or not (isfinite(odometry.t) and _size(odometry) < LARGEST):
            return False
        gap = odometry.t - self.own.t
        follows_a_leap = odometry.t > self._leap
        self._leap = odometry.t
        if follows_a_leap and gap < -LEEWAY:
            raise ValueError("the host's clock has gone back: give it rising times, or make a new estimator")
        if gap < 0 or (gap > 3 * self._pace + LEEWAY and not follows_a_leap):
            return False
        self._leap = nan
        if gap > 0:
            self._pace = gap
        return True

    def _refuse(self, odometry: OdometryRow) -> None:
        raise ValueError(
            f"the first odometry must be host {self.own.agent}'s own, and finite: {as_odometry(odometry)}"
        )


@inlined
def _size(odometry: OdometryRow) -> float:
    size = abs(odometry.agent) + abs(odometry.yaw) + abs(odometry.x) + abs(odometry.y) + abs(odometry.z)
    return size + abs(odometry.yaw_rate) + abs(odometry.vx) + abs(odometry.vy) + abs(odometry.vz)
