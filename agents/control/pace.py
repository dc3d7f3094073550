"""How fast a formation may fly, as a share of its full pace, with the data and the vehicles that it has."""

from math import exp, inf, sqrt

from agents.control.settings import Vehicle
from agents.control.tracks import limited
from protocols.compiling.functions import portable
from protocols.compiling.structs import Struct
from protocols.compiling.tables import Keyed, Table
from protocols.messages import Array

# What the controller's gains and speeds ask for at full pace:
AGE = 0.35  # s: the usual age of a neighbor's data when the next arrive
SPEED = 2.0  # m/s
ACCELERATION = 4.0  # m/s²
LAG = 0.2  # s

SLOWEST = 0.02  # of the full pace, however old the data are
RENEWALS = 64  # over which the usual age is taken
LISTENING = 0.6  # seconds from the first package, before which a few losses would pass for a slow radio


class Ages(Struct):
    """How old one agent's data about its neighbors get. The median overlooks a blackout, and a few poor links."""

    _held: Keyed[float]  # when each neighbor's newest package was made
    _ages: Table[float]  # of the data that the last packages renewed, the oldest first
    _sorted: Table[float]  # the same, the least first
    _first: float = inf  # when the first package came

    _begins_empty = True

    @portable
    def note(self, t: float, sender: int, made: float) -> None:
        """Take in a package that arrived at `t`."""
        self._first = min(self._first, t)
        if not self._held.has(sender):
            self._held.set(sender, made)
        elif made > self._held.at(sender):
            age = t - self._held.at(sender)
            self._held.set(sender, made)
            if len(self._ages) == RENEWALS:
                self._sorted.delete(self._rank(self._ages[0]))
                self._ages.delete(0)
            self._ages.append(age)
            self._sorted.insert(self._rank(age), age)

    @portable
    def usual(self, t: float) -> float:
        """Return the median age. Until any data have been renewed, it is that of the oldest."""
        if t - self._first < LISTENING:
            return 0.0
        count = len(self._sorted)
        if count:
            return (self._sorted[(count - 1) // 2] + self._sorted[count // 2]) / 2
        oldest = inf
        for made in self._held:
            oldest = min(oldest, made)
        return t - oldest

    @portable
    def _rank(self, age: float) -> int:
        """Return how many of the ages are less than this one."""
        rank = 0
        for other in self._sorted:
            rank += other < age
        return rank


@portable
def radio_pace(age: float) -> float:
    """At which agents move no further between two packages than they do on a radio that is fast enough."""
    return max(AGE / max(age, AGE), SLOWEST)


def vehicle_pace(vehicle: Vehicle) -> float:
    """Accelerations go with the square of the pace. Half of the top speed is kept for making up for the lag."""
    acceleration = min(vehicle.max_acceleration, vehicle.max_speed / 2 / max(vehicle.lag, LAG))
    return min(1.0, vehicle.max_speed / SPEED, sqrt(acceleration / ACCELERATION))


class Lead:
    """Commands that overshoot, so that a sluggish vehicle answers as one with the time constant `LAG` does."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._velocity: Array | float = 0.0  # that the commands so far have given

    def command(self, wanted: Array, dt: float) -> Array:
        lag = self._vehicle.lag
        if lag <= LAG:
            return wanted
        uptake = 1 - exp(-dt / lag)
        push = limited((1 - exp(-dt / LAG)) * (wanted - self._velocity), self._vehicle.max_acceleration * dt)
        command = limited(self._velocity + push / uptake, self._vehicle.max_speed)
        self._velocity = self._velocity + uptake * (command - self._velocity)
        return command
