"""The posterior Cramér-Rao bound: the covariance recursion along the true path, with the ranges that arrived.

It is generous to the estimator, which is taken to know every input at once and the noise's law, and to get
each range fresh. So it holds for a real radio too, and the gap to it is what delay and loss of inputs cost.
"""

from itertools import chain
from math import exp, lgamma, pi, sqrt

import numpy as np

from agents.estimation.aligned.algebra import absorb, project
from agents.estimation.compiler import compiled, inlined, lean
from agents.estimation.models import Drift, add_host_drift, add_own_drift, mix_states, separation
from agents.estimation.slots import LEAST_STD
from protocols.messages import Array
from swarm.analysis.batch import Batch, Indices
from swarm.analysis.information import effective_variance
from swarm.world.guesses import spreads
from swarm.world.world import World

IGNORANCE = (pi**2 / 3, 100.0, 100.0, 100.0)


class Bound:
    """For each host, one recursion with all ranges for fCRL, and one with direct ranges for hCRL and nCRL."""

    def __init__(self, world: World) -> None:
        scenario = world.scenario
        self._world = world
        self._ids = np.array(world.cast.ids)
        slots = min(scenario.neighbors.capacity, len(self._ids) - 1)
        kinds = sorted({entry.scheme == "fcrl" for entry in scenario.estimators})
        self._indirect = np.array(kinds)
        self._kind = np.array([kinds.index(entry.scheme == "fcrl") for entry in scenario.estimators])
        self._held = np.full((len(world.hosts), slots), -1)
        self._P = np.zeros((len(world.hosts), len(kinds), 4 * slots + 4, 4 * slots + 4))
        guessed = np.square(spreads(scenario.start.level))
        self._prior = np.maximum(guessed if scenario.start.kind == "guess" else IGNORANCE, LEAST_STD**2)
        self._noise = np.array(
            [
                effective_variance(scenario.noise, delayed)
                for delayed in (False, scenario.radio.protocol == "ideal")
            ]
        )

    def beside(self, batch: Batch) -> Array:
        """For each estimate, the mean position error of a Gaussian with the bound's covariance."""
        world, replies = (
            self._world,
            [(tick, *answer) for tick, frame in enumerate(batch.frames) for answer in frame.replies],
        )
        ticks, hosts = np.array([(tick, host) for tick, host, _ in replies], np.int64).reshape(-1, 2).T
        tracked = np.fromiter(chain.from_iterable(reply.tracked for *_, reply in replies), np.float64)
        ranged = np.concatenate([np.empty((0, 2)), *(reply.ranged for *_, reply in replies)])
        ends = np.cumsum(
            [(0, 0), *((len(reply.tracked), len(reply.ranged)) for *_, reply in replies)], axis=0
        )
        answers = np.column_stack([ticks, np.searchsorted(world.hosts, hosts), self._rows(hosts)])
        steps = np.array([frame.moment.next_poses for frame in batch.frames]) - batch.poses
        drift, dt = world.briefings[world.hosts[0]].platform.drift, world.scenario.dt
        held, errors = _recurse(
            self._P,
            self._held,
            self._indirect,
            self._prior,
            self._noise,
            drift,
            dt,
            batch.poses,
            steps,
            answers,
            ends,
            self._rows(tracked),
            self._rows(ranged),
        )
        answer = np.searchsorted(
            ticks * len(self._ids) + answers[:, 2], batch.tick * len(self._ids) + batch.host
        )
        return _look_up(held, errors, answer, self._kind[batch.estimator], batch.neighbor)

    def _rows(self, ids: Array | Indices) -> Indices:
        """Each agent's row in the cast, or −2 for one that is not in it."""
        rows = np.searchsorted(self._ids, ids).clip(max=len(self._ids) - 1)
        return np.ascontiguousarray(np.where(self._ids[rows] == ids, rows, -2))


