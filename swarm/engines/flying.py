"""The loop that both engines run."""

import time
from collections.abc import Callable
from math import inf

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Struct, overridable, prepare
from swarm.analysis.batch import Batch, Gatherer
from swarm.base import interrupts
from swarm.world.world import World

Progress = Callable[[int, int], None]
"""Is told how many ticks are done, and of how many."""

WINDOW_SECONDS = (
    0.4  # on the clock. An interrupt is heeded, and a killed run has been kept, to within about that
)
WINDOW_ROWS = 2**15  # of all kinds together. It bounds the memory
LEAST_WINDOW = (
    16  # ticks that memory may be spent on however large a swarm is, so that its filters stay in the cache
)
MOST_BEHIND = 1.0  # seconds. A run in real time that falls farther behind does not race to catch up


class Engine(Struct):
    """Takes a world's ticks to its agents, and their replies back. The two kinds differ only in `answer`."""

    world: World

    def __init__(self, world: World) -> None:
        self.world = world
        self._deadline = inf  # of the present window
        self._start: float | None = None  # on the clock, of a flight in real time
        self._is_realtime = False

    @overridable
    def answer(self) -> None:
        """Have each agent that is present answer its tick."""
        raise NotImplementedError

    def finish_window(self) -> None:
        """Have the hosts' results hold the estimates of all ticks so far."""

    def fly(
        self,
        take: Callable[[Batch], object],
        realtime: bool = False,
        seconds: float = WINDOW_SECONDS,
        window: int | None = None,
    ) -> None:
        """Fly to the end. `take` gets each window of ticks as a batch, even the one that a failure cuts short.

        A window has as many ticks as take about so many `seconds`, or else the given number. No result depends on it.
        `realtime` holds the flight back to the clock.
        """
        prepare(self)
        self._is_realtime = realtime
        gatherer = Gatherer(self.world)
        ticks = window or 1
        while not self.world.done:
            begun = time.monotonic()
            self._deadline = inf if window else begun + seconds
            try:
                self.fly_until(min(self.world.k + ticks, self.world.scenario.last_tick + 1))
            finally:
                self.finish_window()
                taken = time.monotonic() - begun
                if self.world.history.ticks:
                    batch = gatherer.take()
                    take(batch)
            ticks = window or _next_length(batch, seconds / max(taken, 1e-6))
            del batch  # It would otherwise lie in memory beside the next.

    @compiled
    def fly_until(self, end: int) -> None:
        """Fly the ticks before `end`, or as many of them as the window has time for."""
        has_time = True
        while has_time and self.world.k < end:
            self.world.begin_tick()
            self.answer()
            self.world.end_tick()
            has_time = self._after_tick()

    def _after_tick(self) -> bool:
        """Heed an interrupt, and keep to the clock. Return whether the window has time for another tick."""
        interrupts.check()
        now = time.monotonic()
        if self._is_realtime:
            implied = now - (self.world.k - 1) * self.world.scenario.dt
            self._start = implied if self._start is None else max(self._start, implied - MOST_BEHIND)
            time.sleep(max(0.0, self._start - implied))
        return now < self._deadline


def _next_length(batch: Batch, spare: float) -> int:
    """Return the ticks of the next window, given the last and how many times as long that could have taken."""
    ticks = len(batch.k)
    rows = batch.bodies.size + sum(
        map(len, (batch.estimates, batch.traffic, batch.readings, batch.transmissions))
    )
    return max(int(min(ticks * spare, 8 * ticks, max(ticks * WINDOW_ROWS / rows, LEAST_WINDOW))), 1)
