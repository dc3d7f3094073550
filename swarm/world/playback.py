"""A recorded flight as a world's source."""

from collections.abc import Mapping, Sequence
from math import ceil, inf, isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Matrices, Matrix
from protocols.compiling.tables import Table
from protocols.messages import Array, Guess
from protocols.package import Range
from scenarios.schema import Start
from swarm.world.channels.interface import Path
from swarm.world.guesses import perturbed
from swarm.world.history import Reading
from swarm.world.source import Cast, Source

BLOCK = 250  # ticks prepared at once
SLACK = 1e-6  # seconds. Times are kept to the microsecond
TRUTH_GAP = 0.6  # seconds. Across a longer gap, or five usual ones, there is no truth
HEIGHT_GAP = 0.6  # seconds across which two heights are joined
GUESS_AGE = 1.0  # seconds for which a first guess, or the truth behind one, still holds
OVERHEARD = len(Range._fields)  # its column in a log's ranges


class Log(NamedTuple):
    """A checked recording in metres, seconds and radians, with time counted from its start."""

    cast: Cast
    odometry: Mapping[int, Array]  # (rows, 5): t, yaw_rate, vx, vy, vz, in the horizontal frame
    # (rows, 11): the fields of Range with a < b, then the range as third agents hear it.
    # With `cast.powers` the two powers follow, NaN where there is none.
    ranges: Array
    truth: Mapping[int, Array]  # (rows, 5): t, unwrapped yaw (NaN throughout if unknown), x, y, z
    # By host and neighbor; NaN: at first sight.
    guesses: Mapping[tuple[int, int], Sequence[tuple[float, Guess]]]
    defaults: Mapping[str, float]  # scenario keys that the log decides unless the user does
    heights: Mapping[int, Array] = {}  # (rows, 2): t and height, of the agents that measure theirs
    origin: float = 0.0  # its start, on its own clock
    attitudes: Mapping[
        int, Array
    ] = {}  # (rows, 4): the quaternion of each row of the truth, where it has one
    steps: Sequence[tuple[int, str]] = ()  # each agent whose clock stepped back and was bridged, and where
    one_way: Mapping[
        tuple[int, int], float
    ] = {}  # how far apart a link's two directions were, before evening out

    def without_yaw(self) -> list[int]:
        """The agents whose truth is only a position."""
        return sorted(agent for agent, rows in self.truth.items() if isnan(rows[0, 1]))


