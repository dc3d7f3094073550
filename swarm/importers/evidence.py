"""What a source's values say about a guessed entry: its units, its velocity's frame, held ranges, and its clock."""

import re
from collections.abc import Sequence
from math import tau

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.units import FASTEST, UNITS
from swarm.importers import motion
from swarm.importers.clocks import synchronised
from swarm.importers.mapping import QUANTITIES, Odometry
from swarm.importers.roster import Roster
from swarm.importers.series import Series
from swarm.logs.account import Account
from swarm.logs.checks import FARTHEST, SLOWEST_STEP, unit_of_step
from swarm.logs.clocks import counter_bits
from swarm.logs.powers import POWERS
from swarm.logs.sampling import integrated

WINDOW = 0.5  # seconds over which a velocity is compared with the pose

SIZES = {
    "length": (("x", "y", "height"), 90, {"mm": FARTHEST}),
    "range": (("range",), 50, {"mm": 1000.0, "cm": FARTHEST}),
    "velocity": (("vx", "vy"), 98, {"mm/s": FASTEST}),
    "angle": (motion.ANGLES, 100, {"deg": 1.01 * tau}),
    "yaw_rate": (("yaw_rate", "gz"), 98, {"deg/s": tau}),
}
"""For each kind of unit: its quantities, a percentile of their size, and the size above which that suggests a unit."""


def likely_units(found: Sequence[Series]) -> dict[str, str]:
    """Those that nothing states, by the end of a field's name or else by the values' size."""
    entry, units = found[0].entry, odd_units(found)
    fields = [own for own in entry.quantities() if own[0] not in ("resets", *POWERS)]
    for quantity, kind, field in [*fields, ("t", "time", entry.time or "")]:
        suffix = re.split(r"[\s_.-]", field.lower())[1:][-1:]
        if suffix and suffix[0] in UNITS[kind] and quantity not in found[0].scales:
            units[kind] = suffix[0]
    for kind, leader in (("velocity", "length"), ("yaw_rate", "angle")):  # Unset, it would follow that one.
        if leader in units and any(own == kind for _, own, _ in fields):
            units.setdefault(kind, next(iter(UNITS[kind])))
    return units


def odd_units(found: Sequence[Series]) -> dict[str, str]:
    """For each kind whose unit is not stated and whose values do not look like ours, the unit that they suggest."""
    units = {"time": time_unit([own.t for own in found if own.t is not None and "t" not in own.scales])}
    for kind, (quantities, share, limits) in SIZES.items():
        columns = [
            own.values[name]
            - np.fmin.reduce(own.values[name]) * (name in "xy")  # The origin may be far away.
            for own in found
            for name in own.values.keys() & set(quantities) - own.scales.keys()
        ]
        sizes = abs(_joined(columns))
        size = np.percentile(sizes[sizes > 0], share) if sizes.any() else 0
        units[kind] = next((unit for unit, limit in limits.items() if size > limit), None)
    return {kind: unit for kind, unit in units.items() if unit}


def time_unit(times: Sequence[Array], slowest: float = SLOWEST_STEP) -> str | None:
    """By the size of a time since 1970, or else by the usual step."""
    steps = _joined([np.diff(np.unique(t)) for t in times])
    if not len(steps):
        return None
    size, step = np.median(abs(_joined(times))), np.median(steps)
    if 1e9 < size < 3e9 and step < 100:
        return None
    for unit, scale in UNITS["time"].items():
        if size > 1e12 and 1e9 < size * scale < 3e9:
            return unit
    return None if step < slowest else unit_of_step(step)


def time_bits(found: Sequence[Series]) -> int | None:
    """Of a counter that is seen to wrap."""
    timed = [(own.t[np.isfinite(own.t)], own) for own in found if own.t is not None and not own.period]
    return next(filter(None, (counter_bits(t, own.scales.get("t", 1.0)) for t, own in timed)), None)


def is_unfilled(found: Sequence[Series], key: str) -> bool:
    """Whether the fields of one of an entry's keys never hold anything but what a new message does."""
    names = set(QUANTITIES[key][1]) - {"qw"}
    return not any(
        np.nan_to_num(own.values[name]).any() for own in found for name in names & own.values.keys()
    )


def are_held(found: Sequence[Series]) -> bool:
    steps = _joined([np.diff(own.values["range"][own.values["range"] > 0]) for own in found])
    return bool(2 * (steps == 0).sum() > len(steps))


def frame_misfits(found: Sequence[Series]) -> dict[str, float]:
    """For each frame, the share of the pose's motion that the velocity leaves unexplained if it is in that frame."""
    misfits, total = dict.fromkeys(("body", "horizontal", "world"), 0.0), 0.0
    for name in sorted({own.names for own in found}):
        try:
            signals = motion.Signals(
                synchronised([own for own in found if own.names == name], Roster([]), Account())
            )
            posed = _travels(motion.odometry(signals, None))
            read = {frame: _travels(motion.odometry(signals, frame)) for frame in misfits}
        except InputError:
            continue
        count = min(len(posed), len(read["body"]))
        total += float(np.sum(posed[:count] ** 2))
        for frame, travels in read.items():
            misfits[frame] += float(np.sum((travels[:count] - posed[:count]) ** 2))
    return {frame: misfit / total for frame, misfit in misfits.items()} if total > 0.01 else {}


def height_misfits(heights: Sequence[Series], odometry: Sequence[Series]) -> dict[str, float]:
    """For each frame, the mean gap in metres between a window's change in height and the odometry's climb."""
    gaps: dict[str, list[Array]] = {"body": [], "world": []}
    for name in sorted({series.names for series in heights}):
        parts = [series for series in (*odometry, *heights) if series.names == name]
        frames = [
            part.entry.frame for part in parts if isinstance(part.entry, Odometry) and "vx" in part.values
        ]
        try:
            signals = motion.Signals(synchronised(parts, Roster([]), Account()))
            rows = motion.odometry(signals, frames[0] if frames else None)
        except InputError:
            continue
        firsts = np.unique((rows[:, 0] - rows[0, 0]) // WINDOW, return_index=True)[1]
        climbed = integrated(rows[:, [0, 3]])[firsts, 1]
        for frame, found in gaps.items():
            found.append(abs(np.diff(motion.heights(signals, rows, frame)[firsts] - climbed)))
    return {frame: float(_joined(found).mean()) for frame, found in gaps.items() if len(_joined(found))}


def _travels(rows: Array) -> Array:
    """Forward, left and up in each window."""
    totals = integrated(rows[:, :4])[1:, 1:]
    windows = np.unique((rows[1:, 0] - rows[0, 0]) // WINDOW, return_index=True)[1]
    return np.diff(totals[windows], axis=0)


def leads(found: Sequence[Series]) -> list[float]:
    """By how much each series' stamps are ahead of the recorder's time."""
    gaps = [
        _joined([(own.t - own.recorded)[own.t != 0]])
        for own in found
        if own.t is not None and own.recorded is not None
    ]
    return [float(np.median(gap)) for gap in gaps if len(gap)]


def _joined(columns: Sequence[Array]) -> Array:
    values: Array = np.concatenate([[], *columns])
    return values[np.isfinite(values)]
