"""Applying a `[[mend]]` to a log that has been read."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_reader import as_name
from scenarios.hints import suggestion
from swarm.logs.clocks import advancing, retimed
from swarm.logs.sampling import by_link, integrated
from swarm.logs.settings import Correction
from swarm.logs.truth_corrections import signed_columns, with_corrected_truth
from swarm.world.playback import OVERHEARD, Log
from swarm.world.poses import turned

OTHER_END = [0, 2, 1, 3, 7, 8, 9, 4, 5, 6]  # the fields of a range, with its two ends exchanged


def corrected(log: Log, correction: Correction, headings: Mapping[int, Array] | None = None) -> Log:
    """`headings` has (t, yaw) for each agent whose odometry gives its yaw in the world, on the corrected clock."""
    agents, heights = _ids(log, correction), with_the_odometry(log, correction, log.heights)
    if correction.swap == "odometry":
        return log._replace(odometry=_swapped(log.odometry, *agents), heights=heights)
    if correction.swap == "ranges":
        return log._replace(ranges=_with_swapped_ids(log.ranges, *agents))
    if correction.swap == "truth":
        return log._replace(truth=_swapped(log.truth, *agents), attitudes=_swapped(log.attitudes, *agents))
    if "truth" in correction.model_fields_set:
        log = with_corrected_truth(log, agents, correction.truth, correction.since)
    if correction.directions:  # Reading has evened them out, while it still knew who asked.
        log = log._replace(
            one_way={link: gap for link, gap in log.one_way.items() if set(link).isdisjoint(agents)}
        )
    if correction.model_fields_set <= {"agents", "truth", "since", "directions"}:
        return log

    def inputs(agent: int, rows: Array) -> Array:
        rows = _retimed(_remapped(rows, correction), correction)
        if correction.frame == "world":
            poses = (headings or {}).get(agent, log.truth.get(agent))
            rows[:, 2:] = turned(rows[:, 2:], -_heading(rows, poses))
        return rows

    odometry = {own: inputs(own, rows) if own in agents else rows for own, rows in log.odometry.items()}
    cast = log.cast._replace(arms=log.cast.arms or any(correction.antenna))
    return log._replace(
        cast=cast, odometry=odometry, heights=heights, ranges=_ranges(log, correction, agents)
    )


def with_the_odometry(log: Log, correction: Correction, series: Mapping[int, Array]) -> dict[int, Array]:
    """Another column of odometry.csv, as (t, value) by agent, with the corrected ids and times of its rows."""
    agents = _ids(log, correction)
    if correction.swap:
        return _swapped(series, *agents) if correction.swap == "odometry" else dict(series)
    return {agent: _retimed(rows, correction) if agent in agents else rows for agent, rows in series.items()}


def lower_first(ranges: Array) -> Array:
    """With the lower id as each one's end a."""
    exchanged = ranges[:, [*OTHER_END, *range(len(OTHER_END), ranges.shape[1])]]
    return np.where(ranges[:, 1:2] > ranges[:, 2:3], exchanged, ranges)


def repeats(ranges: Array) -> Array:
    """For each range, how many rows of its link in a row before it had the same value."""
    counts = np.zeros(len(ranges))
    for _, rows in by_link(ranges):
        places = np.arange(len(rows))
        changes = np.diff(ranges[rows, 3], prepend=np.nan) != 0
        counts[rows] = places - np.maximum.accumulate(np.where(changes, places, 0))
    return counts


def _ids(log: Log, correction: Correction) -> list[int]:
    agents = list(log.cast.ids) if correction.agents is None else _named(log, correction.agents)
    if correction.swap == "odometry" and (still := [agent for agent in agents if agent not in log.odometry]):
        name = log.cast.label(still[0])
        raise InputError(f"swaps the odometry of agent {name}, who has none: swap its ranges instead")
    return agents


def _named(log: Log, labels: Iterable[int | str]) -> list[int]:
    ids = log.cast.by_name()
    names = [as_name(str(label)) for label in labels]
    for name in names:
        if name not in ids:
            hint = suggestion(name, list(ids)[:30])
            raise InputError(f"names agent {name!r}, who is not in the log: {hint}")
    return [ids[name] for name in names]


def _swapped(series: Mapping[int, Array], a: int, b: int) -> dict[int, Array]:
    return {{a: b, b: a}.get(agent, agent): rows for agent, rows in series.items()}


def _with_swapped_ids(ranges: Array, a: int, b: int) -> Array:
    ranges = ranges.copy()
    ends = ranges[:, 1:3]
    ends[:] = np.where(ends == a, b, np.where(ends == b, a, ends))
    return lower_first(ranges)


def _remapped(rows: Array, correction: Correction) -> Array:
    """(t, yaw_rate, vx, vy, vz) with its signs, axes and scale right, and the row before in place of each jump."""
    yaw_rate = -rows[:, 1] if correction.yaw_rate == "-yaw_rate" else rows[:, 1]
    inputs = np.column_stack(
        [yaw_rate, rows[:, 2:] @ signed_columns(correction.velocity).T / correction.scale]
    )
    if correction.fastest:
        sound = np.linalg.norm(inputs[:, 1:], axis=1) <= correction.fastest
        inputs = np.vstack([np.zeros(4), inputs[sound]])[sound.cumsum()]
    return np.column_stack([rows[:, 0], inputs])


def _retimed(rows: Array, correction: Correction) -> Array:
    """Of the rows that then come before the log's start, the last holds at its start."""
    t = retimed(rows[:, 0], correction.delay, correction.rate, correction.since)
    rows, t = rows[later := advancing(t)], t[later]
    first = max(int(t.searchsorted(0, "right")) - 1, 0)
    last = max(int(t.searchsorted(correction.end or np.inf, "right")), first + 1)
    return np.column_stack([t.clip(min=0), rows[:, 1:]])[first:last]


def _heading(rows: Array, poses: Array | None) -> Array:
    """At each row's time. With nothing better, it is the sum of the yaw rate from zero."""
    if poses is not None and np.isfinite(poses[:, 1]).all():
        yaw: Array = np.interp(rows[:, 0], poses[:, 0], poses[:, 1])
        return yaw
    return integrated(rows[:, :2])[:, 1]


def _ranges(log: Log, correction: Correction, agents: Collection[int]) -> Array:
    ranges = log.ranges.copy()
    ends, values = np.isin(ranges[:, 1:3], list(agents)), [3, OVERHEARD]
    named, biases = ends.sum(axis=1) > 0, correction.radio_bias * ends.sum(axis=1)
    for *link, bias in correction.link_biases:
        biases += bias * (ranges[:, 1:3] == sorted(_named(log, link))).all(axis=1)
    unbiased = (ranges[:, values] - biases[:, None]) / np.where(named, correction.range_scale, 1)[:, None]
    ranges[:, values] = np.maximum(unbiased, 1e-3 * named[:, None])
    ranges[:, 4:10] += np.kron(ends, correction.antenna)
    stamped = (ends & np.isin(ranges[:, 2:0:-1], _named(log, correction.ranges_to))).any(axis=1)
    ranges[stamped, 0] = retimed(ranges[stamped, 0], correction.delay, correction.rate, correction.since)
    ranges[named & (ranges[:, 0] >= (correction.since or 0)), 0] -= correction.range_delay
    dropped = (ranges[:, 0] < 0) | (ranges[:, 0] > (correction.end or np.inf))
    if correction.repeats == "once":
        dropped |= repeats(ranges) > 0
    ranges = ranges[~(dropped & named)]
    ordered: Array = ranges[ranges[:, 0].argsort(kind="stable")]
    return ordered
