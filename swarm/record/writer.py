"""Writing a run folder as the run goes."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from swarm.analysis.air_use import AirUse
from swarm.analysis.batch import Batch
from swarm.analysis.scores import Scores
from swarm.base.folders import replacing, write_json
from swarm.record.tables import TABLES, Tabulator
from swarm.world.world import World

FORMAT = 1
PART_BYTES = 4 * 2**20  # Parts are written when so much has gathered,
PART_SECONDS = 1.9  # or after so long on the clock. A killed run loses that, and the batch under way.
PARQUET = {"write_statistics": ["t"], "store_schema": False, "write_batch_size": 2**14}


class Recorder:
    """Scores each batch, and writes Parquet parts and the summary. `facts` go into the summary as they are."""

    def __init__(self, folder: Path, world: World, facts: dict[str, Any], detailed: bool = False) -> None:
        self.scores = Scores(world, detailed)
        self._folder, self._world, self._facts = folder, world, facts
        self._tabulator = Tabulator(world)
        self._air = AirUse(world.cast)
        self._parts = 0
        self._written = time.monotonic()
        self._summarise("running")
        for name in TABLES:
            (folder / name).mkdir()

    def add(self, batch: Batch) -> None:
        figures, formation = self.scores.add(batch), self.scores.formation
        self._tabulator.add(batch, figures, formation.latest if formation else None)
        self._air.add(batch)
        if self._tabulator.size > PART_BYTES or time.monotonic() - self._written > PART_SECONDS:
            self._write_parts()
            self._summarise("running")

    def close(self, status: str) -> None:
        """Write what is left, and only then the status."""
        self._write_parts()
        self._summarise(status)

    def salvage(self, status: str, error: str) -> None:
        """Write whatever still can be. On a full disk the summary may have to stay at "running"."""
        with suppress(OSError):
            self._write_parts()
        with suppress(OSError):
            self._summarise(status, error)

    def _write_parts(self) -> None:
        tables = self._tabulator.drain()
        self._parts += bool(tables)
        for name, table in tables.items():
            if table.num_rows or self._parts == 1:
                labels = [own.name for own in table.schema if own.type != pa.float64() or own.name == "t"]
                with replacing(self._folder / name / f"part-{self._parts:08}.parquet") as draft:
                    pq.write_table(table, draft, use_dictionary=labels, **PARQUET)
        self._written = time.monotonic()

    def _summarise(self, status: str, error: str | None = None) -> None:
        world = self._world
        names = {agent: world.cast.label(agent) for agent in world.cast.ids}
        summary = {
            "format": FORMAT,
            "status": status,
            "error": error,
            **self._facts,
            "notices": list(world.cast.notices),
            "agents": [names[agent] for agent in world.cast.ids],
            "hosts": [names[agent] for agent in world.hosts],
            "lost_agents": [{"agent": names[agent], "t": round(t, 9)} for agent, t in world.lost.items()],
            **self.scores.summary(),
            "air": self._air.summary(),
        }
        write_json(self._folder / "summary.json", summary)