@compiled
def _recurse(
    P: Array,
    held: Indices,
    indirect: Array,
    prior: Array,
    noise: Array,
    drift: Drift,
    dt: float,
    poses: Array,
    steps: Array,
    answers: Indices,
    ends: Indices,
    tracked: Indices,
    ranged: Indices,
) -> tuple[Indices, Array]:
    """For each answer (tick, host's number, host's row): who is in each slot, and each slot's bound."""
    slots = held.shape[1]
    holders, errors = (
        np.empty((len(answers), slots), np.int64),
        np.empty((len(answers), len(indirect), slots)),
    )
    states, PH, unused = np.zeros((slots + 1, 4)), np.empty((1, 4 * slots + 4)), np.zeros((slots + 1, 4))
    for index in range(len(answers)):
        tick, number, host = answers[index, 0], answers[index, 1], answers[index, 2]
        _seat(P[number], held[number], tracked[ends[index, 0] : ends[index + 1, 0]], prior)
        for slot in range(slots + 1):
            for axis in range(4):
                states[slot, axis] = poses[tick, host if slot == slots else held[number, slot], axis]
        for kind in range(len(indirect)):
            own = P[number, kind]
            for row in range(ends[index, 1], ends[index + 1, 1]):
                a = slots if ranged[row, 0] == host else _slot(held[number], ranged[row, 0])
                b = slots if ranged[row, 1] == host else _slot(held[number], ranged[row, 1])
                if min(a, b) >= 0 and a != b and (indirect[kind] or max(a, b) == slots):
                    _measure(own, states, min(a, b), max(a, b), noise[int(max(a, b) < slots)], PH, unused)
            for slot in range(slots):
                holders[index, slot], errors[index, kind, slot] = (
                    held[number, slot],
                    mean_length(own, 4 * slot + 1),
                )
                mix_states(
                    own,
                    4 * slot,
                    -steps[tick, held[number, slot], 2],
                    steps[tick, held[number, slot], 1],
                    1.0,
                    0.0,
                )
                add_own_drift(own, 4 * slot, drift, dt)
            add_host_drift(own, states[:slots], states[slots, 1], states[slots, 2], drift, dt, True)
    return holders, errors


@lean
def _seat(P: Array, held: Indices, tracked: Indices, prior: Array) -> None:
    """Free the slots of those that the host has dropped, and give newcomers one, with the prior."""
    for slot in range(len(held)):
        if _slot(tracked, held[slot]) < 0:
            held[slot] = -1
    for index in range(len(tracked)):
        slot = _slot(held, -1)
        if tracked[index] >= 0 and slot >= 0 and _slot(held, tracked[index]) < 0:
            held[slot] = tracked[index]
            for kind in range(len(P)):
                for i in range(4 * slot, 4 * slot + 4):
                    for j in range(P.shape[1]):
                        P[kind, i, j] = P[kind, j, i] = prior[i - 4 * slot] if i == j else 0.0


@inlined
def _slot(held: Indices, agent: int) -> int:
    for slot in range(len(held)):
        if held[slot] == agent:
            return slot
    return -1


@inlined
def _measure(P: Array, states: Array, a: int, b: int, variance: float, PH: Array, unused: Array) -> None:
    _, (x, y, z) = separation(
        (states[a, 1], states[a, 2], states[a, 3]), (states[b, 1], states[b, 2], states[b, 3])
    )
    absorb(unused, P, PH, 0.0, 1 / (project(P, a, b, (0.0, -x, -y, -z), (0.0, x, y, z), PH) + variance))


@inlined
def mean_length(P: Array, first: int) -> float:
    """E‖e‖ for e ~ N(0, P's 3×3 block), taking ‖e‖² as the Gamma of the same two moments. Good to 2%."""
    trace = square = 0.0
    for i in range(first, first + 3):
        trace += P[i, i]
        for j in range(first, first + 3):
            square += P[i, j] ** 2
    if trace <= 0:
        return 0.0
    shape = trace * trace / (2 * square)
    return sqrt(trace / shape) * exp(lgamma(shape + 0.5) - lgamma(shape))


@compiled
def _look_up(held: Indices, errors: Array, answer: Indices, kind: Indices, neighbor: Indices) -> Array:
    out = np.empty(len(answer))
    for row in range(len(answer)):
        slot = _slot(held[answer[row]], neighbor[row])
        out[row] = errors[answer[row], kind[row], slot] if slot >= 0 else np.nan
    return out
