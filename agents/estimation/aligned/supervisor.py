"""When the solver is asked to find or to check tracks, and which of its answers are believed."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from agents.estimation.aligned import heights, solver, wander
from agents.estimation.aligned.layout import HOST, X, Z, blocks, pose_covariances
from agents.estimation.aligned.likelihood import calibrate
from agents.estimation.aligned.problem import PLANE_VARIANCE, Problem, Solution, near_tracks, within
from agents.estimation.aligned.state import State
from agents.estimation.aligned.timer import Timer
from protocols.messages import Array, Guess

DIFFERENT = 14.0  # a squared Mahalanobis distance that four dimensions pass once in 140 times
SHARP = 0.1  # m: the widest variance of a new track, over its distance. Beyond it a range is far from linear
BEARING = 0.1  # rad: or else its widest standard deviation over its distance, since the filter follows an arc
VAGUE = 1.0  # m: the standard deviation of a guess that needs a search
NO_HEADING = 1.5  # rad: that of a guess's heading which tells nothing, and needs one too
CLIMB = 25.0  # the square of a change in two agents' relative height, over its drift, that is no longer noise


class Supervisor:
    def __init__(self, state: State) -> None:
        self.search = Timer(0.5, 1.15, 4.0)  # for neighbors with no track
        # For all tracks, since a weakly observable one can be wrong in silence.
        self.audit = Timer(1.5, 2.5, 20.0)
        self.cooldown = Timer(0.5, 1.5, 8.0)  # between two alarms that are heeded
        self._state = state
        self._searches = 0
        # The last search's fits, at the odometry's origins.
        self._rivals = np.full((solver.BEAM, 1, 4), np.nan)
        self._favoured: set[int] = set()  # neighbors that the last search placed clearly
        # Those that began from a vague guess, and that no search has borne out.
        self._unproven: set[int] = set()

    def admit(self, newcomers: dict[int, Guess | None], t: float) -> None:
        """From a vague guess the filter can settle on a wrong pose that fits well, which only a search shows."""
        for neighbor, guess in newcomers.items():
            self._unproven.discard(neighbor)
            if guess and (max(guess[-3:]) > VAGUE or guess.yaw_std > NO_HEADING):
                self._unproven.add(neighbor)
        self.search.reset(t)
        self.audit.reset(t)

    def arrange(self, ids: list[int]) -> None:
        """The state is about to have these agents."""
        before, padded = self._state.ids, np.concatenate([self._rivals, self._rivals[:, :1] * np.nan], axis=1)
        self._rivals = padded[:, [before.index(agent) if agent in before else -1 for agent in ids]]

    def find_tracks(self, t: float) -> None:
        """Give a track to each neighbor without one, once two searches in a row leave it one and the same pose.

        The second has ranges that the first could not fit itself to, and starts of its own.
        """
        self.search.back_off(t)
        state, barred = self._state, self._state.tracks["health"]["barred"]
        free = [index for index in state.indices(placed=False) if not barred[[HOST, index]].any()]
        if not free:
            return
        problem = self._problem(t)
        tracked, before = state.indices(placed=True), _moved(self._rivals[0], state.samples())
        favoured, self._favoured = self._favoured, set()
        for group in solver.groups(problem.rows, free):
            indices, solutions = self._solve(problem, group, tracked)
            clear = _clear(solutions, indices)
            again = [index for index in clear if state.ids[index] in favoured]
            moved = solutions[0].distances(before, again, solutions[0].P) if again else np.empty(0)
            if sure := list(compress(again, moved <= DIFFERENT)):
                state.adopt(sure, solutions[0].x, solutions[0].P)
                state.tracks["mirrored"][sure] = _is_level(problem)[sure]
                self.audit.reset(t)
            self._favoured.update(state.ids[index] for index in clear)
        if self._favoured - favoured:
            self.search.reset(t)

    def check_tracks(self, t: float, alarmed: bool) -> None:
        """Give up each track that no plausible fit of the window agrees with. This counts as its first search.

        A pass along the tracks over a third of the window is cheap, and as a rule settles it.
        """
        (self.cooldown if alarmed else self.audit).back_off(t)
        # The window may still be too full of what went before, and an excess soon hides the misfit.
        if alarmed:
            self.audit.reset(t)
        state, problem = self._state, self._problem(t)
        tracked = state.indices(placed=True)
        if len(problem.rows) < 3 * solver.LEAST_ROWS or not tracked:
            return
        level, mirrored = _is_level(problem), state.tracks["mirrored"]
        mirrored[tracked] |= level[tracked] & ~_is_one_sided(problem.poses, problem.P, tracked)
        may_settle = (mirrored[tracked] > level[tracked]).any() or not self._unproven.isdisjoint(state.ids)
        if not (alarmed or may_settle or self._wrong([near_tracks(problem, tracked, 3)], tracked)):
            return
        for group in solver.groups(problem.rows, tracked):
            indices, solutions = self._solve(problem, group, [])
            if indices:
                solutions += [near_tracks(own, indices, 1) for own in problem.at_either_site()]
                solutions = within(solutions, solver.PLAUSIBLE)
            clear = _clear(solutions, indices)
            self._unproven -= {state.ids[index] for index in clear}
            if wrong := self._wrong(solutions, indices):
                state.withdraw(wrong)
                self._favoured.update(state.ids[index] for index in wrong if index in clear)
                for timer in (self.search, self.audit, self.cooldown):
                    timer.reset(t)
            else:
                mirrored[clear] &= level[clear]

    def _wrong(self, solutions: Sequence[Solution], indices: list[int]) -> list[int]:
        poses = blocks(self._state.x, len(self._state.ids))[:, :4]
        distances = [solution.distances(poses, indices, self._state.P) for solution in solutions]
        return list(compress(indices, np.min(distances, axis=0) > DIFFERENT)) if indices else []

    def _problem(self, t: float) -> Problem:
        state, status = self._state, self._state.status[0]
        planar, rows, moves = (
            state.planar,
            state.window(t, state.drift),
            state.tracks["history"]["moves"].copy(),
        )
        z = np.full(len(state.ids), state.x[Z] if planar else np.nan)
        for index in range(1, len(z)):
            if heights.has_height(state.tracks, index, t):
                z[index] = heights.z_by_height(state.tracks, index)
        return Problem(
            calibrate(rows, state.x, moves, t),
            rows,
            state.x.copy(),
            state.P,
            moves,
            z,
            PLANE_VARIANCE if planar else float(status["height_variance"]),
            state.status["mixture"],
            state.status["site"],
            float(status["wander"]["sigma"][wander.RANGE]),
            state.drift,
            t,
        )

    def _solve(self, problem: Problem, free: list[int], held: list[int]) -> tuple[list[int], list[Solution]]:
        """A search in which the last search's fits compete, so that no rival is merely overlooked."""
        self._searches += 1
        samples = self._state.samples()
        seeds = _moved(self._rivals, samples)
        indices, solutions = solver.search(problem, free, held, self._searches, seeds)
        self._rivals[:, indices] = np.nan
        for rival, solution in zip(self._rivals, solutions, strict=False):
            rival[indices] = _moved(solution.poses, -samples)[indices]
        return indices, solutions


