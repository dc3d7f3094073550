"""Opening a run folder."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from protocols.settings import InputError
from scenarios.loader import load_scenario
from scenarios.schema import Scenario
from swarm.record.folders import Place, Results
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

    def parts(self, name: str) -> Iterator[pa.Table]:
        """A table one part at a time, for one that is too large to hold."""
        return (self._read(name, part) for part in self._paths(name))

    def table(self, name: str, columns: list[str] | None = None, where: Any = None) -> pa.Table:
        """Any table of the folder, or some columns of the rows that a `pyarrow.compute` expression picks.

        A run that was killed before its first part has a table with no columns.
        """
        parts = self._paths(name)
        return self._read(name, parts, columns=columns, filters=where) if parts else pa.table({})

    def _paths(self, name: str) -> list[Path]:
        return sorted((self.path / name).glob("part-*.parquet"))

    def _read(self, name: str, parts: Path | list[Path], **options: Any) -> pa.Table:
        try:
            return pq.read_table(parts, **options)
        except (OSError, pa.ArrowInvalid) as error:
            cause = str(error).splitlines()[0]
            raise InputError(
                f"{self.path / name} cannot be read ({cause}): repeat the run from scenario.toml"
            ) from None
