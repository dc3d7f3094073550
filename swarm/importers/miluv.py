"""Importing a run of MILUV: three quadcopters with motion capture and UWB (Shalaby et al., arXiv:2504.14376)."""

import re
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from protocols.messages import Array
from protocols.settings import InputError
from protocols.streams import Purpose, stream
from scenarios.csv_header import NAME
from scenarios.csv_reader import read_csv
from scenarios.text import MAX_TOML_BYTES, read_text
from swarm.base.folders import Place
from swarm.importers import mocap
from swarm.importers.ranges import Row, once, with_powers
from swarm.logs.account import CLASHING, EMPTY, FAILED, UNTIMED, UNTRACKED, Account
from swarm.logs.attitude import heading_rate
from swarm.logs.powers import mean_powers
from swarm.logs.ranges import failed
from swarm.logs.writer import Imported, Rows, write_import
from swarm.world.poses import turned, wrapped

STEP = 0.01  # seconds
SMOOTHING = 3  # steps. The capture's timestamps jitter, which differencing would turn into speed
POSITION = [f"pose.position.{axis}" for axis in "xyz"]
ORIENTATION = [f"pose.orientation.{axis}" for axis in "xyzw"]
GYRO = [f"angular_velocity.{axis}" for axis in "xyz"]
RANGES = "uwb_range.csv"
FIRST_PATHS = ("fpp1", "fpp2")  # dBm, one for each way of the exchange. The whole power is not recorded

Tags = dict[str, tuple[str, list[float]]]
"""For each tag, its drone and its offset in the body frame."""


def import_miluv(
    source: Path, out: Place, tags: Path | None, velocity_noise: float, yaw_rate_noise: float, seed: int
) -> Imported:
    """MILUV records no velocity, so it is derived from motion capture and given seeded noise."""
    drones = sorted(path.parent for path in source.glob("*/mocap.csv"))
    if len(drones) < 2:
        raise InputError(
            f"{source} has {len(drones)} folders with a mocap.csv: "
            f"name the folder of a MILUV run with two drones or more"
        )
    known = _read_tags(tags or _find_tags(source))
    offsets = {tag: (drone, offset) for tag, (drone, offset) in known.items() if source / drone in drones}
    ranges = _ranges(drones, offsets, account := Account())
    odometry: list[Any] = []
    truth: list[Any] = []
    for number, drone in enumerate(drones):
        t, poses, tilt = _poses(drone / "mocap.csv", account)
        noise = stream(seed, Purpose.ODOMETRY, number).standard_normal((len(t) - 1, 4))
        rates = np.diff(gaussian_filter1d(poses, SMOOTHING, axis=0, mode="nearest"), axis=0) / STEP
        velocity, rate = turned(rates[:, 1:], -poses[:-1, 0]), rates[:, 0] + yaw_rate_noise * noise[:, 0]
        if (drone / "imu_px4.csv").exists():
            rate = _gyro_rates(drone / "imu_px4.csv", t, tilt, rate)
        columns = np.column_stack([velocity + velocity_noise * noise[:, 1:], rate, tilt[:-1]])
        odometry += zip(t[:-1].tolist(), repeat(drone.name), *columns.round(6).T.tolist())
        true = np.column_stack([poses[:, 1:], wrapped(poses[:, 0])])
        truth += zip(t.tolist(), repeat(drone.name), *true.round(6).T.tolist())

    blind = [drone.name for drone in drones if not (drone / "imu_px4.csv").exists()]
    turning = "Yaw rates are the gyros' own."
    if blind:
        turning = f"So is the yaw rate of {', '.join(blind)}, with {yaw_rate_noise:g} rad/s."
    notice = (
        "MILUV (Shalaby et al.) records no velocity: it is derived from motion capture, "
        f"with {velocity_noise:g} m/s of noise a step (seed {seed}). {turning}"
    )
    antennas = {tag: offset for tag, (_, offset) in offsets.items()}
    noises = {"velocity_noise": velocity_noise, "yaw_rate_noise": yaw_rate_noise}
    files = {
        "odometry": (["t", "agent", "vx", "vy", "vz", "yaw_rate", "roll", "pitch"], odometry),
        "ranges": ranges,
        "truth": (["t", "agent", "x", "y", "z", "yaw"], truth),
    }
    return write_import(
        out,
        {"notice": notice, **noises, "antennas": antennas},
        files,
        account,
        dict.fromkeys(files, str(source)),
    )


def _find_tags(source: Path) -> Path:
    folders = [source.resolve(), *source.resolve().parents[:2]]
    for path in (folder / place / "tags.yaml" for folder in folders for place in ("", "config/uwb")):
        if path.is_file():
            return path
    raise InputError(f"no tags.yaml is in {source} or the two folders above it: name it with --tags")


