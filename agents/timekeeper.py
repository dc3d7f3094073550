"""Putting what neighbors send onto the agent's own clock."""

from collections import defaultdict
from typing import Protocol

from protocols.clocks import RemoteClock
from protocols.messages import Stamps
from protocols.package import Odometry, Package


class KnownClock(Protocol):
    @property
    def rate(self) -> float | None:
        """Our seconds for one of its own."""

    def translate(self, stamp: float) -> float:
        """What our clock read when this one read `stamp`."""


class Timekeeper:
    """Learns each sender's clock from the radio's stamps, so that all after it know one time only."""

    def __init__(self) -> None:
        self._clocks: dict[int, RemoteClock] = defaultdict(RemoteClock)

    def translate(self, package: Package, stamps: Stamps) -> Package:
        clock = self._clocks[package.odometry.agent]
        clock.note(*stamps)
        return translated(package, clock)


def translated(package: Package, clock: KnownClock) -> Package:
    """Until the clock's rate is known, that is only the sender's own odometry: to date anything older takes it."""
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


def _translated(odometry: Odometry, clock: KnownClock) -> Odometry:
    """The input becomes a change for each of our seconds, and so stays the slope of the pose."""
    agent, t, yaw, x, y, z, yaw_rate, vx, vy, vz, fixed = odometry
    rate = clock.rate or 1.0
    return Odometry(
        agent, clock.translate(t), yaw, x, y, z, yaw_rate / rate, vx / rate, vy / rate, vz / rate, fixed
    )
