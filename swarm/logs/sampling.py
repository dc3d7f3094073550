"""A log's arrays by link, and at other times than their own."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from protocols.settings import MAX_ID
from swarm.logs.account import Mask
from swarm.logs.clocks import gaps
from swarm.world.playback import TRUTH_GAP, Log
from swarm.world.poses import turned


def by_link(ranges: Array) -> Iterator[tuple[tuple[int, int], NDArray[np.intp]]]:
    """The rows of each pair of agents among a log's ranges. Pairs come in the order of their first rows."""
    keys = ranges[:, 1] * (MAX_ID + 1) + ranges[:, 2]
    order = keys.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []
    for rows in sorted(groups, key=lambda rows: rows[0]):
        yield (int(ranges[rows[0], 1]), int(ranges[rows[0], 2])), rows


def true_ends(ranges: Array, truth: Mapping[int, Array]) -> Array:
    """(2, ranges, [yaw, x, y, z]) of the two antennas of each range, NaN where the truth does not cover it.

    Without a true yaw, an antenna counts as at its agent's centre.
    """
    ends = np.full((2, len(ranges), 4), np.nan)
    for agent, rows in truth.items():
        end, own = np.nonzero(np.equal(ranges[:, 1:3].T, agent))
        t, arms = ranges[own, 0], ranges[own, 4:10].reshape(-1, 2, 3)[np.arange(len(own)), end]
        poses = at_times(t, rows)
        if arms.any():
            poses[:, 1:] += np.nan_to_num(turned(arms, poses[:, 0]))
        if len(rows) > 1:
            poses[~covered(rows[:, 0], gaps(rows[:, 0], TRUTH_GAP, 5), t, t)] = np.nan
        ends[end, own] = poses
    return ends


def true_distances(ranges: Array, truth: Mapping[int, Array]) -> Array:
    first, second = true_ends(ranges, truth)[..., 1:]
    distances: Array = np.linalg.norm(first - second, axis=1)
    return distances


def true_errors(log: Log) -> Array:
    """NaN where there is no truth."""
    errors: Array = log.ranges[:, 3] - true_distances(log.ranges, log.truth)
    return errors


def with_truth(log: Log) -> Log:
    """With only the ranges that the truth covers."""
    return log._replace(ranges=log.ranges[np.isfinite(true_errors(log))])


def ranges_of(log: Log, agents: Iterable[int]) -> Log:
    """With only the ranges that name one of these agents."""
    return log._replace(ranges=log.ranges[np.isin(log.ranges[:, 1:3], list(agents)).any(axis=1)])


def covered(t: Array, holes: Mask, starts: Array, ends: Array) -> Mask:
    """Whether each span lies within these times, and in none of the holes between them."""
    begun, ended = t[:-1][holes].searchsorted(ends), t[1:][holes].searchsorted(starts, "right")
    return np.asarray((starts >= t[0]) & (ends <= t[-1]) & (begun == ended))


def totals(t: Array, steps: Array) -> Array:
    """Rows of t and the sums of the steps (times − 1, columns) before it, laid out for `at_times`."""
    sums = np.vstack([np.zeros(steps.shape[1]), steps.cumsum(axis=0)])
    return np.asfortranarray(np.column_stack([t, sums]))


def integrated(rows: Array) -> Array:
    """The `totals` of rows of t and rates, each of which holds until the next."""
    return totals(rows[:, 0], rows[:-1, 1:] * np.diff(rows[:, :1], axis=0))


def at_times(times: Array, rows: Array) -> Array:
    return np.column_stack([np.interp(times, rows[:, 0], column) for column in rows[:, 1:].T])
