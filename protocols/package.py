"""The information package. A codec turns it into bytes."""

from typing import NamedTuple

CLOCK = 10_000  # stamps a second
WRAP = 2**32 / CLOCK  # seconds after which a stamp begins again at zero
MAX_AGE = 0xFFFF / CLOCK  # of a relayed range, in seconds
NO_ARMS = (0.0,) * 6

MOST_WANTED, MOST_FORWARDED = 4, 2
ANNOUNCEMENT = 4  # bytes


class Odometry(NamedTuple):
    """An agent's dead-reckoned pose at `t` in its own odometry frame, and its input from `t` on.

    The input is in the agent's horizontal frame. `fixed` says that it stands still for certain.
    """

    agent: int
    t: float
    yaw: float
    x: float
    y: float
    z: float
    yaw_rate: float
    vx: float
    vy: float
    vz: float
    fixed: bool = False


class Range(NamedTuple):
    """The distance measured at `t` between two antennas, each offset in its agent's horizontal frame."""

    t: float
    a: int
    b: int
    range: float
    ax: float = 0.0
    ay: float = 0.0
    az: float = 0.0
    bx: float = 0.0
    by: float = 0.0
    bz: float = 0.0

    def starting_at(self, agent: int) -> "Range":
        """The same measurement with `agent` as its end `a`."""
        if self.a == agent:
            return self
        t, a, b, distance, ax, ay, az, bx, by, bz = self
        return make(Range, (t, b, a, distance, bx, by, bz, ax, ay, az))


RangeFields = tuple[float, int, int, float, float, float, float, float, float, float]
"""A `Range`, or a plain tuple of its fields, which is several times as fast to make."""

Power = tuple[int, float, float]
"""A peer, and the `fp_power` and `rx_power` of the sender's range to it, in dBm or NaN."""


class Package(NamedTuple):
    """What an agent tells a neighbor: its odometry, ranges that it measured, lower id first, and its height."""

    odometry: Odometry
    ranges: tuple[RangeFields, ...] = ()
    height: float | None = None
    wanted: tuple[int, ...] = ()  # agents that the sender does not hear, and asks for
    forwarded: tuple["Package", ...] = ()  # the odometry and height of agents that others asked for
    announcement: bytes = b""  # four bytes from the sender's controller to the others', or none
    powers: tuple[Power, ...] = ()  # of those ranges that have one


class PackageError(ValueError):
    """The bytes are not an information package. A receiver counts them and drops them."""


make = tuple.__new__
"""`make(kind, fields)` gives a named tuple in under half of its constructor's time. A tick makes dozens."""


def plain_range(t: float, a: int, b: int, distance: float) -> Range:
    """A range between antennas with no offsets."""
    return make(Range, (t, a, b, distance, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
