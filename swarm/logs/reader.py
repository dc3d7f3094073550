"""From a log folder to a checked log."""

import logging
from collections import defaultdict
from dataclasses import replace
from math import ceil, tau
from pathlib import Path

import numpy as np

from protocols.messages import Array, Guess
from protocols.settings import MAX_ID, InputError
from scenarios.complaints import suggestion, validate
from scenarios.flight import MAX_AGENTS
from scenarios.log import LogSettings
from scenarios.text import read_toml
from swarm.logs import checks
from swarm.logs.attitude import heading_rate, levelled
from swarm.logs.sheets import NAME, Columns, as_name, read_sheet
from swarm.world.playback import Log
from swarm.world.source import Cast

FAILED_RANGES = (65_535, 65.535)  # how radios report no range, in millimetres and as converted from them
LONG_GAP = 2.0  # seconds
LARGEST = 1e9
GYRO = ("gx", "gy", "gz")
TILT = dict.fromkeys(("roll", "pitch"), "angle")


def read_log(folder: Path) -> Log:
    """Raises `InputError` at whatever cannot be read for certain. What is skipped is logged and put in the notices."""
    reader = _Reader(folder)
    log = reader.read()
    for warning in reader.warnings:
        logging.getLogger("swarm").warning("%s", warning)
    return log


def usable_ranges(sheet: Columns) -> tuple[Columns, str | None]:
    """The rows whose ranging succeeded, and a warning that counts the others."""
    distance = sheet["range"]
    raw = np.round(distance / sheet.scales.get("range", 1.0), 6)
    failed = ~(distance > 0) | np.isinf(distance) | np.isin(raw, FAILED_RANGES)
    if failed.all():
        raise InputError(
            f"{sheet.path}: every range failed (empty, NaN, zero, negative or 65535): check the column"
        )
    first = sheet.lines[failed.argmax()]
    words = (
        f"{sheet.path.name}: skipped {failed.sum()} failed ranges of {len(failed)}, the first on line {first}"
    )
    return sheet.keep(~failed), words if failed.any() else None


