"""The paper's Algorithm 2: fCRL, hCRL and nCRL, which treat whatever has arrived as current."""

from math import inf
from typing import Annotated, Any

import numpy as np

from agents.estimation.algebra import padded
from agents.estimation.filter import Filter
from agents.estimation.joint import Records, find, with_pose, without_pose
from agents.estimation.kernels import KERNELS
from agents.estimation.models import linearise_range, predict, wrap, write_estimate
from agents.estimation.soundness import REACH, is_sound, is_within_reach, note_range
from agents.estimation.tape import Span, Tape
from agents.estimation.updates import ekf_update, kernel_update
from agents.settings import EstimatorSettings, Platform
from protocols.compiling.functions import allocating, compiled, inlined
from protocols.compiling.structs import Floats, Matrix, Row
from protocols.compiling.tables import Table
from protocols.messages import Array, Guess
from protocols.rows import OdometryRow, RangeRow
from protocols.ticks import Estimates, FitRow

EKF = -1  # in place of a kernel

SENDER = np.dtype(
    [("id", "i8"), ("stamp", "f8"), ("input", "f8", 4), ("slope", "f8", 4), ("moves", "f8"), ("reach", REACH)]
)


class Choice(Row):
    """A range that the scheme uses, with the index of each end. The host's index is the last."""

    measured: RangeRow
    a: int
    b: int


class PaperFilter(Filter):
    """One of the paper's schemes with one of its filters. Every neighbor needs a first guess.

    It drops a track that has run away, and says so in `runaways`.
    """

    _r_direct: float
    _r_indirect: float
    _bandwidth: float
    _tolerance: float
    _kernel: int
    _max_iterations: int
    _horizon: float  # seconds for which a neighbor's input is extrapolated
    _is_joint: bool  # or else each neighbor has a filter of its own
    _takes_indirect: bool
    _drift: Floats
    _senders: Annotated[Records, SENDER, 1]  # the neighbors, then the host
    _poses: Matrix  # (neighbors, 4)
    _P: Matrix
    _newest: Matrix  # the time of the last range that was used for each pair of indices
    _has_newcomers: bool
    _chosen: Table[Choice]  # this tick's
    _pairs: Table[Choice]  # scratch: those of one neighbor
    _unused: Estimates  # scratch

    def __init__(self, settings: EstimatorSettings, host: int, platform: Platform) -> None:
        self._r_direct, self._r_indirect = settings.range_variances
        self._bandwidth = settings.bandwidth
        self._tolerance = settings.tolerance
        self._kernel = KERNELS.get(settings.filter, EKF)
        self._max_iterations = settings.max_iterations
        self._horizon = settings.horizon if settings.extrapolation == "linear" else 0.0
        self._is_joint = settings.scheme != "ncrl"
        self._takes_indirect = settings.scheme == "fcrl"
        self._drift = np.array(platform.drift, np.float64)
        self._senders = _sender(host)
        self._poses = np.empty((0, 4))
        self._P = np.empty((0, 0))
        self._newest = np.full((1, 1), -inf)
        self._newcomers: dict[int, Guess] = {}

    @property
    def state(self) -> tuple[Array, Array]:
        """Copies of the joint state (4n,) and its covariance, with neighbors in the order of their adding."""
        return self._poses.flatten(), self._P.copy()

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        if guess is None:
            raise ValueError(f"the paper's filters need a guess at neighbor {neighbor}: use make_estimator")
        self._newcomers[neighbor] = guess
        self._has_newcomers = True

    def drop(self, neighbor: int) -> None:
        neighbors = self._senders["id"][:-1].tolist()
        if self._newcomers.pop(neighbor, None) is None and neighbor in neighbors:
            index = neighbors.index(neighbor)
            self._senders = np.delete(self._senders, index)
            self._poses, self._P = without_pose(self._poses, self._P, index)
            self._newest = np.ascontiguousarray(np.delete(np.delete(self._newest, index, 0), index, 1))
        self._has_newcomers = bool(self._newcomers)

    @allocating
    def step(self, tape: Tape, span: Span, estimates: Estimates) -> None:
        """Predict from the last tick's inputs, then correct with the ranges, if any have come."""
        self._predict(tape, span)
        now = tape.odometry[span.own].t
        if self._has_newcomers:  # Their guesses hold now, so the others have moved on first.
            self._unused.clear()
            self._write(now, self._unused)
            self._admit()
            self._predict(tape, span)
        self._choose(tape, span)
        fit = estimates.answers[-1].fit
        if self._is_joint:
            self._correct(self._poses, self._P, self._chosen, fit)
        else:
            self._correct_pairs(fit)
        for choice in self._chosen:
            if max(choice.a, choice.b) == len(self._poses):
                note_range(
                    self._senders[min(choice.a, choice.b)].reach, choice.measured.t, choice.measured.range
                )
        if not self._write(now, estimates):
            fit.ranges = fit.innovation = fit.squared_innovation = fit.normalised_innovation = (
                fit.iterations
            ) = 0.0

    @allocating
    def _predict(self, tape: Tape, span: Span) -> None:
        host = len(self._poses)
        for odometry in tape.odometry[span.own + 1 : span.odometry_end]:
            index = find(self._senders, odometry.agent)
            if 0 <= index < host:
                _remember(self._senders[index], odometry)
        own = tape.odometry[span.own]
        before = self._senders[host].stamp
        if -inf < before < own.t:
            drift = (self._drift[0], self._drift[1], self._drift[2])
            inputs = _inputs_at(before, self._senders, self._horizon)
            predict(self._poses, self._P, inputs, drift, own.t - before, self._is_joint)
        _remember(self._senders[host], own)

    @compiled
    def _choose(self, tape: Tape, span: Span) -> None:
        """Choose the ranges that the scheme uses. None is used after a newer one of its pair."""
        self._chosen.clear()
        for measured in tape.ranges[span.first_range : span.ranges_end]:
            a = find(self._senders, measured.a)
            b = find(self._senders, measured.b)
            if a >= 0 and b >= 0 and a != b and (self._takes_indirect or max(a, b) == len(self._poses)):
                self._newest[a, b] = self._newest[b, a] = max(self._newest[a, b], measured.t)
                choice = self._chosen.add()
                choice.measured = measured
                choice.a = a
                choice.b = b
        for place in range(len(self._chosen) - 1, -1, -1):
            choice = self._chosen[place]
            if choice.measured.t < self._newest[choice.a, choice.b]:
                self._chosen.delete(place)

    @allocating
    def _correct(self, poses: Matrix, P: Matrix, chosen: Table[Choice], fit: FitRow) -> None:
        """Correct a joint state with all the chosen ranges at once. The fit's iterations are the most of any call."""
        if not chosen:
            return
        host = len(poses)
        Ht = np.zeros((4 * host, padded(len(chosen))))
        r = np.empty(len(chosen))
        R = np.empty(len(chosen))
        for i, choice in enumerate(chosen):
            measured = choice.measured
            arm_a = (measured.ax, measured.ay, measured.az)
            arm_b = (measured.bx, measured.by, measured.bz)
            r[i] = measured.range - linearise_range(poses, choice.a, choice.b, arm_a, arm_b, Ht, i)
            R[i] = self._r_direct if max(choice.a, choice.b) == host else self._r_indirect
        x = poses.reshape(4 * host)
        if self._kernel == EKF:
            total, squares, nis = ekf_update(x, P, Ht, r, R)
        else:
            (total, squares, nis), iterations = kernel_update(
                x, P, Ht, r, R, self._kernel, self._bandwidth, self._tolerance, self._max_iterations
            )
            fit.iterations = max(fit.iterations, float(iterations))
        fit.ranges += len(chosen)
        fit.innovation += total
        fit.squared_innovation += squares
        fit.normalised_innovation += nis

    @allocating
    def _correct_pairs(self, fit: FitRow) -> None:
        """nCRL: correct each neighbor by itself. Alone, the neighbor has index 0 and the host index 1."""
        for index in range(len(self._poses)):
            self._pairs.clear()
            for choice in self._chosen:
                if min(choice.a, choice.b) == index:
                    self._pairs.append(choice)
                    self._pairs[-1].a = choice.a != index
                    self._pairs[-1].b = choice.b != index
            if self._pairs:
                block = np.empty((4, 4))
                _copy_block(self._P, 4 * index, block, 0)
                self._correct(self._poses[index : index + 1], block, self._pairs, fit)
                _copy_block(block, 0, self._P, 4 * index)

    @compiled
    def _write(self, now: float, estimates: Estimates) -> bool:
        """Append each neighbor's estimate, and drop those that have run away. Return whether none has."""
        earlier = len(self.runaways)
        for index in range(len(self._poses)):
            sender = self._senders[index]
            self._poses[index, 0] = wrap(self._poses[index, 0])
            row = estimates.rows.add()
            write_estimate(row, sender.id, self._poses[index], self._P, 4 * index)
            if not (is_sound(row) and is_within_reach(row, sender.reach, now)):
                estimates.rows.count -= 1
                self.runaways.append(sender.id)
        for neighbor in self.runaways[earlier:]:
            self._give_up(neighbor)
        return len(self.runaways) == earlier

    def _give_up(self, neighbor: int) -> None:
        self.drop(neighbor)

    def _admit(self) -> None:
        for neighbor, guess in self._newcomers.items():
            index = len(self._poses)
            self._senders = np.insert(self._senders, index, _sender(neighbor))
            self._poses, self._P = with_pose(self._poses, self._P, guess)
            self._newest = np.ascontiguousarray(
                np.insert(np.insert(self._newest, index, -inf, 0), index, -inf, 1)
            )
        self._newcomers.clear()
        self._has_newcomers = False


