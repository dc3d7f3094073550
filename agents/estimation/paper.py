"""The paper's Algorithm 2: fCRL, hCRL and nCRL, which treat whatever has arrived as current."""

from math import inf
from typing import Any

import numpy as np

from agents.estimation.algebra import padded
from agents.estimation.compiler import compiled, inlined, lean
from agents.estimation.interface import (
    AGENT,
    ARM_A,
    ARM_B,
    DISTANCE,
    END_A,
    END_B,
    FIXED,
    INPUT,
    STAMP,
    TIME,
    Estimate,
    Observation,
)
from agents.estimation.joint import Records, find, with_pose, without_pose
from agents.estimation.kernels import KERNELS
from agents.estimation.models import linearise_range, predict, wrap, write_estimate
from agents.estimation.soundness import REACH, is_sound, is_within_reach, note_range
from agents.estimation.updates import ekf_update, kernel_update
from agents.settings import EstimatorSettings, Platform
from protocols.messages import POSE_COLUMNS, Array, Guess
from protocols.package import make

EKF = -1
Sums = tuple[float, float, float, float, float]

SENDER = np.dtype(
    [("id", "i8"), ("stamp", "f8"), ("input", "f8", 4), ("slope", "f8", 4), ("moves", "f8"), ("reach", REACH)]
)
TUNING = np.dtype(
    [
        *[(name, "f8") for name in ("r_direct", "r_indirect", "bandwidth", "tolerance", "horizon")],
        *[(name, "i8") for name in ("kernel", "cap", "joint", "indirect")],
        ("drift", "f8", 3),
    ]
)


class PaperFilter:
    """One of the paper's schemes with one of its filters. Every neighbor needs a first guess.

    It drops a track that has run away, and says so in `runaways`.
    """

    def __init__(self, settings: EstimatorSettings, host: int, platform: Platform) -> None:
        horizon = settings.horizon if settings.extrapolation == "linear" else 0.0
        numbers = (*settings.range_variances, settings.bandwidth, settings.tolerance, horizon)
        choices = (KERNELS.get(settings.filter, EKF), settings.max_iterations)
        scheme = (settings.scheme != "ncrl", settings.scheme == "fcrl")
        self._tuning = np.array([(*numbers, *choices, *scheme, platform.drift)], TUNING)
        self._senders = _sender(host)  # the neighbors, then the host
        self._poses, self._P = np.empty((0, 4)), np.empty((0, 0))
        self._newest = np.full((1, 1), -inf)  # the time of the last range used for each pair of indices
        self._newcomers: dict[int, Guess] = {}
        self.runaways: list[int] = []

    @property
    def state(self) -> tuple[Array, Array]:
        """Copies of the joint state (4n,) and its covariance, with neighbors in the order of their adding."""
        return self._poses.flatten(), self._P.copy()

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        if guess is None:
            raise ValueError(f"the paper's filters need a guess at neighbor {neighbor}: use make_estimator")
        self._newcomers[neighbor] = guess

    def drop(self, neighbor: int) -> None:
        if self._newcomers.pop(neighbor, None) is None and (index := find(self._senders, neighbor)) >= 0:
            self._senders = np.delete(self._senders, index)
            self._poses, self._P = without_pose(self._poses, self._P, index)
            self._newest = np.ascontiguousarray(np.delete(np.delete(self._newest, index, 0), index, 1))

    def step(self, observation: Observation) -> Estimate:
        odometry, ranges = observation
        if self._newcomers:
            self._admit(odometry, ranges)
        table = np.empty((len(self._poses), POSE_COLUMNS))
        fit, lost = _step(
            self._poses, self._P, self._senders, self._newest, self._tuning, odometry, ranges, table
        )
        if lost:
            for neighbor in self._senders["id"][:-1][np.isnan(table[:, 0])].tolist():
                self.runaways.append(neighbor)
                self.drop(neighbor)
            return Estimate(table[~np.isnan(table[:, 0])])
        return make(Estimate, (table, fit))

    def _admit(self, odometry: Array, ranges: Array) -> None:
        """The newcomers' guesses hold now, so the others move on first."""
        newcomers, self._newcomers = self._newcomers, {}
        self.step(Observation(odometry, ranges[:0]))
        for neighbor, guess in newcomers.items():
            index = len(self._poses)
            self._senders = np.insert(self._senders, index, _sender(neighbor))
            self._poses, self._P = with_pose(self._poses, self._P, guess)
            self._newest = np.ascontiguousarray(
                np.insert(np.insert(self._newest, index, -inf, 0), index, -inf, 1)
            )


def _sender(agent: int) -> Records:
    return np.array([(agent, -inf, 0.0, 0.0, 1.0, (0, 0.0, 0.0))], SENDER)


