"""Consecutive steps gathered into arrays, so that scoring and recording cost little a tick."""

import struct
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import chain
from operator import iadd
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.messages import POSE_COLUMNS, Array, Fit, Reply
from swarm.world.air import TRAFFIC_COLUMNS
from swarm.world.medium import COLLISION_COLUMNS, TRANSMISSION_COLUMNS
from swarm.world.world import Step, World

Indices = NDArray[np.int64]

LARGEST = 1e150  # that an agent may report, so that its square is finite


class Batch(NamedTuple):
    """T ticks of N agents, with R estimates by E estimators. Agents are given by their row in the cast."""

    steps: Sequence[Step]
    k: Indices  # (T,)
    poses: Array  # (T, N, 4)
    next_poses: Array  # the same at each tick's end
    present: NDArray[np.bool_]  # (T, N)
    estimates: Array  # (R, POSE_COLUMNS), by tick, host and estimator
    tick: Indices  # (R,) from 0 to T
    estimator: Indices  # (R,)
    host: Indices  # (R,)
    neighbor: Indices  # (R,)
    replies: Sequence[Reply]  # the hosts', by tick and host
    reply: Indices  # (R,) the one that holds each estimate
    answered: Indices  # (replies, 2): each one's tick, and its host's place among the hosts
    fits: Array  # (T, hosts, E, fields of Fit), zero for an absent host
    traffic: Array  # (packages, TRAFFIC_COLUMNS)
    transmissions: Array  # (frames, TRANSMISSION_COLUMNS)
    collisions: Array  # (collisions, COLLISION_COLUMNS)

    @classmethod
    def of(cls, steps: Sequence[Step], world: World) -> "Batch":
        """An estimate of an agent that does not exist, or that is not finite, is left out."""
        ids, count = np.array(world.cast.ids), len(world.scenario.estimators)
        answers = list(chain.from_iterable(step.replies for step in steps))
        replies = [reply for _, reply in answers]
        ticks = np.repeat(np.arange(len(steps)), [len(step.replies) for step in steps])
        hosts = np.array([host for host, _ in answers], np.int64)
        answered = np.column_stack([ticks, np.searchsorted(world.hosts, hosts)])

        tables = list(chain.from_iterable(reply.estimates for reply in replies))
        estimates = np.concatenate([np.empty((0, POSE_COLUMNS)), *tables])
        reply, estimator = np.divmod(np.repeat(np.arange(len(tables)), list(map(len, tables))), count)
        neighbor = np.searchsorted(ids, estimates[:, 0]).clip(max=len(ids) - 1)
        sound = (ids[neighbor] == estimates[:, 0]) & (ids[neighbor] != hosts[reply])
        if not (sound.all() and abs(estimates).max(initial=0) < LARGEST):
            sound &= (abs(estimates) < LARGEST).all(axis=1)
            estimates, reply = estimates[sound], reply[sound]
            estimator, neighbor = estimator[sound], neighbor[sound]

        fits = np.zeros((len(steps), len(world.hosts), count, len(Fit._fields)))
        numbers = _stacked((fit for reply in replies for fit in reply.fits), Fit._fields)
        numbers = np.where(abs(numbers) < LARGEST, numbers, 0)
        fits[ticks, answered[:, 1]] = numbers.reshape(-1, *fits.shape[2:])
        return cls(
            steps,
            np.array([step.k for step in steps]),
            np.array([step.moment.poses for step in steps]),
            np.array([step.moment.next_poses for step in steps]),
            np.array([step.moment.present for step in steps]),
            estimates,
            ticks[reply],
            estimator,
            np.searchsorted(ids, hosts)[reply],
            neighbor,
            replies,
            reply,
            answered,
            fits,
            _stacked((step.traffic for step in steps), TRAFFIC_COLUMNS),
            _stacked((step.transmissions for step in steps), TRANSMISSION_COLUMNS),
            _stacked((step.collisions for step in steps), COLLISION_COLUMNS),
        )


def _stacked(flat: Iterable[Sequence[float]], columns: Sequence[str]) -> Array:
    """Runs of Python's numbers, joined into a read-only array with these columns."""
    numbers: list[float] = reduce(iadd, flat, [])
    return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers)).reshape(-1, len(columns))
