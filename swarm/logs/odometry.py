"""Reading odometry.csv."""

from dataclasses import replace

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.sheets import NAME, Columns
from swarm.logs import checks
from swarm.logs.attitude import heading_rate, levelled
from swarm.logs.folder import LARGEST, LogFolder

LONG_GAP = 2.0  # seconds
HIGHEST = 150.0  # metres. A usual height above this is in another unit
GYRO = ("gx", "gy", "gz")
TILT = dict.fromkeys(("roll", "pitch"), "angle")


def odometry_sheet(folder: LogFolder) -> Columns:
    rates = dict.fromkeys(("yaw_rate", *GYRO), "yaw_rate")
    sheet = folder.sheet(
        "odometry.csv",
        {"t": "time", "agent": NAME, "vx": "velocity", "vy": "velocity"},
        rates | TILT | {"height": "length"} | ({"yaw": "angle"} if _in_the_world(folder) else {}),
        {"vz": "velocity"},
        also="yaw_rate",
    )
    if "yaw_rate" in sheet.columns:
        sheet = replace(
            sheet, columns={name: column for name, column in sheet.columns.items() if name not in GYRO}
        )
    elif missing := [name for name in (*GYRO, *TILT) if name not in sheet.columns]:
        name = "yaw_rate" if len(missing) == 5 else missing[0]
        raise InputError(
            f"{sheet.path}: the column {name} is missing: give yaw_rate, or all of roll, pitch, gx, gy, gz"
        )
    sheet = folder.complete(
        sheet, [name for name in sheet.columns if name not in ("t", "agent", "height", "yaw")]
    )
    checks.check_odometry(sheet)
    checks.check_clock(sheet, "agent")
    return sheet


def _in_the_world(folder: LogFolder) -> bool:
    return any(mend.frame == "world" for mend in folder.settings.mend)


def read_inputs(folder: LogFolder, sheet: Columns) -> dict[str, Array]:
    """For each agent: t, yaw_rate, vx, vy, vz in its horizontal frame, roll and pitch."""
    velocity, (roll, pitch) = sheet.stack("vx", "vy", "vz"), sheet.stack("roll", "pitch").T
    if "yaw_rate" in sheet.columns:
        rate = sheet["yaw_rate"]
    else:
        rate, velocity = heading_rate(sheet.stack(*GYRO), roll, pitch), levelled(velocity, roll, pitch)
    velocity[:, 2] *= not folder.settings.planar
    series = folder.series(sheet, np.column_stack([rate, velocity, roll, pitch]))
    for name, rows in series.items():
        gaps = np.diff(rows[:, 0])
        if len(gaps) and gaps.max() > max(LONG_GAP, 20 * np.median(gaps)):
            folder.warnings.append(
                f"{sheet.path.name}: agent {name} has a gap of {gaps.max():.1f} s, through which its last row holds"
            )
    return series


def read_headings(folder: LogFolder, sheet: Columns) -> dict[int, Array]:
    """(t, unwrapped yaw) for each agent whose odometry has a yaw. Only a velocity in the world's frame needs it."""
    if "yaw" not in sheet.columns:
        return {}
    sheet = sheet.keep(np.flatnonzero(np.isfinite(sheet["yaw"])))
    checks.check_headings(sheet)
    series = folder.series(sheet, sheet.stack("yaw"))
    return {
        folder.ids[name]: folder.from_start(np.column_stack([rows[:, 0], np.unwrap(rows[:, 1])]))
        for name, rows in series.items()
    }


def read_heights(folder: LogFolder, sheet: Columns) -> dict[int, Array]:
    """(t, height) for each agent that has any. Rows with none are left out."""
    if "height" not in sheet.columns or folder.settings.planar:
        return {}
    sheet = sheet.keep(np.flatnonzero(abs(sheet["height"]) < LARGEST))
    if not len(sheet.lines):
        return {}
    if "height" not in sheet.scales and np.median(abs(sheet["height"])) > HIGHEST:
        folder.warnings.append(
            f"{sheet.path.name}: height looks like millimetres, and is not used: write height (mm) in the header"
        )
        return {}
    series = folder.series(sheet, sheet.stack("height"))
    if lacking := sorted(folder.ids.keys() - series.keys()):
        folder.warnings.append(
            f"{sheet.path.name}: no height for {', '.join(lacking[:8])}, so only ranges place those in z"
        )
    return {folder.ids[name]: folder.from_start(rows) for name, rows in series.items()}
