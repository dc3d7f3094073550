"""Telling a step of the host's clock from a stray time, or from a pause of its odometry."""

from collections import deque
from collections.abc import Callable
from math import dist, hypot

from agents.tracking.readings import Reading, Readings
from protocols.package import Odometry

WAIT = 0.2  # seconds of odometry that follow a leap before it is judged
HELD = 4096  # calls that may wait for that
AGREEING = 0.4  # the share of a leap by which other signs of it may differ


class Leap:
    """The host's odometry has left its pace. Its readings and all other calls wait here until the cause is known."""

    def __init__(self, before: Readings, first: Reading) -> None:
        self.seconds = first.t - before.latest.t - before.pace  # by which the clock has stepped, if it has
        self.readings = [first]
        self.calls: deque[Callable[[], None]] = deque(maxlen=HELD)
        self._before = before
        self._votes: dict[int, bool] = {}  # whether each neighbor's last package speaks for a step

    @property
    def is_ripe(self) -> bool:
        return self.readings[-1].t - self.readings[0].t >= WAIT or len(self.readings) >= HELD

    @property
    def is_step(self) -> bool:
        """Time goes back only by a step. A gap may also be a pause, through which the neighbors' clocks went on."""
        if self.seconds > 0:
            return 2 * sum(self._votes.values()) >= len(self._votes) > 0
        behind = sum(reading.t <= self._before.latest.t for reading in self.readings)
        return behind >= max(
            2, (1 - AGREEING) * min(-self.seconds / (self._before.pace or WAIT) - 1, len(self.readings))
        )

    def follows(self, reading: Reading) -> bool:
        """Whether a reading goes on from the last one here."""
        return 0 < reading.t - self.readings[-1].t <= self._before.longest_beat

    def hear(self, last: Odometry, new: Odometry, surprise: float) -> None:
        """Weigh a `new` package against its sender's `last`. If the leap is a step, it is late by `surprise`.

        After a step of the host's clock alone, that is nothing. If the sender's stepped too, its pose has not moved on.
        """
        speed, travelled = (
            hypot(new.vx, new.vy, new.vz),
            dist((last.x, last.y, last.z), (new.x, new.y, new.z)),
        )
        leapt = speed * self.seconds
        stood = leapt > 0.3 and abs(travelled - speed * (new.t - last.t - self.seconds)) < min(
            AGREEING * leapt, 0.3
        )
        self._votes[new.agent] = stood or abs(surprise) < min(AGREEING * self.seconds, 1.0)
