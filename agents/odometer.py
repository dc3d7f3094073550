"""An agent's dead reckoning."""

from collections.abc import Sequence
from math import cos, remainder, sin, tau

from protocols.package import Odometry, make


class Odometer:
    """Adds an agent's inputs up to a pose in its odometry frame, whose origin is where it began."""

    def __init__(self, agent: int, fixed: bool = False) -> None:
        self._last: tuple[float, ...] = ()  # a plain tuple, which unpacks faster
        self._agent = agent
        self._fixed = fixed

    def read(self, t: float, command: Sequence[float]) -> Odometry:
        """The odometry at `t`. `command` is (yaw_rate, vx, vy, vz) from `t` on, in the horizontal frame."""
        yaw = x = y = z = 0.0
        if self._last:
            _, since, yaw, x, y, z, yaw_rate, vx, vy, vz, _ = self._last
            dt, c, s = t - since, cos(yaw), sin(yaw)
            x, y, z = x + dt * (c * vx - s * vy), y + dt * (s * vx + c * vy), z + dt * vz
            yaw = remainder(yaw + dt * yaw_rate, tau)
        yaw_rate, vx, vy, vz = command
        self._last = self._agent, t, yaw, x, y, z, yaw_rate, vx, vy, vz, self._fixed
        return make(Odometry, self._last)


def moved_on(odometry: Odometry, t: float, command: Sequence[float]) -> Odometry:
    """The odometry at a later `t`, if `command` holds from now on."""
    odometer = Odometer(odometry.agent, odometry.fixed)
    odometer._last = (*odometry[:6], *command, odometry.fixed)
    return odometer.read(t, command)
