"""Opening a run folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from protocols.plugins import only_reading
from protocols.settings import InputError
from scenarios.loader import load_scenario
from scenarios.schema import Scenario
from swarm.analysis.scores import figures_of, first_steady_tick
from swarm.base.dataframes import as_dataframe
from swarm.base.folders import Place
from swarm.record.pair_errors import Truth, mean_errors
from swarm.record.results import ResultsFolder
from swarm.record.tables import TABLES
from swarm.record.writer import FORMAT

if TYPE_CHECKING:
    from pandas import DataFrame


class RunFolder(ResultsFolder):
    """A run's results. Tables are read when first asked for, as Arrow tables."""

    def __init__(self, path: Place) -> None:
        super().__init__(path, FORMAT)

    @property
    def digest(self) -> str:
        return str(self.summary["digest"])

    @cached_property
    def scenario(self) -> Scenario:
        with only_reading():
            return load_scenario(self.path / "scenario.toml")

    @cached_property
    def estimates(self) -> pa.Table:
        return self.table("estimates")

    @cached_property
    def truth(self) -> pa.Table:
        return self.table("truth")

    @cached_property
    def packages(self) -> pa.Table:
        return self.table("packages")

    @cached_property
    def calibrations(self) -> pa.Table:
        return self.table("calibrations")

    @cached_property
    def blockages(self) -> pa.Table:
        return self.table("blockages")

    @cached_property
    def suspects(self) -> pa.Table:
        return self.table("suspects")

    @cached_property
    def sensor_errors(self) -> pa.Table:
        return self.table("sensor_errors")

    @cached_property
    def unwritten(self) -> list[str]:
        """The tables that have no file, as when the disk was full. One that its release lacked does not count."""
        return [
            name
            for name in TABLES
            if ((self.path / name).exists() or name in TABLES[:2]) and not self._paths(name)
        ]

    def parts(self, name: str) -> Iterator[pa.Table]:
        """A table one part at a time, for one that is too large to hold."""
        return (self._read(name, part) for part in self._paths(name))

    def table(self, name: str, columns: list[str] | None = None, where: Any = None) -> pa.Table:
        """Any table of the folder, or some columns of the rows that a `pyarrow.compute` expression picks.

        A run that was killed before its first part has a table with no columns.
        """
        parts = self._paths(name)
        if not parts:
            return pa.table({})
        with self._reading(name):
            known = pq.read_schema(parts[0]).names
            if unknown := [column for column in columns or () if column not in known]:
                raise InputError(f"{name} has no column {unknown[0]!r}: choose from {', '.join(known)}")
            if where is None:
                return pq.read_table(parts, columns=columns)
            # Parquet gives −0 as the least time of a part that holds only tick 0, and `isin` would skip it.
            first = pq.read_table(parts[0]).filter(where).select(known if columns is None else columns)
            rest = [pq.read_table(parts[1:], columns=columns, filters=where)] if parts[1:] else []
            return pa.concat_tables([first, *rest])

    def to_pandas(self, table: str | None = None) -> "DataFrame":
        """A row for each estimator, with the figures of a study's trials. Or any `table` of the folder."""
        if table is not None:
            return as_dataframe(self.table(table))
        rows = [{"estimator": name} | figures_of(own) for name, own in self.summary["estimators"].items()]
        return as_dataframe(pa.Table.from_pylist(rows))

    def errors(self, window: str = "steady") -> pa.Table:
        """The mean `position_m` and `heading_deg` for each `estimator`, `host` and `neighbor`, over so many `ticks`.

        The window is "transient", the first third of the flight, or "steady", the rest, or "all".
        """
        border = (first_steady_tick(self.scenario.last_tick) - 0.5) * self.scenario.dt
        t = pc.field("t")
        windows = {"transient": t < border, "steady": t > border, "all": t >= 0}
        if window not in windows:
            raise InputError(f"{window!r} is not a window: choose from {', '.join(windows)}")
        return mean_errors(part.filter(windows[window]) for part in self._error_parts())

    def errors_over_time(self) -> pa.Table:
        """For each row of `estimates`: the estimate minus the truth, and its `position_m` and `heading_deg`."""
        return pa.concat_tables(self._error_parts())

    @cached_property
    def truth_lack(self) -> str:
        """Why no estimate can be held against the truth. Empty if some can."""
        if not self.scenario.log or not self._paths("truth"):
            return ""
        placed = self.table("truth", ["agent", "yaw"], pc.field("x").is_valid())
        if not len(placed):
            return "there is no truth"
        hosts = placed.filter(pc.field("agent").isin(self.summary["hosts"]))
        if not len(hosts):
            return "the truth has no host's position"
        if hosts["yaw"].null_count == len(hosts):
            return "the truth has no host's yaw"
        return "the truth has no neighbor's position" * (len(placed["agent"].unique()) < 2)

    def _error_parts(self) -> Iterator[pa.Table]:
        self._require_a_tick()
        if self.truth_lack:
            raise InputError(
                f"{self.path} has no errors, as {self.truth_lack}: add that to the log's truth.csv"
            )
        truth = Truth(self.table("truth"), self.summary["agents"], self.scenario)
        return map(truth.errors, self.parts("estimates"))

    def _require_a_tick(self) -> None:
        if self.unwritten:
            raise InputError(f"{self.path} recorded no tick in full: repeat the run from its scenario.toml")

    def _paths(self, name: str) -> list[Path]:
        parts = sorted((self.path / name).glob("part-*.parquet"))
        if not parts and name not in TABLES:
            raise InputError(f"{self.path} has no table {name!r}: choose from {', '.join(TABLES)}")
        return parts

    def _read(self, name: str, part: Path) -> pa.Table:
        with self._reading(name):
            return pq.read_table(part)

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowInvalid) as error:
            cause = str(error).splitlines()[0]
            raise InputError(
                f"{self.path / name} cannot be read ({cause}): repeat the run from scenario.toml"
            ) from None