def _sender(agent: int) -> Records:
    return np.array([(agent, -inf, 0.0, 0.0, 1.0, (0, 0.0, 0.0))], SENDER)


@inlined
def _remember(sender: Any, odometry: OdometryRow) -> None:
    """Keep an agent's newest input, and how fast it changed since the one before."""
    gap = odometry.t - sender.stamp
    if gap > 0:
        for axis, value in enumerate((odometry.yaw_rate, odometry.vx, odometry.vy, odometry.vz)):
            sender.slope[axis] = (value - sender.input[axis]) / gap
            sender.input[axis] = value
        sender.stamp = odometry.t
        sender.moves = 1 - odometry.fixed


@allocating
def _inputs_at(t: float, senders: Records, horizon: float) -> Array:
    """Return (senders, 5): each one's extrapolated input, and 1 if it moves at all."""
    inputs = np.empty((len(senders), 5))
    for index in range(len(senders)):
        sender = senders[index]
        age = max(-horizon, min(t - sender.stamp, horizon))
        for axis in range(4):
            inputs[index, axis] = sender.input[axis] + age * sender.slope[axis]
        inputs[index, 4] = sender.moves
    return inputs


@inlined
def _copy_block(source: Array, first: int, target: Array, place: int) -> None:
    """Copy one pose's covariance, which begins at `first` on the diagonal, to `place` on another's."""
    for i in range(4):
        for j in range(4):
            target[place + i, place + j] = source[first + i, first + j]
