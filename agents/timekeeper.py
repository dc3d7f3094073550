"""Putting what neighbors send onto the agent's own clock."""

from collections import defaultdict

from protocols.clocks import RemoteClock
from protocols.messages import Stamps
from protocols.package import Odometry, Package


class Timekeeper:
    """Learns each sender's clock from the radio's stamps, so that all after it know one time only."""

    def __init__(self) -> None:
        self._clocks: dict[int, RemoteClock] = defaultdict(RemoteClock)

    def translate(self, package: Package, stamps: Stamps) -> Package:
        """A sender's first package gives only its own odometry: to date anything older takes the clock's rate."""
        clock = self._clocks[package.odometry.agent]
        clock.note(*stamps)
        odometry = _translated(package.odometry, clock)
        if clock.rate is None:
            return package._replace(odometry=odometry, ranges=(), forwarded=(), powers=())
        ranges = tuple((clock.translate(measured[0]), *measured[1:]) for measured in package.ranges)
        forwarded = tuple(
            other._replace(odometry=_translated(other.odometry, clock)) for other in package.forwarded
        )
        return Package(
            odometry, ranges, package.height, package.wanted, forwarded, package.announcement, package.powers
        )


def _translated(odometry: Odometry, clock: RemoteClock) -> Odometry:
    """The input becomes a change for each of our seconds, and so stays the slope of the pose."""
    agent, t, yaw, x, y, z, yaw_rate, vx, vy, vz, fixed = odometry
    rate = clock.rate or 1.0
    return Odometry(
        agent, clock.translate(t), yaw, x, y, z, yaw_rate / rate, vx / rate, vy / rate, vz / rate, fixed
    )