class Playback(Source):
    _poses: Matrices  # (BLOCK + 1, agents, 4): at each tick of the present block, and at its end
    _inputs: Matrices  # (BLOCK, agents, 4)
    _heights: Matrix  # (BLOCK + 1, agents)
    _stays: Matrix  # (agents, 2): each one's first and last tick
    _readings: Table[Reading]  # all of the log's, in order
    _next: int  # the first of those that has yet to arrive

    def __init__(self, log: Log, start: Start, seed: int, dt: float) -> None:
        super().__init__(log.cast)
        if start.kind == "guess" and (lacking := log.without_yaw()):
            notice = (
                "A first guess is made from both true yaws, so pairs with "
                f"{', '.join(str(log.cast.label(agent)) for agent in lacking[:8])} start with none."
            )
            self.cast = log.cast._replace(notices=(*log.cast.notices, notice))
        by_column = [
            {agent: np.asfortranarray(rows) for agent, rows in own.items()}
            for own in (log.odometry, log.truth)
        ]
        # Stored by row, each search in time would copy them all.
        log = log._replace(odometry=by_column[0], truth=by_column[1])
        self._log = log
        self._start = start
        self._seed = seed
        self._dt = dt
        self._take_ranges(log.ranges)
        self._stays = np.array([self._stay(agent) for agent in self.cast.ids], np.float64)
        self._height_times = {agent: rows[:, 0].copy() for agent, rows in log.heights.items()}
        self._gaps = {
            agent: max(TRUTH_GAP, 5 * float(np.median(np.diff(rows[:, 0]))))
            for agent, rows in log.truth.items()
            if len(rows) > 1
        }

    @compiled
    def move(self, k: int) -> None:
        tick = k % BLOCK
        if tick == 0:
            self._prepare_block(k)
        for row, body in enumerate(self.bodies):
            for axis in range(4):
                body.pose[axis] = self._poses[tick, row, axis]
                body.next_pose[axis] = self._poses[tick + 1, row, axis]
                body.reading[axis] = self._inputs[tick, row, axis]
            body.height = self._heights[tick, row]
            body.is_present = self._stays[row, 0] <= k <= self._stays[row, 1]
        self.logged.clear()
        while self._next < len(self._readings) and self._readings[self._next].k <= k:
            if self._readings[self._next].k == k:
                self.logged.append(self._readings[self._next])
            self._next += 1

    @compiled
    def measure(self, a: int, b: int, t: float, path: Path, reading: Reading) -> bool:
        return False

    @compiled
    def overhear(self, k: int, readings: Table[Reading]) -> None:
        for reading in self._readings[self._next :]:
            if reading.k > k:
                break
            readings.append(reading)

    def guess(self, host: int, neighbor: int, k: int) -> Guess | None:
        t = k * self._dt
        if self._start.kind == "guess":
            own, other = (self._truth(agent, np.array([t]), GUESS_AGE)[0] for agent in (host, neighbor))
            if not np.isfinite(own + other).all():
                return None
            return perturbed(own, other, self._start.level, self.cast.planar, self._seed, (host, neighbor, k))
        met = max(self._stays[self.cast.ids.index(agent), 0] for agent in (host, neighbor)) * self._dt
        timely = [
            (abs(t - (met if isnan(when) else when)), guess)
            for when, guess in self._log.guesses.get((host, neighbor), ())
        ]
        age, nearest = min(timely, default=(inf, None))
        return nearest if age <= GUESS_AGE else None

    def _take_ranges(self, ranges: Array) -> None:
        readings = self._readings.resized(len(ranges))
        readings["k"] = np.ceil((ranges[:, 0] - SLACK) / self._dt)
        readings["overheard"] = ranges[:, OVERHEARD]
        measured = readings["measured"]
        for column, name in enumerate(Range._fields):
            measured[name] = ranges[:, column]
        measured["t"] = self._snapped(ranges[:, 0])
        measured["fp_power"], measured["rx_power"] = (
            ranges[:, -2:].T if self.cast.powers else (np.nan, np.nan)
        )

    def _prepare_block(self, k: int) -> None:
        t = np.arange(k, k + BLOCK + 1, dtype=np.float64) * self._dt
        ids = self.cast.ids
        self._poses = np.ascontiguousarray(np.stack([self._truth(agent, t) for agent in ids], axis=1))
        self._inputs = np.ascontiguousarray(np.stack([self._mean_inputs(agent, t) for agent in ids], axis=1))
        self._heights = np.column_stack([self._height(agent, t) for agent in ids])

    def _snapped(self, t: Array) -> Array:
        """Times that fall on a tick become that tick's own number, to the last bit."""
        ticks = np.rint(t / self._dt) * self._dt
        return np.where(abs(ticks - t) <= SLACK, ticks, t)

    def _stay(self, agent: int) -> tuple[float, float]:
        """An agent's first and last tick: from its first odometry to the last row that names it."""
        if agent in self.cast.fixed:
            return 0, inf
        t, ranges = self._log.odometry[agent][:, 0], self._log.ranges
        last = ranges[(ranges[:, 1:3] == agent).any(axis=1), 0].max(initial=t[-1])
        return ceil((t[0] - SLACK) / self._dt), ceil((last - SLACK) / self._dt)

    def _mean_inputs(self, agent: int, t: Array) -> Array:
        """The mean input over each tick. A row holds until the agent's next."""
        if agent in self.cast.fixed:
            return np.zeros((len(t) - 1, 4))
        rows = self._log.odometry[agent]
        first, last = (
            np.maximum(rows[:, 0].searchsorted(edge) - 1, 0) for edge in (t[:-1] + SLACK, t[1:] - SLACK)
        )
        near = rows[first[0] : last[-1] + 1]
        travelled = np.vstack([np.zeros(4), (np.diff(near[:, :1], axis=0) * near[:-1, 1:]).cumsum(axis=0)])

        def until(row: NDArray[np.int64], time: Array) -> Array:
            total: Array = travelled[row - first[0]] + (time[:, None] - rows[row, :1]) * rows[row, 1:]
            return total

        return np.where(
            (first == last)[:, None], rows[first, 1:], (until(last, t[1:]) - until(first, t[:-1])) / self._dt
        )

    def _height(self, agent: int, t: Array) -> Array:
        """NaN where the agent has none, or across a gap. A fixed agent's holds."""
        rows = self._log.heights.get(agent)
        if rows is None:
            return np.full(len(t), np.nan)
        first, last = np.searchsorted(self._height_times[agent], t[[0, -1]])
        near = rows[max(first - 1, 0) : last + 1]
        times = self._snapped(near[:, 0])
        gaps = np.diff([-inf, *times, inf])[times.searchsorted(t)]
        known = (gaps <= HEIGHT_GAP) | np.isin(t, times) | (agent in self.cast.fixed)
        return np.where(known, np.interp(t, times, near[:, 1]), np.nan)

    def _truth(self, agent: int, t: Array, reach: float = SLACK) -> Array:
        """Poses at these times, NaN where the nearest truth is farther than `reach` or across a gap."""
        rows = self._log.truth.get(agent)
        if rows is None:
            return np.full((len(t), 4), np.nan)
        after = rows[:, 0].searchsorted(t).clip(max=len(rows) - 1)
        before, near = np.maximum(after - 1, 0), rows[max(after[0] - 1, 0) : after[-1] + 1]
        poses = np.column_stack([np.interp(t, near[:, 0], column) for column in near[:, 1:].T])
        if agent not in self.cast.fixed:
            early, late = t - rows[before, 0], rows[after, 0] - t
            bridged = (early >= 0) & (late >= 0) & (early + late <= self._gaps.get(agent, 0))
            poses[~bridged & (np.minimum(abs(early), abs(late)) > reach)] = np.nan
        return poses