def _moved(poses: Array, offsets: Array) -> Array:
    """Poses (..., agents, 4) shifted by an offset in each agent's own odometry frame."""
    c, s, (x, y, z) = np.cos(poses[..., 0]), np.sin(poses[..., 0]), offsets.T
    moved: Array = poses + np.stack([0 * c, c * x - s * y, s * x + c * y, 0 * c + z], axis=-1)
    return moved


def _is_level(problem: Problem) -> np.ndarray:
    """For each agent, whether neither a height nor a climb on any of its links tells above from below."""
    rows, level = problem.rows, np.isnan(problem.z)
    rises, newest = rows["from_a"][:, 2] - rows["from_b"][:, 2], np.zeros((len(level), len(level)))
    newest[rows["a"], rows["b"]] = rises  # Two antennas at different heights are no climb.
    drifts = 2 * problem.drift[2] * (problem.now - rows["t"] + 0.1) + rows["variance"]
    climbs = (rises - newest[rows["a"], rows["b"]]) ** 2 > CLIMB * drifts
    level[rows["a"][climbs]] = level[rows["b"][climbs]] = level[HOST] = False
    return level


def _clear(solutions: Sequence[Solution], indices: list[int]) -> list[int]:
    """The neighbors that the best fit places sharply, and on which all plausible fits agree."""
    if not indices:
        return []
    best = solutions[0]
    offsets, covariances = best.poses[indices] - best.poses[HOST], pose_covariances(best.P, indices)
    reach = np.linalg.norm(offsets[:, X:], axis=1).clip(min=1.0)
    sharp = np.linalg.eigvalsh(covariances[:, X:, X:])[:, -1] <= reach * np.maximum(SHARP, BEARING**2 * reach)
    agreed = np.max([best.distances(other.poses, indices) for other in solutions], axis=0) <= DIFFERENT
    return list(compress(indices, sharp & agreed))


def _is_one_sided(poses: Array, P: Array, indices: list[int]) -> np.ndarray:
    """For each neighbor, whether its covariance leaves out its mirror image in the host's horizontal plane."""
    gaps = 2 * (poses[indices, Z] - poses[HOST, Z])
    one_sided: np.ndarray = gaps**2 > DIFFERENT * pose_covariances(P, indices)[:, Z, Z]
    return one_sided
