"""The aligned filter as an estimator: it keeps the tracks, and decides when to solve for them anew."""

from collections.abc import Sequence
from itertools import compress
from math import cos, inf, sin

import numpy as np

from agents.estimation.aligned import fusion, solver
from agents.estimation.aligned.mixture import BIAS_VARIANCE, new_mixture
from agents.estimation.aligned.solver import Problem, Solution
from agents.estimation.aligned.trails import KNOTS, new_trail
from agents.estimation.aligned.window import LINK, gather, relink
from agents.estimation.interface import POSE, STAMP, Estimate, Observation
from agents.estimation.slots import with_pose, without_pose
from agents.settings import EstimatorSettings, Platform
from protocols.messages import POSE_COLUMNS, Array, Guess

DIFFERENT = 14.0  # a squared Mahalanobis distance that four dimensions pass once in 140 times
SHARP = 0.1  # m: the widest variance of a new track, over its distance. Beyond it a range is far from linear


class Timer:
    """Rings after a pause that grows each time, until it is reset."""

    def __init__(self, first: float, growth: float, longest: float) -> None:
        self.due = -inf
        self._first, self._growth, self._longest, self._pause = first, growth, longest, first

    def reset(self, t: float) -> None:
        """It never puts a ring off, or a stream of newcomers would keep it from ringing at all."""
        self._pause = self._first
        self.due = min(self.due, t + self._first) if self.due > t else t + self._first

    def wind(self, t: float) -> None:
        self._pause = min(self._pause * self._growth, self._longest)
        self.due = t + self._pause


