"""Reading truth.csv and guess.csv."""

from collections import defaultdict
from dataclasses import replace
from math import tau

import numpy as np

from protocols.messages import Array, Guess
from scenarios.csv_header import NAME
from scenarios.csv_reader import Columns
from scenarios.headings import ATTITUDE, headings
from swarm.logs import checks
from swarm.logs.account import UNTRACKED, Mask
from swarm.logs.attitude import QUATERNION
from swarm.logs.folder import LARGEST, LogFolder

LEAP = 0.3  # m


def untracked(t: Array, positions: Array) -> Mask:
    """The rows at exactly the origin, in runs that a body leaps into or out of. One may also truly be there."""
    order = t.argsort(kind="stable")
    zero, moves = (
        np.all(positions[order] == 0, axis=1),
        np.linalg.norm(np.diff(positions[order], axis=0), axis=1),
    )
    edges, tracked = np.diff(zero), moves[~zero[1:] & ~zero[:-1]]
    runs = np.append(0, edges.cumsum())
    leaps = runs[:-1][edges & (moves > max(LEAP, 5 * np.quantile(tracked, 0.9) if len(tracked) else np.inf))]
    lost = np.empty(len(t), bool)
    lost[order] = zero & np.isin(runs, [leaps, leaps + 1])
    return lost


def read_truth(folder: LogFolder, fixed: set[str]) -> tuple[dict[int, Array], dict[int, Array]]:
    """A log's `truth` and its `attitudes`."""
    if "truth.csv" not in folder.files:
        return {}, {}
    table, lacking = _truth_table(folder, fixed)
    checks.check_headings(table)
    checks.check_overlap(table, "agent", folder.spans)
    truth, attitudes = {}, {}
    for name, rows in folder.series(table, table.stack("yaw", "x", "y", "z", *QUATERNION)).items():
        rows[:, 1] = np.nan if name in lacking else np.unwrap(rows[:, 1])
        truth[folder.ids[name]] = folder.from_start(rows[:, :5])
        if (np.linalg.norm(rows[:, 5:], axis=1) > 0).all():
            attitudes[folder.ids[name]] = rows[:, 5:]
    return truth, attitudes


def _truth_table(folder: LogFolder, fixed: set[str]) -> tuple[Columns, list[str]]:
    """With one column of yaw, which is zero for the fixed agents that have none. The others that have none follow."""
    place = {"t": "time", "agent": NAME, "x": "length", "y": "length"}
    table = folder.table("truth.csv", place, ATTITUDE, {"z": "length"}, also="yaw")
    folder.agents(table, "agent")
    lost = np.zeros(len(table), bool)
    positions = np.nan_to_num(table.stack("x", "y", "z"), posinf=0, neginf=0).clip(-LARGEST, LARGEST)
    for _, rows in checks.by_key(table, "agent"):
        lost[rows] = untracked(table["t"][rows], positions[rows]) & np.isfinite(table["x"][rows])
    table = folder.account.without(table, {UNTRACKED: lost})
    yaw, columns = np.full(len(table), np.nan), dict[str, Array]()
    for names, given in headings(table).items():
        yaw = np.where(np.isnan(yaw), given, yaw)
        columns |= dict(zip(QUATERNION, table.stack(*names).T, strict=True)) if names[1:] else {}
    columns = {name: table[name] for name in (*place, "z") if name in table.columns} | {"yaw": yaw} | columns
    lacking = [
        name
        for (name,), rows in checks.by_key(table, "agent")
        if np.isnan(yaw[rows]).all() and name not in fixed
    ]
    yaw[np.isnan(yaw) & np.isin(table["agent"], [*fixed, *lacking])] = 0.0
    if lacking:
        folder.account.warn(
            f"{table.source}: no yaw for {', '.join(lacking[:8])}, so their own estimates are not scored, "
            "and of others' estimates of them only the position: add yaw, or qx, qy, qz, qw"
        )
    table = folder.complete(replace(table, columns=columns), ["yaw", "x", "y", "z"])
    return folder.single(folder.timed(table, "agent")), lacking


def read_guesses(folder: LogFolder) -> dict[tuple[int, int], list[tuple[float, Guess]]]:
    if "guess.csv" not in folder.files:
        return {}
    level = {
        "yaw": "angle",
        "x": "length",
        "y": "length",
        "yaw_std": "angle",
        "x_std": "length",
        "y_std": "length",
    }
    table = folder.table(
        "guess.csv",
        {"host": NAME, "neighbor": NAME, **level},
        {"t": "time"},
        {"z": "length", "z_std": "length"},
    )
    table = folder.complete(table, list(Guess._fields[1:]))
    checks.check_size(table, ("yaw", "yaw_std"), 0, 2 * tau, "degrees", 'angle = "deg"')
    checks.check_size(table, ("x", "y", "z"), 0.5, 2 * checks.FARTHEST, "millimetres", 'length = "mm"')
    values, times = (
        table.stack(*Guess._fields[1:]),
        table.columns.get("t", np.full(len(table), np.nan)) - folder.origin,
    )
    if (negative := (values[:, 4:] < 0).any(axis=1)).any():
        raise table.error(negative.argmax(), "a standard deviation is negative: write one of zero or more")
    guesses = defaultdict(list)
    for host, neighbor, t, row in zip(
        folder.agents(table, "host"), folder.agents(table, "neighbor"), times, values.tolist(), strict=True
    ):
        guesses[int(host), int(neighbor)].append((float(t), Guess(int(neighbor), *row)))
    return dict(guesses)
