"""Reading odometry.csv."""

from dataclasses import replace

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_header import NAME
from scenarios.csv_reader import Columns
from swarm.logs import checks
from swarm.logs.attitude import GYRO, heading_rate, levelled
from swarm.logs.clocks import gaps
from swarm.logs.folder import LARGEST, LogFolder

LONG_GAP = 2.0  # seconds
HIGHEST = 150.0  # metres. A usual height above this is in another unit
TILT = dict.fromkeys(("roll", "pitch"), "angle")


def odometry_table(folder: LogFolder) -> Columns:
    rates = dict.fromkeys(("yaw_rate", *GYRO), "yaw_rate")
    yaw = {"yaw": "angle"} if folder.settings.has_world_velocity else {}
    required = {"t": "time", "agent": NAME, "vx": "velocity", "vy": "velocity"}
    optional = rates | TILT | {"height": "length"} | yaw
    table = folder.table("odometry.csv", required, optional, {"vz": "velocity"}, also="yaw_rate")
    if "yaw_rate" in table.columns:
        table = replace(table, columns={name: table[name] for name in table.columns if name not in GYRO})
    elif missing := [name for name in (*GYRO, *TILT) if name not in table.columns]:
        name = "yaw_rate" if len(missing) == 5 else missing[0]
        raise InputError(
            f"{table.path}: the column {name} is missing: give yaw_rate, or all of roll, pitch, gx, gy, gz"
        )
    needed = [name for name in table.columns if name not in ("t", "agent", "height", "yaw")]
    table = folder.single(folder.timed(folder.complete(table, needed), "agent"))
    checks.check_odometry(table)
    return table


def read_inputs(folder: LogFolder, table: Columns) -> dict[str, Array]:
    """For each agent: t, yaw_rate, vx, vy, vz in its horizontal frame, roll and pitch."""
    velocity, (roll, pitch) = table.stack("vx", "vy", "vz"), table.stack("roll", "pitch").T
    if "yaw_rate" in table.columns:
        rate = table["yaw_rate"]
    else:
        rate, velocity = heading_rate(table.stack(*GYRO), roll, pitch), levelled(velocity, roll, pitch)
    velocity[:, 2] *= not folder.settings.planar
    series = folder.series(table, np.column_stack([rate, velocity, roll, pitch]))
    for name, rows in series.items():
        if gaps(rows[:, 0], LONG_GAP, 20).any():
            folder.account.warn(
                f"{table.source}: agent {name} has a gap of {np.diff(rows[:, 0]).max():.1f} s, "
                "through which its last row holds"
            )
    return series


def read_headings(folder: LogFolder, table: Columns) -> dict[int, Array]:
    """(t, unwrapped yaw) for each agent whose odometry has a yaw. Only a velocity in the world's frame needs it."""
    if "yaw" not in table.columns:
        return {}
    table = table.keep(np.flatnonzero(np.isfinite(table["yaw"])))
    checks.check_headings(table)
    series = folder.series(table, table.stack("yaw"))
    return {
        folder.ids[name]: folder.from_start(np.column_stack([rows[:, 0], np.unwrap(rows[:, 1])]))
        for name, rows in series.items()
    }


def read_heights(folder: LogFolder, table: Columns) -> dict[int, Array]:
    """(t, height) for each agent that has any. Rows with none are left out."""
    if "height" not in table.columns or folder.settings.planar:
        return {}
    table = table.keep(np.flatnonzero(abs(table["height"]) < LARGEST))
    if not len(table):
        return {}
    if "height" not in table.scales and np.median(abs(table["height"])) > HIGHEST:
        folder.account.warn(
            f"{table.source}: height looks like millimetres, and is not used: write height (mm) in the header"
        )
        return {}
    series = folder.series(table, table.stack("height"))
    if lacking := sorted(folder.ids.keys() - series.keys()):
        folder.account.warn(
            f"{table.source}: no height for {', '.join(lacking[:8])}, so only ranges place those in z"
        )
    return {folder.ids[name]: folder.from_start(rows) for name, rows in series.items()}
