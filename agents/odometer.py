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
        yaw, x, y, z = pose_at(self._last, t) if self._last else (0.0, 0.0, 0.0, 0.0)
        yaw_rate, vx, vy, vz = command
        self._last = self._agent, t, yaw, x, y, z, yaw_rate, vx, vy, vz, self._fixed
        return make(Odometry, self._last)


def pose_at(odometry: Sequence[float], t: float) -> tuple[float, float, float, float]:
    """The pose at a later `t`, if the input holds until then."""
    _, since, yaw, x, y, z, yaw_rate, vx, vy, vz, _ = odometry
    dt, c, s = t - since, cos(yaw), sin(yaw)
    return (
        remainder(yaw + dt * yaw_rate, tau),
        x + dt * (c * vx - s * vy),
        y + dt * (s * vx + c * vy),
        z + dt * vz,
    )


def moved_on(odometry: Odometry, t: float, command: Sequence[float]) -> Odometry:
    """The odometry at a later `t`, if `command` holds from now on."""
    steered = *command, odometry.fixed
    return make(Odometry, (odometry.agent, t, *pose_at((*odometry[:6], *steered), t), *steered))