def _read_tags(path: Path) -> Tags:
    """The file has one shape, a drone's name and then its tags, so it needs no YAML library."""
    tags, drone = {}, ""
    for number, line in enumerate(read_text(path, MAX_TOML_BYTES).split("\n"), 1):
        key, _, value = (part.strip(" \t\"'") for part in line.partition("#")[0].partition(":"))
        if key and not value:
            drone = key
        elif key:
            try:
                x, y, z = map(float, re.split(r"[,\s]+", value.strip("[] ")))
            except ValueError:
                raise InputError(
                    f'{path}, line {number} is not a tag\'s offset: write it like "10": [0.13, -0.17, -0.05]'
                ) from None
            tags[key] = drone, [x, y, z]
    return tags


def _ranges(drones: list[Path], tags: Tags, account: Account) -> Rows:
    """Those between drones, once each. The anchors' places are not part of the problem."""
    rows: list[Row] = []
    powers = []
    for drone in (drone for drone in drones if (drone / RANGES).exists()):
        columns = {"t": "time", "from_id": NAME, "to_id": NAME, "range": "range"}
        table = read_csv(drone / RANGES, columns, dict.fromkeys(FIRST_PATHS, "power"))
        a, b = (np.array([tags.get(tag, [""])[0] for tag in table[end]]) for end in ("from_id", "to_id"))
        reasons = {
            UNTIMED: ~np.isfinite(table["t"]),
            "ranges that are not between two drones": (a == "") | (b == "") | (a == b),
            FAILED: failed(table["range"], 1.0),
        }
        table = account.without(table, reasons)
        for t, first, second, distance in zip(*(table[name].tolist() for name in columns), strict=True):
            own, other = (second, first) if tags[second][0] == drone.name else (first, second)
            rows.append(Row(t, tags[own][0], tags[other][0], distance, own, other))
        powers.append(np.column_stack([table.columns.get(name, np.nan * table["t"]) for name in FIRST_PATHS]))
    if not rows:
        raise InputError(
            f"no {RANGES} in {drones[0].parent} has a range between two drones' tags: check the run and --tags"
        )
    kept, ways = once(rows, [RANGES] * len(rows), np.concatenate(powers), account)
    first = mean_powers(ways.reshape(-1, 1), np.arange(ways.size) // len(FIRST_PATHS))
    return with_powers(["t", "a", "b", "range", "antenna_a", "antenna_b"], kept, first)


def _poses(path: Path, account: Account) -> tuple[Array, Array, Array]:
    """On an even grid: times, (yaw, x, y, z), and (roll, pitch)."""
    table = read_csv(path, {"t": "time", **dict.fromkeys([*POSITION, *ORIENTATION], "length")})
    empty = ~np.isfinite(table.stack(*table.columns).sum(axis=1))
    tracked = (np.linalg.norm(table.stack(*ORIENTATION), axis=1) > 0.5) & table.stack(*POSITION).any(axis=1)
    every = account.without(table, {EMPTY: empty, UNTRACKED: ~tracked}).stack("t", *POSITION, *ORIENTATION)
    rows = every[np.unique(every[:, 0], return_index=True)[1]]
    account.skip(path.name, len(every) - len(rows), CLASHING)
    if len(rows) < 10 or not 0.1 < np.ptp(rows[:, 0]) < 1e5:
        raise InputError(f"{path} has too few poses, or times that are not seconds: check the file")
    t, rotations = rows[:, 0], Rotation.from_quat(rows[:, 4:])
    grid = np.round(np.arange(np.ceil(t[0] / STEP), np.floor(t[-1] / STEP) + 1) * STEP, 6)
    turns = mocap.glitches(t, rotations.as_matrix().reshape(-1, 9) / np.sqrt(2), mocap.TURN_JUMP)
    angles = mocap.resampled(grid, t, rotations.as_euler("ZYX"), turns, angles=True)
    places = mocap.resampled(grid, t, rows[:, 1:4], mocap.glitches(t, rows[:, 1:4], mocap.PLACE_JUMP))
    return grid, np.column_stack([angles[:, 0], places]), wrapped(angles[:, :0:-1])


def _gyro_rates(path: Path, t: Array, tilt: Array, otherwise: Array) -> Array:
    """The mean heading rate over each step, and `otherwise` where the gyro has no readings."""
    rows = read_csv(path, {"t": "time", **dict.fromkeys(GYRO, "yaw_rate")}).stack("t", *GYRO)
    rows = np.unique(rows[np.isfinite(rows).all(axis=1)], axis=0)
    if not len(rows):
        raise InputError(f"{path} has no row with a time and three rates: fill it in, or remove the file")
    rates = heading_rate(rows[:, 1:], *(np.interp(rows[:, 0], t, angle) for angle in tilt.T))
    heading = np.concatenate([[0], (np.diff(rows[:, 0]) * (rates[1:] + rates[:-1]) / 2).cumsum()])
    covered = (rows[0, 0] <= t[:-1]) & (t[1:] <= rows[-1, 0])
    return np.where(covered, np.diff(np.interp(t, rows[:, 0], heading)) / STEP, otherwise)
