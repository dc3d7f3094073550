"""Where a world's motion and ranges come from: a simulation, or a log."""

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array, Guess
from protocols.package import Range, make
from swarm.world.channels.interface import Path

Label = int | str  # an agent as the user knows it


class Cast(NamedTuple):
    """The agents of a run."""

    ids: Sequence[int]  # ascending. An agent's place here is its row in every array
    fixed: Set[int] = frozenset()  # those that stand still for certain
    names: Mapping[int, str] | None = None  # where a log names its agents
    arms: bool = False  # whether antennas have offsets
    planar: bool = False
    notices: tuple[
        str, ...
    ] = ()  # what goes with every result: where a log's data came from, and what was skipped
    heights: bool = False  # whether any agent measures its height
    powers: bool = False  # whether ranges are `Reading`s, which may have powers
    floors: Sequence[float] | None = (
        None  # for each agent, the height below which it has hit the floor, if any
    )

    def label(self, agent: int) -> Label:
        return self.names[agent] if self.names else agent

    def by_name(self) -> dict[str, int]:
        return {str(self.label(agent)): agent for agent in self.ids}


class Reading(Range):
    """A range with what the world knows beside it. An agent gets a plain `Range`, and the powers."""

    powers: tuple[float, float]  # the first path's and the whole, in dBm as the chip reports them, or NaN
    blocked: bool

    @classmethod
    def of(cls, measured: Sequence[float], powers: tuple[float, float], blocked: bool = False) -> "Reading":
        reading = make(cls, measured)
        reading.powers, reading.blocked = powers, blocked
        return reading


class Moment(NamedTuple):
    """The truth at one tick, a row for each agent. A pose is (yaw, x, y, z), NaN where a log has none."""

    poses: Array
    next_poses: Array
    inputs: Array  # (yaw_rate, vx, vy, vz) for the coming tick, as the odometry reads them
    present: NDArray[np.bool_]
    heights: Array | None = None  # as measured, NaN where an agent has none
    plans: Array | None = None  # in a closed loop: the inputs that the flight plans ask for
    true_inputs: Array | None = None  # in a simulation: the inputs without the sensors' errors


class Source(Protocol):
    cast: Cast

    def moment(self, k: int) -> Moment:
        """The truth at tick k. Ticks are asked for in order."""

    def steer(self, commands: Mapping[int, Sequence[float] | None]) -> None:
        """Each flying agent's command for the next tick. Only a closed loop heeds them."""

    def measure(self, a: int, b: int, t: float, path: Path) -> Range | None:
        """The range that the radio measures between agents a < b. A log's radio measures none."""

    def logged(self, k: int) -> Sequence[Range]:
        """The ranges that reach their two ends at tick k whatever the schedule."""

    def overheard(self, k: int, measured: Sequence[Range]) -> Sequence[Range]:
        """The ranges of tick k as the ideal link hands them to third agents, given those that it measured."""

    def guess(self, host: int, neighbor: int, k: int) -> Guess | None:
        """The first guess that a host gets for a neighbor which it begins to track at tick k."""
