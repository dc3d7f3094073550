"""What an agent is given at each tick, and what it answers.

Inline, the world and the agent share these objects. Between processes, `wire.py` copies them to a message and back.
"""

from math import nan
from typing import Annotated, NamedTuple

from protocols.codecs.buffer import Frame
from protocols.compiling.functions import portable
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Table
from protocols.messages import Blockage, Calibration, Suspect
from protocols.rows import Motion, RangeRow


class Delivery(Row):
    """A package that has arrived. Its stamps are one instant on two clocks, and are NaN where all clocks agree."""

    frame: Frame
    sent: float = nan  # on the sender's clock, which wraps as a package's time does
    heard: float = nan  # on the receiver's


class GuessRow(Row):
    """A `Guess`."""

    neighbor: int
    yaw: float
    x: float
    y: float
    z: float
    yaw_std: float
    x_std: float
    y_std: float
    z_std: float


class TickRows(Struct):
    """All that an agent learns at the start of tick `k`. Times are on its own clock."""

    k: int
    t: float
    input: Motion  # for the coming tick, as its odometry reads it
    height: float = nan  # m over the floor
    has_plan: bool  # only in a closed loop
    plan: Motion  # the input that its flight plan asks for
    deliveries: Table[Delivery]
    ranges: Table[RangeRow]
    slots: Table[int]  # the peer of each of its slots in the coming tick
    guesses: Table[GuessRow]

    @portable
    def clear(self) -> None:
        self.deliveries.clear()
        self.ranges.clear()
        self.slots.clear()
        self.guesses.clear()


class EstimateRow(Row):
    """A neighbor's pose in the host's horizontal frame. As plain numbers, it is a row of `POSE_COLUMNS`."""

    neighbor: float
    yaw: float
    x: float
    y: float
    z: float
    covariance: Annotated[list[float], 10]  # the upper triangle, row by row


class FitRow(Row):
    """A `Fit`."""

    ranges: float
    innovation: float
    squared_innovation: float
    normalised_innovation: float
    iterations: float


class Answer(Row):
    """What an estimator gave at one tick."""

    first: int  # its first row of estimates. They go on to the next tick's first, or to the end
    fit: FitRow


class Estimates(Struct):
    """One estimator's answers to consecutive ticks. It appends its rows, and adds to the last answer's fit."""

    rows: Table[EstimateRow]
    answers: Table[Answer]

    _begins_empty = True

    @portable
    def begin_tick(self) -> None:
        self.answers.add().first = len(self.rows)

    @portable
    def clear(self) -> None:
        self.rows.clear()
        self.answers.clear()


class Tracked(Row):
    """A neighbor that a host follows, with an estimate or still without."""

    agent: int
    age: float  # s of the newest odometry that the host holds of it. Infinite for none


class Ends(Row):
    """The two agents of a range that has reached a host for the first time."""

    a: int
    b: int


class HostTick(Row):
    """Where one tick's rows begin in a host's `tracked` and `ranged`."""

    k: int
    tracked: int
    ranged: int


class Report(NamedTuple):
    """What an estimator had learned at tick `k`. A host asks about once a second."""

    k: int
    estimator: int  # its place among the host's
    calibrations: list[Calibration] | None  # None if an agent on the wire left them out
    blockages: list[Blockage]
    suspects: list[Suspect]


class Results(Struct):
    """What a host has worked out, tick by tick, since these were last cleared. Its estimates may lag behind."""

    ticks: Table[HostTick]
    tracked: Table[Tracked]
    ranged: Table[Ends]
    estimates: list[Estimates]  # of each estimator

    def __init__(self, estimators: int) -> None:
        self.estimates = [Estimates() for _ in range(estimators)]
        self.reports: list[Report] = []

    @portable
    def begin_tick(self, k: int) -> None:
        entry = self.ticks.add()
        entry.k = k
        entry.tracked = len(self.tracked)
        entry.ranged = len(self.ranged)

    @portable
    def clear(self) -> None:
        """Clear all but the `reports`, which only Python can."""
        self.ticks.clear()
        self.tracked.clear()
        self.ranged.clear()
        for estimates in self.estimates:
            estimates.clear()


class ReplyRows(Struct):
    """An agent's answer to tick `k`. All but the `results` is written anew at each tick."""

    k: int = -1
    packages: Table[Frame]  # one for each slot. An empty one keeps silent
    undecodable: int  # packages of this tick that it could not read
    has_command: bool
    command: Motion  # in a closed loop: the input that it asks for, from the next tick on
    in_formation: bool  # whether its controller has asked for the places of a formation
    results: Results  # empty unless it is a host

    def __init__(self, estimators: int) -> None:
        self.results = Results(estimators)
