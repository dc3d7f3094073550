"""What the world notes of each tick, until that is scored and stored."""

from math import nan
from typing import Annotated

from protocols.compiling.functions import portable
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Table
from protocols.rows import RangeRow
from protocols.ticks import GuessRow

Four = Annotated[list[float], 4]


class Body(Row):
    """The truth about one agent at one tick.

    A pose is (yaw, x, y, z) in the world's frame, and NaN where a log has none. An input is (yaw_rate, vx, vy, vz) for
    the coming tick, in the agent's horizontal frame.
    """

    pose: Four
    next_pose: Four  # at the tick's end
    reading: Four  # the input as its odometry reads it
    input: Four  # in a simulation: the same without the sensors' errors
    plan: Four  # in a closed loop: the input that its flight plan asks for
    height: float = nan  # as it is measured
    in_reach: int  # how many others it could hear
    is_present: bool = True


class Reading(Row):
    """A range, with what the world knows beside it. An agent gets only what was `measured`."""

    k: int  # the tick in which a frame first brought it to an agent, or at which a log's arrives
    measured: RangeRow
    overheard: float  # its length as third agents get it on the ideal link
    is_blocked: bool
    has_arrived: bool  # at any agent
    is_recorded: bool


class Traffic(Row):
    """One package on one link. Times are true ones."""

    sender: int
    receiver: int
    composed: int  # the tick
    t_sent: float
    t_arrived: float = nan
    size: int  # bytes. It is 0 for one that was never sent, because its exchange broke off
    fate: int
    ranged: bool  # whether it brought a range


class Transmission(Row):
    """One frame, or a beacon and its package, where the agents run the radio."""

    t: float
    duration: float
    sender: int
    kind: int
    size: int
    sending_s: float  # the duration without the pause after a beacon


class Collision(Row):
    t: float
    sender: int
    receiver: int


class LinkAge(Row):
    """How old the newest package was that a link had brought by tick `k`."""

    k: int
    sender: int
    receiver: int
    ticks: int


class FirstGuess(Row):
    k: int
    host: int
    guess: GuessRow


class TickRecord(Row):
    """A tick that is complete, and how many rows some tables had by then."""

    k: int
    age: float  # s: that of the newest package on each link in use, summed
    links: int  # in use
    readings: int
    traffic: int
    transmissions: int
    collisions: int
    guesses: int


class History(Struct):
    """The rows of consecutive ticks."""

    ticks: Table[TickRecord]
    bodies: Table[Body]  # for each tick, one for each agent
    readings: Table[Reading]  # that reached an agent
    traffic: Table[Traffic]
    transmissions: Table[Transmission]
    collisions: Table[Collision]
    ages: Table[LinkAge]  # at some ticks
    guesses: Table[FirstGuess]

    _begins_empty = True

    @portable
    def end_tick(self, k: int) -> TickRecord:
        record = self.ticks.add()
        record.k = k
        record.readings = len(self.readings)
        record.traffic = len(self.traffic)
        record.transmissions = len(self.transmissions)
        record.collisions = len(self.collisions)
        record.guesses = len(self.guesses)
        return record

    def drop_unfinished(self) -> None:
        """Leave out the rows of a tick that failed."""
        for name in ("readings", "traffic", "transmissions", "collisions", "guesses"):
            getattr(self, name).count = getattr(self.ticks[-1], name)

    def clear(self) -> None:
        for table in vars(self).values():
            table.clear()
