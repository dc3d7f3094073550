"""An agent's dead reckoning."""

from collections.abc import Sequence
from math import cos, isnan, nan, sin, tau

from protocols.compiling.arithmetic import remainder
from protocols.compiling.functions import portable
from protocols.package import Odometry
from protocols.rows import Motion, OdometryRow, as_odometry


class Odometer:
    """Adds an agent's inputs up to a pose in its odometry frame, whose origin is where it began.

    `fixed` says that the agent stands still for certain.

    >>> odometer = Odometer(agent=1)
    >>> odometer.read(0.0, (0.0, 2.0, 0.0, 0.0)).x, odometer.read(0.5, (0.0, 0.0, 0.0, 0.0)).x
    (0.0, 1.0)
    """

    def __init__(self, agent: int, fixed: bool = False) -> None:
        self._odometry = first_odometry(agent, fixed)

    def read(self, t: float, command: Sequence[float]) -> Odometry:
        """Return the odometry at `t`. `command` is (yaw_rate, vx, vy, vz) from `t` on, in the horizontal frame."""
        yaw_rate, vx, vy, vz = command
        move_on(self._odometry, t)
        take_input(self._odometry, Motion(yaw_rate, vx, vy, vz))
        return as_odometry(self._odometry)


def first_odometry(agent: int, fixed: bool) -> OdometryRow:
    """Return that of an agent which has had no reading yet."""
    return OdometryRow(agent=agent, t=nan, fixed=fixed)


@portable
def move_on(odometry: OdometryRow, t: float) -> None:
    """Advance the pose to a later `t`, with its input held until then."""
    if not isnan(odometry.t):
        dt = t - odometry.t
        c = cos(odometry.yaw)
        s = sin(odometry.yaw)
        odometry.x += dt * (c * odometry.vx - s * odometry.vy)
        odometry.y += dt * (s * odometry.vx + c * odometry.vy)
        odometry.z += dt * odometry.vz
        odometry.yaw = remainder(odometry.yaw + dt * odometry.yaw_rate, tau)
    odometry.t = t


@portable
def take_input(odometry: OdometryRow, motion: Motion) -> None:
    odometry.yaw_rate = motion.yaw_rate
    odometry.vx = motion.vx
    odometry.vy = motion.vy
    odometry.vz = motion.vz
