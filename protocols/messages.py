"""What the world and an agent say to each other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.package import Range

Array = NDArray[np.float64]

POSE_FIELDS = ("yaw", "x", "y", "z")

POSE_COLUMNS = 15
"""A row of estimates: neighbor, yaw, x, y, z, then the covariance's upper triangle row by row."""

EVERYONE = -1
"""The peer of a slot in which an agent sends to all."""

REPORT_PERIOD = 1.0
"""Seconds between a host's reports of what its estimators have learned."""

CAUSES = ("odometry", "clock", "ranges", "height", "id")
"""What of an agent an estimator may suspect."""

NO_PAIRS: Array = np.empty((0, 2))


class Guess(NamedTuple):
    """A first guess at a neighbor's pose in the host's horizontal frame, and its standard deviations."""

    neighbor: int
    yaw: float
    x: float
    y: float
    z: float
    yaw_std: float
    x_std: float
    y_std: float
    z_std: float


class Fit(NamedTuple):
    """How one tick's ranges met an estimator's prediction. Innovations are summed, in metres.

    Our filters first clip each at three standard deviations, so that a few outliers do not own the sums.
    """

    ranges: float = 0
    innovation: float = 0.0
    squared_innovation: float = 0.0
    normalised_innovation: float = 0.0  # each squared, over its predicted variance
    iterations: float = 0


class Calibration(NamedTuple):
    """What an estimator has learned of one agent's sensors. Each error is what the sensor reads too much."""

    agent: int
    radio_bias: float  # m, its share of each range
    radio_bias_std: float
    velocity_scale: float  # a share of the horizontal velocity
    velocity_scale_std: float
    climb_scale: float  # a share of the vertical velocity
    climb_scale_std: float
    gyro_bias: float  # rad/s
    gyro_bias_std: float
    velocity_wander: float  # m/s, a standard deviation
    range_wander: float  # m, a standard deviation


class Blockage(NamedTuple):
    """What an estimator believes of the link between agents a < b."""

    a: int
    b: int
    chance: float  # that it has no line of sight
    excess: float  # m by which its ranges are too long just now, beyond the radios' biases
    excess_std: float


class Suspect(NamedTuple):
    """An agent whose data an estimator distrusts. It may be the host."""

    agent: int
    cause: str  # one of CAUSES
    reason: str  # words that follow the agent's name, as in "the host's"


class Stamps(NamedTuple):
    """One instant of a frame on two clocks: the sender's, which wraps as a package's does, and the receiver's."""

    sent: float
    heard: float


class Hello(NamedTuple):
    """An agent asks to join."""

    version: int
    id: int
    token: str = ""


class Welcome(NamedTuple):
    """The world admits an agent, and gives it its settings."""

    settings: dict[str, Any]


class Ready(NamedTuple):
    """An agent can take its first tick."""


class Tick(NamedTuple):
    """All that an agent learns at the start of tick `k`. Times are on its own clock."""

    k: int
    t: float
    input: Sequence[float]  # yaw_rate, vx, vy, vz for the coming tick, in its horizontal frame
    packages: Sequence[bytes] = ()
    ranges: Sequence[Range] = ()
    slots: Sequence[int] = ()  # the peer of each of its slots in the coming tick
    guesses: Sequence[Guess] = ()
    height: float | None = None  # over the floor, where it is measured
    stamps: Sequence[Stamps] = ()  # one for each package, or none where all clocks agree
    plan: Sequence[float] | None = None  # in a closed loop: the input that its flight plan asks for
    powers: Sequence[Sequence[float]] = ()  # for each range its fp_power and rx_power, or NaN. Or none at all


class Reply(NamedTuple):
    """An agent's answer to tick `k`. One that is no host sends only packages."""

    k: int
    packages: Sequence[bytes]  # one for each slot. An empty one keeps silent
    estimates: Sequence[Array] = ()  # for each estimator, (neighbors, POSE_COLUMNS)
    fits: Sequence[Sequence[float]] = ()  # for each estimator, the fields of a Fit
    tracked: Sequence[int] = ()  # the neighbors that it follows, with an estimate or still without
    ranged: Array = NO_PAIRS  # (ranges, 2): the ends of each range that first reached it in this tick
    calibrations: Sequence[Sequence[Calibration]] = ()  # now and then, for each estimator
    command: Sequence[float] | None = (
        None  # in a closed loop: the input that it asks for, from the next tick on
    )
    undecodable: int = 0  # packages of this tick that it could not read
    blockages: Sequence[Sequence[Blockage]] = ()  # with the calibrations, for each estimator
    suspects: Sequence[Sequence[Suspect]] = ()  # the same
    ages: Sequence[
        float
    ] = ()  # for each tracked neighbor, of the newest odometry that it holds. Infinite for none
    in_formation: bool = False  # whether its controller has asked for the places of a formation


class Ping(NamedTuple):
    """The world checks that a quiet agent is still connected. It needs no answer."""


class Stop(NamedTuple):
    """Either side ends its part: with no error, because the run is over."""

    error: str = ""


class Refusal(NamedTuple):
    """The world turns a hello down."""

    error: str


Message = Hello | Welcome | Ready | Tick | Reply | Ping | Stop | Refusal
