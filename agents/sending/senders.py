"""Our own rule for when to send."""

from math import cos, sin

from agents.sending.interface import Sender
from protocols.compiling.arithmetic import distance
from protocols.compiling.functions import compiled
from protocols.compiling.tables import Keyed
from protocols.rows import OdometryRow, PackageRows


class Triggered(Sender):
    """It sends a `period` after its last package, and as soon as a receiver's prediction would be off by `threshold`.

    With an infinite threshold that is `periodic`, and otherwise `event`.
    """

    _pause: float  # s
    _threshold: float  # m
    _last: Keyed[OdometryRow]  # that went to each peer, since a package for one tells the others nothing

    def __init__(self, period: float, threshold: float, dt: float) -> None:
        self._pause = period - dt / 2  # Chances come with the ticks.
        self._threshold = threshold

    @compiled
    def sends(self, package: PackageRows, peer: int) -> bool:
        now = package.odometry
        if self._last.has(peer):
            last = self._last.at(peer)
            if now.t - last.t < self._pause and not _prediction_error(last, now) > self._threshold:
                return False
        self._last.set(peer, now)
        return True


@compiled
def _prediction_error(last: OdometryRow, now: OdometryRow) -> float:
    """Return how far off a receiver is that has kept the agent at its last velocity."""
    elapsed = now.t - last.t
    c = cos(last.yaw)
    s = sin(last.yaw)
    x = last.x + elapsed * (c * last.vx - s * last.vy)
    y = last.y + elapsed * (s * last.vx + c * last.vy)
    return distance((x, y, last.z + elapsed * last.vz), (now.x, now.y, now.z))
