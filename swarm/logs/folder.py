"""A log folder while it is read: its settings, its agents and its clock, which all its files share."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from protocols.messages import Array
from protocols.settings import MAX_ID, InputError
from scenarios.csv_header import NAME
from scenarios.csv_reader import Columns, read_csv
from scenarios.flight import MAX_AGENTS
from scenarios.hints import suggestion
from scenarios.text import read_toml
from scenarios.validation import validate
from swarm.logs import checks, clocks
from swarm.logs.account import CLASHING, EMPTY, Account
from swarm.logs.settings import LogSettings

LARGEST = 1e9
LONGEST = 360_000.0  # s: the longest run


class LogFolder:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder: name a log folder with odometry.csv and ranges.csv")
        self.account = Account()
        self.steps: list[tuple[str, str]] = []  # each agent whose clock was bridged, and what was seen
        self.one_way: dict[
            tuple[int, int], float
        ] = {}  # each link whose two directions differed, and by how much
        self.unread: dict[str, list[str]] = {}  # the other columns of each file
        self._folder = folder
        self.files = {path.name.lower(): path for path in sorted(folder.iterdir())}
        keys = read_toml(self.files["log.toml"], may_be_empty=True) if "log.toml" in self.files else {}
        try:
            self.settings = validate(LogSettings, keys)
        except InputError as error:
            raise InputError(f"{self.files['log.toml']}: {error}") from None
        self.ids: dict[str, int] = {}  # by name
        self.spans: dict[str, tuple[float, float]] = {}  # of each moving agent's odometry
        self.origin = np.inf  # the log's first instant on its own clock

    def table(
        self,
        name: str,
        required: dict[str, str],
        optional: dict[str, str],
        vertical: dict[str, str],
        also: str = "",
    ) -> Columns:
        """`vertical` columns are required, or on a plane not read at all. A hint names `also` with those required."""
        required = required | ({} if self.settings.planar else vertical)
        titles = ",".join([*required, *filter(None, [also])])
        if name not in self.files:
            raise InputError(f"{self._folder} has no {name}: add one with the columns {titles}")
        table = read_csv(self.files[name], required, optional, self.settings.units, titles)
        self.unread[name] = [column for column in table.others if column and column not in vertical]
        keys = [column for column, kind in required.items() if kind in (NAME, "time")]
        empty = [table[key] == "" if required[key] == NAME else ~np.isfinite(table[key]) for key in keys]
        blank = np.logical_or.reduce(empty, axis=0)
        if blank.all():
            raise table.error(0, f"no row has all of {', '.join(keys)}: fill them in")
        return self.account.without(table, {EMPTY: blank})

    def complete(self, table: Columns, names: list[str]) -> Columns:
        """Without the rows that lack one of these numbers."""
        values = table.stack(*names)
        if (absurd := (abs(values) > LARGEST).any(axis=1)).any():
            raise table.error(
                absurd.argmax(), "a value is infinite or absurdly large: correct it, or delete the row"
            )
        if (blank := np.any(np.isnan(values), axis=1)).all():
            name = names[np.isnan(values[0]).argmax()]
            raise table.error(0, f"{name} is empty, and no row is complete: fill it in")
        return self.account.without(table, {EMPTY: blank})

    def timed(self, table: Columns, *keys: str) -> Columns:
        """Without repeated and stray rows, and with the clock of each agent or link bridged where it steps back."""
        t, values = table["t"].copy(), _numbers(table)
        repeated, stray = np.zeros(len(t), bool), clocks.strays(t)
        for names, rows in checks.by_key(table, *keys):
            if keys == ("agent",) and stray[rows].all():  # One row is meant to hold, whatever its time.
                stray[rows] = False
            try:
                t[rows], steps, repeated[rows] = clocks.steadied(
                    values[rows], stray[rows], table.scales.get("t", 1)
                )
            except clocks.ClockError as error:
                raise table.error(rows[error.row], str(error)) from None
            self.steps += [(names[0], f"In {table.source} it {step}.") for step in steps]
            if len(rows := rows[~stray[rows]]) and (span := np.ptp(t[rows])) > LONGEST:
                row = rows[abs(t[rows] - np.median(t[rows])).argmax()]
                message = f"t = {t[row]:.13g} is {span / 3600:,.0f} hours from other rows"
                raise table.error(row, f"{message}: correct the row, or state the time's unit in log.toml")
        table = replace(table, columns=table.columns | {"t": t})
        return self.account.without(table, clocks.left_out(t, repeated, stray))

    def single(self, table: Columns) -> Columns:
        """With one row for each agent and time, whatever the rows' order."""
        values, clashing = _numbers(table), np.ones(len(table), bool)
        for _, rows in checks.by_key(table, "agent"):
            rows = rows[np.lexsort(values[rows].T[::-1])]
            clashing[rows[np.unique(table["t"][rows], return_index=True)[1]]] = False
        return self.account.without(table, {CLASHING: clashing})

    @staticmethod
    def series(table: Columns, values: Array) -> dict[str, Array]:
        """For each agent, (t, *values) in order of time."""
        rows = np.column_stack([table["t"], values])
        return {name: rows[own[rows[own, 0].argsort()]] for (name,), own in checks.by_key(table, "agent")}

    def enrol(self, names: set[str], least: int = 2) -> None:
        """Agents keep their ids if all have one, and are else numbered in the order of their names."""
        if not least <= len(names) <= MAX_AGENTS:
            raise InputError(
                f"{self.files.get('odometry.csv', self._folder)} has {len(names)} agents, "
                f"and a log has 2 to {MAX_AGENTS}: check the agent column, "
                "or list agents that stand still under fixed in log.toml"
            )
        if all(
            name.isascii() and name.isdecimal() and len(name) < 6 and int(name) <= MAX_ID for name in names
        ):
            self.ids = {name: int(name) for name in names}
        else:
            self.ids = {name: agent for agent, name in enumerate(sorted(names), 1)}

    def agents(self, table: Columns, column: str) -> Array:
        agents = np.array([self.ids.get(name, -1) for name in table[column]], np.float64)
        if (agents < 0).any():
            name = table[column][row := (agents < 0).argmax()]
            hint = suggestion(name, sorted(self.ids)[:30])
            raise table.error(
                row,
                f"agent {name!r} is unknown, having no odometry: "
                f"{hint} If it stands still, list it under fixed in log.toml",
            )
        return agents

    def from_start(self, rows: Array) -> Array:
        return np.column_stack([np.round(rows[:, 0] - self.origin, 6), rows[:, 1:]])


def _numbers(table: Columns) -> Array:
    return table.stack(
        "t", *(name for name, own in table.columns.items() if own.dtype != object and name != "t")
    )