class AlignedFilter:
    def __init__(self, settings: EstimatorSettings, host: int, platform: Platform) -> None:
        self._platform = platform
        self._ids = [host]  # the neighbors, then the host
        self._trails, self._links = new_trail(host), np.zeros(0, LINK)
        self._trails["placed"] = 1
        self._states, self._P = np.zeros((1, 4)), np.zeros((4, 4))
        self._status = status = np.zeros(1, fusion.STATUS)
        status["now"], status["tick"], status["drift"] = -inf, platform.dt, platform.drift
        status["joint"], status["indirect"] = settings.scheme != "ncrl", settings.scheme == "fcrl"
        self._forget_noise()
        self._newcomers: dict[int, Guess | None] = {}
        self._searches = 0
        # The last search's fits, at the odometry's origins.
        self._rivals = np.full((solver.BEAM, 1, 4), np.nan)
        self._favoured: set[int] = set()  # neighbors that the last search placed clearly
        self._search = Timer(0.5, 1.15, 4.0)  # for neighbors with no track
        # It checks all tracks, since a weakly observable one can be wrong in silence.
        self._audit = Timer(1.5, 2.5, 20.0)
        self._calm = Timer(0.5, 1.5, 8.0)  # between two alarms that are heeded

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self.drop(neighbor)
        self._newcomers[neighbor] = guess

    def drop(self, neighbor: int) -> None:
        self._newcomers.pop(neighbor, None)
        if neighbor in self._ids[:-1]:
            slot = self._ids.index(neighbor)
            self._states, self._P = without_pose(self._states, self._P, slot)
            self._trails = np.delete(self._trails, slot)
            self._relink([agent for agent in self._ids if agent != neighbor])

    def step(self, observation: Observation) -> Estimate:
        odometry, ranges = observation
        if self._newcomers:
            self._admit(odometry[0])
        table = np.empty((len(self._ids) - 1, POSE_COLUMNS))
        fit, filled, alarm, t = fusion.step(
            self._states, self._P, self._trails, self._links, self._status, odometry, ranges, table
        )
        if t >= self._audit.due or (alarm and t >= self._calm.due):
            self._check_tracks(t)
        if filled == len(table):
            return tuple.__new__(Estimate, (table, fit))  # in a third of the constructor's time
        if t >= self._search.due:
            self._find_tracks(t)
        return Estimate(table[:filled], fit)

    def _admit(self, own: Array) -> None:
        """A guess is turned into the host's odometry frame."""
        t, yaw, origin = float(own[STAMP]), own[POSE], own[POSE + 1 : POSE + 4]
        turn = np.array([[1, 0, 0, 0], [0, cos(yaw), -sin(yaw), 0], [0, sin(yaw), cos(yaw), 0], [0, 0, 0, 1]])
        for neighbor, guess in self._newcomers.items():
            slot, trail = len(self._ids) - 1, new_trail(neighbor)
            trail["placed"], trail["guessed"] = guess is not None, t
            self._trails = np.insert(self._trails, slot, trail)
            poses, self._P = with_pose(self._states[:-1], self._P, guess or Guess(neighbor, *[0.0] * 8))
            poses[-1] = turn @ poses[-1] + [yaw, *origin]
            block = self._P[4 * slot : -4, 4 * slot : -4]
            block[:] = turn @ block @ turn.T
            self._states = np.vstack([poses, self._states[-1]])
            self._trails["coasted"][slot] = poses[-1, 1:3]
            self._relink([*self._ids[:-1], neighbor, self._ids[-1]])
        self._newcomers.clear()
        self._search.reset(t)
        self._audit.reset(t)

    def _relink(self, ids: list[int]) -> None:
        padded = np.concatenate([self._rivals, np.full((solver.BEAM, 1, 4), np.nan)], axis=1)
        self._rivals = padded[:, [self._ids.index(agent) if agent in self._ids else -1 for agent in ids]]
        self._links, self._ids = relink(self._links, self._ids, ids), ids

    def _find_tracks(self, t: float) -> None:
        """Give a track to each neighbor without one, once two searches in a row leave it one and the same pose.

        The second has ranges that the first could not fit itself to, and starts of its own.
        """
        self._search.wind(t)
        problem, tracked = self._problem(t), self._slots(placed=True)
        before, favoured, self._favoured = _moved(self._rivals[0], self._places()), self._favoured, set()
        for group in solver.groups(problem.rows, self._slots(placed=False)):
            slots, solutions = self._solve(problem, group, tracked)
            clear = _clear(solutions, slots)
            again = [slot for slot in clear if self._ids[slot] in favoured]
            moved = solutions[0].distances(before, again, solutions[0].P) if again else np.empty(0)
            if sure := list(compress(again, moved <= DIFFERENT)):
                self._adopt(solutions[0], sure)
                self._audit.reset(t)
            self._favoured.update(self._ids[slot] for slot in clear)
        if self._favoured - favoured:
            self._search.reset(t)

    def _check_tracks(self, t: float) -> None:
        """Replace or give up each track that no plausible fit of the window agrees with.

        The fit nearest to the tracks is cheap, and as a rule settles it.
        """
        alarmed = bool(self._status["alarm"][0])
        (self._calm if alarmed else self._audit).wind(t)
        problem, tracked = self._problem(t), self._slots(placed=True)
        if len(problem.rows) < 3 * solver.LEAST_ROWS or not tracked:
            return
        if not alarmed and not self._wrong([solver.polish(problem, tracked)], tracked):
            return
        for group in solver.groups(problem.rows, tracked):
            slots, solutions = self._solve(problem, group, [])
            if wrong := self._wrong(solutions, slots):
                self._trails["placed"][wrong] = 0
                if clear := _clear(solutions, slots):
                    self._adopt(solutions[0], clear)
                self._forget_noise()
                for timer in (self._search, self._audit, self._calm):
                    timer.reset(t)

    def _wrong(self, solutions: Sequence[Solution], slots: list[int]) -> list[int]:
        distances = [solution.distances(self._states, slots, self._P) for solution in solutions]
        return list(compress(slots, np.min(distances, axis=0) > DIFFERENT)) if slots else []

    def _adopt(self, solution: Solution, slots: Sequence[int]) -> None:
        """New tracks start independent of the others, which they leave as they are."""
        own = np.array([4 * slot + axis for slot in slots for axis in range(4)])
        covariance = solution.P[np.ix_(own, own)]
        if not self._status["joint"][0]:
            covariance *= np.kron(np.eye(len(slots)), np.ones((4, 4)))
        self._P[own], self._P[:, own] = 0.0, 0.0
        self._P[np.ix_(own, own)] = covariance + covariance.T
        self._states[slots], self._trails["placed"][slots] = solution.states[slots], 1
        self._trails["coasted"][slots] = solution.states[slots, 1:3]
        self._links["misfit"] = 0

    def _forget_noise(self) -> None:
        """What was learned of the noise along a wrong track is wrong too. nCRL has no state for a common bias."""
        self._status["mixture"], self._states[-1] = new_mixture(), 0.0
        self._P[-4], self._P[:, -4] = 0.0, 0.0
        self._P[-4, -4] = BIAS_VARIANCE * self._status["joint"][0]

    def _problem(self, t: float) -> Problem:
        platform = self._platform
        rows = gather(self._links, self._trails, t, platform.drift)
        rows = rows.take(np.argsort(rows["t"], kind="stable"))
        rows["range"] -= self._states[-1, 0]
        states = self._states.copy()
        states[-1] = 0.0, *self._places()[-1]
        return Problem(
            rows, states, self._P, self._trails["moves"].copy(), platform.drift, t, platform.planar
        )

    def _slots(self, placed: bool) -> list[int]:
        neighbors = self._trails[:-1]
        return np.flatnonzero((neighbors["placed"] == placed) & (neighbors["count"] > 0)).tolist()

    def _solve(self, problem: Problem, free: list[int], held: list[int]) -> tuple[list[int], list[Solution]]:
        """A search in which the tracks and the last search's fits compete, so that no rival is merely overlooked."""
        self._searches += 1
        places = self._places()
        tracks = np.where(self._trails["placed"][:, None], problem.states, np.nan)
        seeds = np.concatenate([tracks[None], _moved(self._rivals, places)])
        slots, solutions = solver.search(problem, free, held, self._searches, seeds)
        self._rivals[:, slots] = np.nan
        for rival, solution in zip(self._rivals, solutions, strict=False):
            rival[slots] = _moved(solution.states, -places)[slots]
        return slots, solutions

    def _places(self) -> Array:
        """Each agent at its newest knot, in its own odometry frame."""
        trails = self._trails
        places: Array = trails["knots"]["position"][np.arange(len(trails)), (trails["count"] - 1) % KNOTS]
        return places


def _moved(states: Array, offsets: Array) -> Array:
    """States (..., n + 1, 4) shifted by an offset in each agent's own odometry frame."""
    c, s, (x, y, z) = np.cos(states[..., 0]), np.sin(states[..., 0]), offsets.T
    moved: Array = states + np.stack([0 * c, c * x - s * y, s * x + c * y, 0 * c + z], axis=-1)
    return moved


def _clear(solutions: Sequence[Solution], slots: list[int]) -> list[int]:
    """The neighbors that the best fit places sharply, and on which all plausible fits agree."""
    if not slots:
        return []
    best = solutions[0]
    reach = np.linalg.norm(best.states[slots, 1:] - best.states[-1, 1:], axis=1).clip(min=1.0)
    sharp = np.linalg.eigvalsh(solver.blocks(best.P, slots)[:, 1:, 1:])[:, -1] <= SHARP * reach
    agreed = np.max([best.distances(other.states, slots) for other in solutions], axis=0) <= DIFFERENT
    return list(compress(slots, sharp & agreed))
