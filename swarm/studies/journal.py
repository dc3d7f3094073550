"""A study's folder: each finished trial is kept at once, so that the same study can resume."""

import csv
import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from protocols.settings import InputError
from scenarios.cells import as_cell
from scenarios.loader import dump_scenario
from scenarios.study import Design, as_text, load_study
from swarm.analysis.scores import FIGURES, figures_of
from swarm.base.folders import claim, replacing, write_json
from swarm.base.spreadsheets import write_csv
from swarm.record.samples import shared_columns, shared_figures
from swarm.record.study import JOURNAL, records
from swarm.studies.provenance import provenance
from swarm.studies.trial import Outcome

PROVENANCE = "provenance.json"


class Journal(ExitStack):
    """`trials.jsonl` is the record, a line for each finished trial. `trials.csv` is made from it."""

    def __init__(self, folder: Path, design: Design) -> None:
        super().__init__()
        self._folder, self._design = folder, design
        self._keys = [key for key in design.keys if key != "seed"]
        self._shared = shared_columns(design)
        if not (folder / "study.toml").exists():
            claim(folder, "", "study.toml", design.dump())
        scenario = folder / "scenario.toml"
        if not scenario.exists() and (folder / "study.toml").read_text("utf-8") == design.dump():
            with replacing(scenario) as draft:
                draft.write_text(dump_scenario(design.points[0].scenario), "utf-8")
        if not _holds(folder, design):
            raise InputError(
                f"--out {folder} holds a different study, which is never overwritten: choose a new folder"
            )
        self._file = self.enter_context((folder / JOURNAL).open("ab"))
        _lock(self._file, folder)
        self.finished = np.zeros(design.size, bool)  # A trial that failed is flown again on resuming.
        for record in records(folder, design.size):
            self.finished[record["number"]] = "error" not in record
        try:
            self.vouched = self._vouch()
        except InputError:
            self.close()
            raise
        self._file.truncate(_whole_lines(folder))
        self.sort_table()

    def _vouch(self) -> bool:
        """Whether the rows are known to be of this code and these logs. Rows of two kinds are never mixed."""
        path, now = self._folder / PROVENANCE, provenance(self._design)
        if not self.finished.any():
            write_json(path, now)
            return True
        then = _read_provenance(path)
        if then is None:
            if self.finished.all():
                return False
            reason = "by a release that left no record of its code and logs"
        elif changed := [what for what in now if then.get(what) != now[what]]:
            reason = f"before a change to {' and '.join(changed)}"
        else:
            return True
        raise InputError(
            f"{self._folder} holds trials that were flown {reason}, so it cannot resume: "
            f"choose a new folder with --out, or read those trials with swarm report {self._folder}"
        )

    def add(self, number: int, outcome: Outcome) -> None:
        record = {"number": number, "seed": self._design.trial(number).seed, **outcome}
        self._file.write(json.dumps(record).encode() + b"\n")
        self._file.flush()
        self.finished[number] = "error" not in record
        with (self._folder / "trials.csv").open("a", newline="", encoding="utf-8") as table:
            csv.writer(table).writerows(map(as_cell, row) for row in self._rows(record))

    def sort_table(self) -> None:
        header = [*self._keys, "trial", "seed", "estimator", *FIGURES, *self._shared, "error"]
        rows = (row for record in records(self._folder, self._design.size) for row in self._rows(record))
        write_csv(self._folder / "trials.csv", header, rows)

    def _rows(self, record: dict[str, Any]) -> Iterator[list[Any]]:
        index, trial = divmod(record["number"], self._design.settings.trials)
        point = self._design.points[index]
        values = [point.values[key] for key in self._keys]
        values = [value if type(value) in (int, float) else as_text(value) for value in values]
        shared = list(map(shared_figures(record).get, self._shared))
        for entry in point.scenario.estimators:
            scores = record.get("estimators", {}).get(entry.name)
            figures = figures_of(scores).values() if scores else [None] * len(FIGURES)
            yield [*values, trial, record["seed"], entry.name, *figures, *shared, record.get("error")]


def _read_provenance(path: Path) -> dict[str, str] | None:
    try:
        return dict(json.loads(path.read_text("utf-8")))
    except (FileNotFoundError, ValueError, TypeError, RecursionError):
        return None


def _whole_lines(folder: Path) -> int:
    with (folder / JOURNAL).open("rb") as file:
        return sum(len(line) for line in file if line.endswith(b"\n"))


def _holds(folder: Path, design: Design) -> bool:
    try:
        return load_study(folder / "study.toml").identity() == design.identity()
    except InputError:
        return False


def _lock(file: IO[bytes], folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise InputError(f"--out {folder} is in use by the same study: wait for it, or stop it") from None
