"""The information package and its parts, as a user's code sees them. Our own code keeps them in `rows.py`'s form."""

from typing import NamedTuple

CLOCK = 10_000  # stamps a second
WRAP = 2**32 / CLOCK  # seconds after which a stamp begins again at zero
OLDEST = 0xFFFF  # stamps: the age of a relayed range that a package can still tell
MAX_AGE = OLDEST / CLOCK  # the same in seconds

MOST_WANTED = 4
MOST_FORWARDED = 2
ANNOUNCEMENT = 4  # bytes


class Odometry(NamedTuple):
    """An agent's dead-reckoned pose at `t` in its own odometry frame, and its input from `t` on.

    The input is in the agent's horizontal frame, in rad/s and m/s. `fixed` says that it stands still for certain.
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
    """The distance in metres measured at `t` between two antennas, each offset in its agent's horizontal frame."""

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
        """Return the same measurement with `agent` as its end `a`."""
        if self.a == agent:
            return self
        return Range(self.t, self.b, self.a, self.range, self.bx, self.by, self.bz, self.ax, self.ay, self.az)


class Package(NamedTuple):
    """What an agent tells a neighbor: its odometry, ranges that it measured with the lower id first, and its height."""

    odometry: Odometry
    ranges: tuple[Range, ...] = ()
    height: float | None = None
    wanted: tuple[int, ...] = ()  # agents that the sender does not hear, and asks for
    forwarded: tuple["Package", ...] = ()  # the odometry and height of agents that others asked for
    announcement: bytes = b""  # four bytes from the sender's controller to the others', or none
    # For each range that has a power: its other end, and its `fp_power` and `rx_power` in dBm or NaN.
    powers: tuple[tuple[int, float, float], ...] = ()