@compiled
def _step(
    poses: Array,
    P: Array,
    senders: Records,
    newest: Array,
    tunings: Records,
    odometry: Array,
    ranges: Array,
    table: Array,
) -> tuple[Sums, bool]:
    """Predict from the last tick's inputs, then correct with the ranges, if any have come.

    Returns the fit, and whether a track has run away. Its row of `table` then has NaN for its id.
    """
    tuning, host = tunings[0], len(poses)
    for row in range(1, len(odometry)):
        index = find(senders, int(odometry[row, AGENT]))
        if 0 <= index < host:
            _remember(senders[index], odometry[row])
    before = senders[host].stamp
    if -inf < before < odometry[0, STAMP]:
        drift = (tuning.drift[0], tuning.drift[1], tuning.drift[2])
        inputs = _inputs_at(before, senders, tuning.horizon)
        predict(poses, P, inputs, drift, odometry[0, STAMP] - before, tuning.joint != 0)
    _remember(senders[host], odometry[0])

    chosen = _choose(ranges, senders, newest, tuning.indirect != 0)
    sums = (
        _correct(poses, P, ranges, chosen, tuning)
        if tuning.joint
        else _correct_pairs(poses, P, ranges, chosen, tuning)
    )
    for i in range(len(chosen)):
        row, lower, higher = chosen[i, 0], min(chosen[i, 1], chosen[i, 2]), max(chosen[i, 1], chosen[i, 2])
        if higher == host:
            note_range(senders[lower].reach, ranges[row, TIME], ranges[row, DISTANCE])
    lost = False
    for index in range(host):
        poses[index, 0] = wrap(poses[index, 0])
        write_estimate(table[index], senders[index].id, poses[index], P, 4 * index)
        if not (
            is_sound(table[index]) and is_within_reach(table[index], senders[index].reach, odometry[0, STAMP])
        ):
            table[index, 0], lost = np.nan, True
    return sums, lost


@inlined
def _remember(sender: Any, odometry: Array) -> None:
    """Keep an agent's newest input, and how fast it changed since the one before."""
    gap = odometry[STAMP] - sender.stamp
    if gap > 0:
        for axis in range(4):
            sender.slope[axis] = (odometry[INPUT + axis] - sender.input[axis]) / gap
            sender.input[axis] = odometry[INPUT + axis]
        sender.stamp, sender.moves = odometry[STAMP], 1 - odometry[FIXED]


@compiled
def _inputs_at(t: float, senders: Records, horizon: float) -> Array:
    inputs = np.empty((len(senders), 5))
    for index in range(len(senders)):
        sender = senders[index]
        age = max(-horizon, min(t - sender.stamp, horizon))
        for axis in range(4):
            inputs[index, axis] = sender.input[axis] + age * sender.slope[axis]
        inputs[index, 4] = sender.moves
    return inputs


@compiled
def _choose(ranges: Array, senders: Records, newest: Array, indirect: bool) -> Records:
    """(row, lower index, higher index) of the ranges that the scheme uses: of two for a pair, the newer."""
    chosen = np.empty((len(ranges), 3), np.int64)
    count = 0
    for row in range(len(ranges)):
        a, b = find(senders, int(ranges[row, END_A])), find(senders, int(ranges[row, END_B]))
        if a >= 0 and b >= 0 and a != b and (indirect or max(a, b) == len(senders) - 1):
            newest[a, b] = newest[b, a] = max(newest[a, b], ranges[row, TIME])
            chosen[count, 0], chosen[count, 1], chosen[count, 2] = row, a, b
            count += 1
    return chosen[: _keep_newest(chosen, count, ranges, newest)]


@lean
def _keep_newest(chosen: Records, count: int, ranges: Array, newest: Array) -> int:
    kept = 0
    for i in range(count):
        row, a, b = chosen[i, 0], chosen[i, 1], chosen[i, 2]
        if ranges[row, TIME] >= newest[a, b]:
            chosen[kept, 0], chosen[kept, 1], chosen[kept, 2] = row, a, b
            kept += 1
    return kept


@compiled
def _correct(poses: Array, P: Array, ranges: Array, chosen: Records, tuning: Any) -> Sums:
    """One correction of a joint state with all the chosen ranges."""
    p, host = len(chosen), len(poses)
    if p == 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    Ht = np.zeros((4 * host, padded(p)))
    r, R = np.empty(p), np.empty(p)
    for i in range(p):
        row, a, b = chosen[i, 0], chosen[i, 1], chosen[i, 2]
        arm_a = (ranges[row, ARM_A], ranges[row, ARM_A + 1], ranges[row, ARM_A + 2])
        arm_b = (ranges[row, ARM_B], ranges[row, ARM_B + 1], ranges[row, ARM_B + 2])
        r[i] = ranges[row, DISTANCE] - linearise_range(poses, a, b, arm_a, arm_b, Ht, i)
        R[i] = tuning.r_direct if max(a, b) == host else tuning.r_indirect
    x = poses.reshape(4 * host)
    if tuning.kernel == EKF:
        total, squares, nis = ekf_update(x, P, Ht, r, R)
        return float(p), total, squares, nis, 0.0
    (total, squares, nis), count = kernel_update(
        x, P, Ht, r, R, tuning.kernel, tuning.bandwidth, tuning.tolerance, tuning.cap
    )
    return float(p), total, squares, nis, float(count)


@compiled
def _correct_pairs(poses: Array, P: Array, ranges: Array, chosen: Records, tuning: Any) -> Sums:
    """nCRL: a correction of its own for each neighbor. The iterations are those of the slowest."""
    block, own = np.empty((4, 4)), np.empty_like(chosen)
    used = total = squares = nis = iterations = 0.0
    for index in range(len(poses)):
        count = 0
        for i in range(len(chosen)):
            # Alone, the neighbor is index 0 and the host index 1.
            if min(chosen[i, 1], chosen[i, 2]) == index:
                own[count, 0] = chosen[i, 0]
                own[count, 1], own[count, 2] = chosen[i, 1] != index, chosen[i, 2] != index
                count += 1
        for i in range(4):
            for j in range(4):
                block[i, j] = P[4 * index + i, 4 * index + j]
        sums = _correct(poses[index : index + 1], block, ranges, own[:count], tuning)
        for i in range(4):
            for j in range(4):
                P[4 * index + i, 4 * index + j] = block[i, j]
        used, total, squares, nis = (used + sums[0], total + sums[1], squares + sums[2], nis + sums[3])
        iterations = max(iterations, sums[4])
    return used, total, squares, nis, iterations
