"""Where a world's motion and ranges come from: a simulation, or a log."""

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from protocols.compiling.structs import Row, Struct, overridable
from protocols.compiling.tables import Table
from protocols.messages import Guess
from protocols.rows import Motion
from swarm.world.channels.interface import Path
from swarm.world.history import Body, Reading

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
    powers: bool = False  # whether ranges may have powers
    floors: Sequence[float] | None = (
        None  # for each agent, the height below which it has hit the floor, if any
    )

    def label(self, agent: int) -> Label:
        return self.names[agent] if self.names else agent

    def by_name(self) -> dict[str, int]:
        return {str(self.label(agent)): agent for agent in self.ids}


class Order(Row):
    """What a vehicle is to fly from the next tick on. One whose agent is not there stops."""

    follows_plan: bool
    command: Motion


class Source(Struct):
    """It has a row for each agent of its `cast`."""

    bodies: Table[Body]  # at the present tick
    orders: Table[Order]  # Only a closed loop heeds them.
    logged: Table[Reading]  # the ranges that reach their two ends at this tick, whatever the schedule

    def __init__(self, cast: Cast) -> None:
        self.cast = cast
        self.bodies.extend([Body()] * len(cast.ids))
        self.orders.extend([Order()] * len(cast.ids))

    @overridable
    def move(self, k: int) -> None:
        """Go on to tick k. Ticks are asked for in order."""
        raise NotImplementedError

    @overridable
    def measure(self, a: int, b: int, t: float, path: Path, reading: Reading) -> bool:
        """Fill in the range that the radio measures between agents a < b. Return False for none, as in a log."""
        raise NotImplementedError

    @overridable
    def overhear(self, k: int, readings: Table[Reading]) -> None:
        """Make the ranges that were measured for tick k into those that the ideal link hands to third agents."""
        raise NotImplementedError

    def guess(self, host: int, neighbor: int, k: int) -> Guess | None:
        """Return the first guess that a host gets for a neighbor which it begins to track at tick k."""
        raise NotImplementedError
