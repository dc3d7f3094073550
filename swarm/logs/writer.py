"""Writing a log folder."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from scenarios.schema import FORMAT
from swarm.record.folders import Place, claim
from swarm.record.spreadsheets import write_csv

Rows = tuple[Sequence[str], Iterable[Sequence[Any]]]
"""A file's header and its rows."""


def write_log(out: Place, settings: Mapping[str, Any], files: Mapping[str, Rows]) -> Path:
    """`files` are named without their .csv."""
    folder = claim(out, "", "log.toml", tomli_w.dumps({"format": FORMAT, **settings}))
    for name, (header, rows) in files.items():
        write_csv(folder / f"{name}.csv", header, rows)
    return folder
