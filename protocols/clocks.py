"""Each agent's own clock, and how one agent reads another's."""

from math import nan, remainder
from typing import NamedTuple

from protocols.package import WRAP
from protocols.settings import Settings, setting
from protocols.streams import Purpose, stream

MOST_DRIFT = 50_000  # ppm


class Clock(NamedTuple):
    """It reads `start` when the run begins, and gains `rate` seconds in each true one."""

    start: float = 0.0
    rate: float = 1.0

    def read(self, t: float) -> float:
        return self.start + self.rate * t

    def true_time(self, reading: float) -> float:
        return (reading - self.start) / self.rate


class Clocks(Settings):
    """How far the agents' clocks are off. By default they all agree."""

    offset: float = setting(0.0, "Each clock starts at a time between zero and this", "s", ge=0, le=1e7)
    drift: float = setting(0.0, "Each runs fast or slow by up to this", "ppm", ge=0, le=MOST_DRIFT)

    @property
    def agree(self) -> bool:
        return not (self.offset or self.drift)

    def of(self, agent: int, seed: int) -> Clock:
        if self.agree:
            return Clock()
        start, drift = stream(seed, Purpose.CLOCK, agent).uniform((0, -1), 1).tolist()
        return Clock(self.offset * start, 1 + 1e-6 * self.drift * drift)


class RemoteClock:
    """A neighbor's clock, learned from the frames that its radio and ours have both stamped.

    A UWB radio stamps to a fraction of a nanosecond, so the last frame gives the offset and the last two the rate.
    """

    __slots__ = ("_heard", "_sent", "rate")

    def __init__(self) -> None:
        self.rate: float | None = None  # our seconds for one of its own, once two frames have shown it
        self._sent = self._heard = nan

    def note(self, sent: float, heard: float) -> None:
        """A rate that no crystal has means that the neighbor has restarted, and the old rate stands."""
        theirs, ours = remainder(sent - self._sent, WRAP), heard - self._heard
        if abs(ours - theirs) < 3e-6 * MOST_DRIFT * abs(theirs):
            self.rate = ours / theirs
        self._sent, self._heard = sent, heard

    def translate(self, stamp: float) -> float:
        """What our clock read when the neighbor's read `stamp`, which may have wrapped since."""
        return self._heard + remainder(stamp - self._sent, WRAP) * (self.rate or 1.0)
