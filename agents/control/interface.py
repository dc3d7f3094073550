"""What every controller takes and gives."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, Protocol

from agents.control.settings import Control, Orders, Vehicle
from agents.estimation.interface import Estimate
from protocols.package import Odometry, Package, Range


class Command(NamedTuple):
    """What to fly from the next tick on, in rad/s and m/s in the agent's horizontal frame."""

    yaw_rate: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    vz: float = 0.0


class Situation(NamedTuple):
    """All that a controller knows at one tick. Times are on the agent's own clock."""

    odometry: Odometry  # its own
    packages: Sequence[Package]  # those that arrived in this tick, forwarded ones included
    ranges: Sequence[Range]  # those that its radio measured
    estimate: Estimate  # of the estimator that steers. It is empty on an agent that is no host
    plan: Sequence[float] = Command()  # what its own flight plan says for this tick
    elapsed: float = 0.0  # seconds since the flight began, by which a change of shape is ordered
    # The cause for each agent that this estimator distrusts.
    suspects: Mapping[int, str] = MappingProxyType({})


class Mission(NamedTuple):
    """What a controller is told before the flight."""

    agent: int
    settings: Control
    orders: Orders
    vehicle: Vehicle


class Controller(Protocol):
    """It is made from a `Mission`. If it has four bytes called `announcement`, they go out in the agent's packages."""

    def step(self, situation: Situation) -> Sequence[float]:
        """Called once a tick. Returns the four numbers of a `Command`."""