class _Reader:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder: name a log folder with odometry.csv and ranges.csv")
        self.warnings: list[str] = []
        self._folder = folder
        self._files = {path.name.lower(): path for path in sorted(folder.iterdir())}
        table = read_toml(self._files["log.toml"], may_be_empty=True) if "log.toml" in self._files else {}
        try:
            self._settings = validate(LogSettings, table)
        except InputError as error:
            raise InputError(f"{self._files['log.toml']}: {error}") from None
        self._attitudes: dict[str, Array] = {}

    def read(self) -> Log:
        settings, odometry_sheet = self._settings, self._odometry_sheet()
        inputs = self._inputs(odometry_sheet)
        still = [name for name, rows in inputs.items() if not rows[:, 1:].any()]
        fixed = set(still if settings.fixed is None else (as_name(str(name)) for name in settings.fixed))
        self._ids = self._number(inputs.keys() | fixed)
        moving = {name: rows for name, rows in inputs.items() if name not in fixed}
        if not moving:
            raise InputError(
                f"{odometry_sheet.path}: no agent ever moves, so ranges cannot give a pose: check vx and vy"
            )
        self._spans = {name: (rows[0, 0], rows[-1, 0]) for name, rows in moving.items() if len(rows) > 1}

        range_sheet = self._range_sheet()
        self._origin = min(range_sheet["t"].min(), *(rows[0, 0] for rows in moving.values()))
        odometry = {self._ids[name]: self._from_start(rows) for name, rows in moving.items()}
        ranges, truth = self._ranges(range_sheet), self._truth(fixed)
        checks.check_with_truth(odometry_sheet, odometry, range_sheet, ranges, truth)

        end = max(ranges[-1, 0], *(rows[-1, 0] for rows in odometry.values()))
        duration = round(max(1, ceil((end - 1e-6) / settings.dt)) * settings.dt, 9)
        defaults = {
            "duration": duration,
            "dt": settings.dt,
            "noise.velocity": settings.velocity_noise,
            "noise.yaw_rate": settings.yaw_rate_noise,
        }
        names = (
            None
            if all(name == str(agent) for name, agent in self._ids.items())
            else {agent: name for name, agent in self._ids.items()}
        )
        guesses, notices = self._guesses(), tuple(filter(None, [settings.notice, *self.warnings]))
        cast = Cast(
            sorted(self._ids.values()),
            {self._ids[name] for name in fixed},
            names,
            bool(ranges[:, 4:10].any()),
            settings.planar,
            notices,
        )
        return Log(cast, odometry, ranges, truth, guesses, defaults)

    def _sheet(
        self, name: str, required: dict[str, str], optional: dict[str, str], vertical: dict[str, str]
    ) -> Columns:
        """`vertical` columns are required, or on a plane not read at all."""
        if name not in self._files:
            raise InputError(
                f"{self._folder} has no {name}: add one with the columns {', '.join(required | vertical)}"
            )
        sheet = read_sheet(
            self._files[name],
            required | ({} if self._settings.planar else vertical),
            optional,
            self._settings.units,
        )
        for column, kind in required.items():
            if (
                kind in (NAME, "time")
                and (blank := sheet[column] == "" if kind == NAME else ~np.isfinite(sheet[column])).any()
            ):
                raise sheet.error(blank.argmax(), f"{column} is empty: fill it in, or delete the row")
        return sheet

    def _complete(self, sheet: Columns, names: list[str]) -> Columns:
        """Without the rows that lack one of these numbers."""
        values = sheet.stack(*names)
        if (absurd := (abs(values) > LARGEST).any(axis=1)).any():
            raise sheet.error(
                absurd.argmax(), "a value is infinite or absurdly large: mend it, or delete the row"
            )
        if (blank := np.isnan(values).any(axis=1)).all():
            raise sheet.error(
                0, f"{names[np.isnan(values[0]).argmax()]} is empty, and no row is complete: fill it in"
            )
        if blank.any():
            self.warnings.append(
                f"{sheet.path.name}: skipped {blank.sum()} rows with an empty value, the first on line "
                f"{sheet.lines[blank.argmax()]}"
            )
        return sheet.keep(np.flatnonzero(~blank))

    def _series(self, sheet: Columns, values: Array) -> dict[str, Array]:
        """For each agent, (t, *values) in order of time, with one row for each time."""
        series, clashes = {}, 0
        for (name,), rows in checks.by_key(sheet, "agent"):
            own = np.unique(np.column_stack([sheet["t"][rows], values[rows]]), axis=0)
            series[name] = own[np.unique(own[:, 0], return_index=True)[1]]
            clashes += len(own) - len(series[name])
        if clashes:
            self.warnings.append(
                f"{sheet.path.name}: skipped {clashes} rows that give an agent other values at the same time"
            )
        return series

    def _odometry_sheet(self) -> Columns:
        rates = dict.fromkeys(("yaw_rate", *GYRO), "yaw_rate")
        sheet = self._sheet(
            "odometry.csv",
            {"t": "time", "agent": NAME, "vx": "velocity", "vy": "velocity"},
            rates | TILT,
            {"vz": "velocity"},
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
        sheet = self._complete(sheet, [name for name in sheet.columns if name not in ("t", "agent")])
        checks.check_odometry(sheet)
        checks.check_clock(sheet, "agent")
        return sheet

    def _inputs(self, sheet: Columns) -> dict[str, Array]:
        velocity, (roll, pitch) = sheet.stack("vx", "vy", "vz"), sheet.stack("roll", "pitch").T
        if "yaw_rate" in sheet.columns:
            rate = sheet["yaw_rate"]
        else:
            rate, velocity = heading_rate(sheet.stack(*GYRO), roll, pitch), levelled(velocity, roll, pitch)
        velocity[:, 2] *= not self._settings.planar
        series = self._series(sheet, np.column_stack([rate, velocity, roll, pitch]))
        self._attitudes = {name: rows[:, [0, 5, 6]] for name, rows in series.items()}
        for name, rows in series.items():
            gaps = np.diff(rows[:, 0])
            if len(gaps) and gaps.max() > max(LONG_GAP, 20 * np.median(gaps)):
                self.warnings.append(
                    f"{sheet.path.name}: agent {name} has a gap of {gaps.max():.1f} s, through which its last row holds"
                )
        return {name: rows[:, :5] for name, rows in series.items()}

    def _number(self, names: set[str]) -> dict[str, int]:
        """Agents keep their ids if all have one, and are else numbered in the order of their names."""
        if not 2 <= len(names) <= MAX_AGENTS:
            raise InputError(
                f"{self._files['odometry.csv']} has {len(names)} agents, and a log has 2 to {MAX_AGENTS}: "
                f"check the agent column, or list agents that stand still under fixed in log.toml"
            )
        if all(
            name.isascii() and name.isdecimal() and len(name) < 6 and int(name) <= MAX_ID for name in names
        ):
            return {name: int(name) for name in names}
        return {name: agent for agent, name in enumerate(sorted(names), 1)}

    def _agents(self, sheet: Columns, column: str) -> Array:
        agents = np.array([self._ids.get(name, -1) for name in sheet[column]], np.float64)
        if (agents < 0).any():
            name = sheet[column][row := (agents < 0).argmax()]
            hint = suggestion(name, sorted(self._ids)[:30])
            raise sheet.error(
                row,
                f"agent {name!r} is unknown, having no odometry: "
                f"{hint} If it stands still, list it under fixed in log.toml",
            )
        return agents

    def _from_start(self, rows: Array) -> Array:
        return np.column_stack([np.round(rows[:, 0] - self._origin, 6), rows[:, 1:]])

    def _range_sheet(self) -> Columns:
        optional = {"antenna_a": NAME, "antenna_b": NAME, "overheard": "range"}
        sheet, warning = usable_ranges(
            self._sheet("ranges.csv", {"t": "time", "a": NAME, "b": NAME, "range": "range"}, optional, {})
        )
        self.warnings += filter(None, [warning])
        sheet = self._complete(sheet, ["range"])
        checks.check_size(
            sheet, ("range",), 0.5, checks.FARTHEST, "millimetres or centimetres", 'range = "mm"'
        )
        checks.check_clock(
            sheet, "a", "b", *(name for name in ("antenna_a", "antenna_b") if name in sheet.columns)
        )
        for end in "ab":
            checks.check_overlap(sheet, end, self._spans)
        if (same := sheet["a"] == sheet["b"]).any():
            raise sheet.error(
                same.argmax(),
                f"a and b are both {sheet['a'][same.argmax()]}: delete ranges between an agent's own antennas",
            )
        if lonely := sorted(self._ids.keys() - {*sheet["a"], *sheet["b"]}):
            self.warnings.append(f"{sheet.path.name}: no range names {', '.join(lonely)}")
        return sheet

    def _ranges(self, sheet: Columns) -> Array:
        """Sorted, lower id first, and each once, though both ends may have logged it."""
        heard = np.where(sheet.stack("overheard")[:, 0] > 0, sheet.stack("overheard")[:, 0], sheet["range"])
        ends = [self._agents(sheet, end) for end in "ab"]
        rows = np.column_stack(
            [sheet["t"], *ends, sheet["range"], self._arms(sheet, "a"), self._arms(sheet, "b"), heard]
        )
        rows = np.where((ends[0] > ends[1])[:, None], rows[:, [0, 2, 1, 3, 7, 8, 9, 4, 5, 6, 10]], rows)
        return np.unique(self._from_start(rows), axis=0)

    def _arms(self, sheet: Columns, end: str) -> Array:
        """Each antenna's offset in its agent's horizontal frame. An agent's own name stands for its one antenna."""
        antennas = {
            ".".join(map(as_name, key.split("."))): offset for key, offset in self._settings.antennas.items()
        }
        column, arms = f"antenna_{end}", np.zeros((len(sheet.lines), 3))
        for key, rows in checks.by_key(sheet, end, *[column] * (column in sheet.columns)):
            agent, antenna = key[0], key[1] if len(key) > 1 else ""
            offset = antennas.get(f"{agent}.{antenna}") or antennas.get(antenna or agent)
            if antenna and offset is None:
                raise sheet.error(
                    rows[0],
                    f'antenna {antenna!r} has no offset: add "{antenna}" = [x, y, z] under [antennas] in log.toml',
                )
            attitude = self._attitudes.get(agent, np.zeros((1, 3)))
            _, roll, pitch = attitude[
                np.maximum(attitude[:, 0].searchsorted(sheet["t"][rows], "right") - 1, 0)
            ].T
            arms[rows] = levelled(np.tile(offset or [0.0] * 3, (len(rows), 1)), roll, pitch)
        if abs(arms).max() > 10:
            raise InputError(
                f"{self._files['log.toml']}: an antenna is {abs(arms).max():.0f} m from its agent, which "
                f"looks like millimetres: write metres"
            )
        return arms

    def _truth(self, fixed: set[str]) -> dict[int, Array]:
        if "truth.csv" not in self._files:
            return {}
        sheet = self._sheet(
            "truth.csv",
            {"t": "time", "agent": NAME, "x": "length", "y": "length", "yaw": "angle"},
            {},
            {"z": "length"},
        )
        self._agents(sheet, "agent")
        sheet["yaw"][np.isnan(sheet["yaw"]) & np.array([name in fixed for name in sheet["agent"]])] = 0.0
        sheet = self._complete(sheet, ["yaw", "x", "y", "z"])
        checks.check_headings(sheet)
        checks.check_clock(sheet, "agent")
        checks.check_overlap(sheet, "agent", self._spans)
        series = self._series(sheet, sheet.stack("yaw", "x", "y", "z"))
        for rows in series.values():
            rows[:, 1] = np.unwrap(rows[:, 1])
        return {self._ids[name]: self._from_start(rows) for name, rows in series.items()}

    def _guesses(self) -> dict[tuple[int, int], list[tuple[float, Guess]]]:
        if "guess.csv" not in self._files:
            return {}
        level = {
            "yaw": "angle",
            "x": "length",
            "y": "length",
            "yaw_std": "angle",
            "x_std": "length",
            "y_std": "length",
        }
        sheet = self._sheet(
            "guess.csv",
            {"host": NAME, "neighbor": NAME, **level},
            {"t": "time"},
            {"z": "length", "z_std": "length"},
        )
        sheet = self._complete(sheet, list(Guess._fields[1:]))
        checks.check_size(sheet, ("yaw", "yaw_std"), 0, 2 * tau, "degrees", 'angle = "deg"')
        checks.check_size(sheet, ("x", "y", "z"), 0.5, 2 * checks.FARTHEST, "millimetres", 'length = "mm"')
        values, times = (
            sheet.stack(*Guess._fields[1:]),
            sheet.columns.get("t", np.full(len(sheet.lines), np.nan)) - self._origin,
        )
        if (negative := (values[:, 4:] < 0).any(axis=1)).any():
            raise sheet.error(
                negative.argmax(), "a standard deviation is negative: write one of zero or more"
            )
        guesses = defaultdict(list)
        for host, neighbor, t, row in zip(
            self._agents(sheet, "host"), self._agents(sheet, "neighbor"), times, values.tolist(), strict=True
        ):
            guesses[int(host), int(neighbor)].append((float(t), Guess(int(neighbor), *row)))
        return dict(guesses)
