"""Opening a run folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from agents.plugins import only_reading
from protocols.settings import InputError
from scenarios.loader import load_scenario
from scenarios.schema import Scenario
from swarm.record.folders import Place, Results
from swarm.record.tables import TABLES
from swarm.record.writer import FORMAT


class Run(Results):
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
            return pq.read_table(parts, columns=columns, filters=where)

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
