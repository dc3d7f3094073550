"""Signs that a log does not mean what it seems to: a wrong unit, or times that do not meet."""

from collections.abc import Iterator, Mapping
from math import tau

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_reader import Columns, rows_by
from scenarios.units import FASTEST
from swarm.logs.sampling import at_times, integrated, true_distances

FARTHEST = 150.0  # m: a median range beyond UWB's reach
MISMATCH = 15.0  # times. Degrees are 57 times radians
SLOWEST_STEP = 4.0  # s between two rows of odometry


def by_key(table: Columns, *keys: str) -> Iterator[tuple[tuple[str, ...], NDArray[np.int64]]]:
    """The rows of each agent or pair, in the file's order."""
    return iter(rows_by(*(table[name] for name in keys)).items())


def check_size(
    table: Columns, names: tuple[str, ...], share: float, limit: float, looks_like: str, fix: str
) -> None:
    """Refuse columns of no stated unit in which more than a `share` of the values lie beyond `limit`."""
    for name in names:
        unstated = name in table.columns and name not in table.scales
        if unstated and (beyond := abs(table[name]) > limit).mean() > share:
            row = beyond.argmax()
            raise table.error(row, f"{name} = {table[name][row]:g} looks like {looks_like}: {_state(fix)}")


def check_odometry(table: Columns) -> None:
    check_size(table, ("vx", "vy", "vz"), 0.02, FASTEST, "mm/s or cm/s", 'velocity = "mm/s"')
    check_size(table, ("yaw_rate", "gx", "gy", "gz"), 0.02, tau, "degrees", 'yaw_rate = "deg/s"')
    check_size(table, ("roll", "pitch"), 0.05, tau / 4, "degrees", 'angle = "deg"')
    steps = np.concatenate([np.diff(np.unique(table["t"][rows])) for _, rows in by_key(table, "agent")])
    if "t" not in table.scales and len(steps) > 10 and (step := np.median(steps)) >= SLOWEST_STEP:
        unit = unit_of_step(step)
        advice = _state(f'time = "{unit}"')
        raise InputError(f"{table.path}: t steps by {step:g}, which looks like {unit}: {advice}")


def unit_of_step(step: float) -> str:
    """The likeliest unit of times whose usual step is too long for seconds."""
    return "ms" if step < 2e3 else "us" if step < 2e6 else "ns"


def check_headings(table: Columns) -> None:
    """An unwrapped yaw may grow large, but it begins within one turn and moves smoothly."""
    for _, rows in by_key(table, "agent"):
        own = table.keep(rows[np.argsort(table["t"][rows], kind="stable")])
        if "yaw" in own.columns and (
            abs(own["yaw"][0]) > 1.01 * tau or (abs(np.diff(own["yaw"])) > 2 * tau).any()
        ):
            check_size(own, ("yaw",), 0, 1.01 * tau, "degrees", 'angle = "deg"')


def check_overlap(table: Columns, key: str, spans: Mapping[str, tuple[float, float]]) -> None:
    """Refuse rows of an agent that all lie outside the time of its odometry, or mostly far beyond it."""
    for (agent,), rows in by_key(table, key):
        if agent in spans:
            (start, end), t = spans[agent], table["t"][rows]
            if t.min() > end + 1 or t.max() < start - 1 or np.median(t) > end + 100 * (end - start + 1):
                raise InputError(
                    f"{table.path}: agent {agent}'s times run from {t.min():.13g} to {t.max():.13g} and its odometry "
                    f"from {start:.13g} to {end:.13g}, so they do not overlap: give all files one clock and one unit"
                )


def check_ranges_with_truth(table: Columns, ranges: Array, truth: Mapping[int, Array]) -> None:
    """Refuse ranges that are many times longer or shorter than the truth implies."""
    _compare(table, "range", ranges[:, 3], true_distances(ranges, truth), 'range = "mm" or length = "mm"')


def check_odometry_with_truth(
    table: Columns, odometry: Mapping[int, Array], truth: Mapping[int, Array]
) -> None:
    """The same for speeds and turns."""
    travels, true_travels = [np.empty((0, 2))], [np.empty((0, 2))]  # turn and distance in each whole second
    for agent in odometry.keys() & truth.keys():
        inputs, poses = odometry[agent], truth[agent]
        start, end = max(inputs[0, 0], poses[0, 0]), min(inputs[-1, 0], poses[-1, 0], inputs[0, 0] + 3600)
        seconds = np.arange(start, end)
        travelled = integrated(np.column_stack([inputs[:, :2], np.linalg.norm(inputs[:, 2:], axis=1)]))
        moves = np.diff(at_times(seconds, poses), axis=0)
        travels.append(np.diff(at_times(seconds, travelled), axis=0))
        true_travels.append(np.column_stack([moves[:, 0], np.linalg.norm(moves[:, 1:], axis=1)]))
    (turn, distance), (true_turn, true_distance) = np.concatenate(travels).T, np.concatenate(true_travels).T
    _compare(table, "vx", distance, true_distance, 'velocity = "cm/s" or length = "cm"')
    rate = "yaw_rate" if "yaw_rate" in table.columns else "gz"
    _compare(table, rate, turn, true_turn, 'yaw_rate = "deg/s" or angle = "deg"')


def _compare(table: Columns, name: str, logged: Array, true: Array, fix: str) -> None:
    known = (abs(logged) > 0.1) & np.isfinite(true)
    if name not in table.scales and (telling := known & (abs(true) > 0.01)).sum() >= 3:
        ratio = float(np.median(abs(logged[telling] / true[telling])))
        follows = abs(np.sign(true * logged)[known].mean()) > 0.5  # A truth that leaps about is large too.
        if ratio > MISMATCH or (ratio < 1 / MISMATCH and follows):
            raise InputError(
                f"{table.path}: {name} is {ratio:.3g} times what truth.csv implies, so one of them looks like "
                f"millimetres, centimetres or degrees: {_state(fix)}"
            )


def _state(line: str) -> str:
    return f"convert it, or state its unit in log.toml under [units], such as {line}"
