"""Reading truth.csv and guess.csv."""

from collections import defaultdict
from math import tau

import numpy as np

from protocols.messages import Array, Guess
from swarm.logs import checks
from swarm.logs.folder import LogFolder
from swarm.logs.sheets import NAME


def read_truth(folder: LogFolder, fixed: set[str]) -> dict[int, Array]:
    if "truth.csv" not in folder.files:
        return {}
    sheet = folder.sheet(
        "truth.csv",
        {"t": "time", "agent": NAME, "x": "length", "y": "length", "yaw": "angle"},
        {},
        {"z": "length"},
    )
    folder.agents(sheet, "agent")
    sheet["yaw"][np.isnan(sheet["yaw"]) & np.array([name in fixed for name in sheet["agent"]])] = 0.0
    sheet = folder.complete(sheet, ["yaw", "x", "y", "z"])
    checks.check_headings(sheet)
    checks.check_clock(sheet, "agent")
    checks.check_overlap(sheet, "agent", folder.spans)
    series = folder.series(sheet, sheet.stack("yaw", "x", "y", "z"))
    for rows in series.values():
        rows[:, 1] = np.unwrap(rows[:, 1])
    return {folder.ids[name]: folder.from_start(rows) for name, rows in series.items()}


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
    sheet = folder.sheet(
        "guess.csv",
        {"host": NAME, "neighbor": NAME, **level},
        {"t": "time"},
        {"z": "length", "z_std": "length"},
    )
    sheet = folder.complete(sheet, list(Guess._fields[1:]))
    checks.check_size(sheet, ("yaw", "yaw_std"), 0, 2 * tau, "degrees", 'angle = "deg"')
    checks.check_size(sheet, ("x", "y", "z"), 0.5, 2 * checks.FARTHEST, "millimetres", 'length = "mm"')
    values, times = (
        sheet.stack(*Guess._fields[1:]),
        sheet.columns.get("t", np.full(len(sheet.lines), np.nan)) - folder.origin,
    )
    if (negative := (values[:, 4:] < 0).any(axis=1)).any():
        raise sheet.error(negative.argmax(), "a standard deviation is negative: write one of zero or more")
    guesses = defaultdict(list)
    for host, neighbor, t, row in zip(
        folder.agents(sheet, "host"), folder.agents(sheet, "neighbor"), times, values.tolist(), strict=True
    ):
        guesses[int(host), int(neighbor)].append((float(t), Guess(int(neighbor), *row)))
    return dict(guesses)
