"""Writing a log folder."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from protocols.settings import InputError
from scenarios.schema import FORMAT
from swarm.engines import interrupts
from swarm.logs.reader import read_log
from swarm.record.folders import Place, claim
from swarm.record.spreadsheets import write_csv

Rows = tuple[Sequence[str], Iterable[Sequence[Any]]]
"""A file's header and its rows."""


@interrupts.deferred()
def write_log(
    out: Place, settings: Mapping[str, Any], files: Mapping[str, Rows], imported: bool = True
) -> Path:
    """`files` are named without their .csv, and are in our units. An `imported` log must read back.

    If anything fails, or Ctrl-C or SIGTERM comes, nothing is left.
    """
    new = [folder for folder in (Path(out), *Path(out).parents) if not folder.exists()]
    units = {"time": "s", "length": "m", "angle": "rad"}
    folder = claim(out, "", "log.toml", tomli_w.dumps({"format": FORMAT, "units": units, **settings}))
    try:
        for name, (header, rows) in files.items():
            write_csv(folder / f"{name}.csv", header, rows)
            interrupts.check()
        if imported:
            read_log(folder, partial=True, quiet=True)
            interrupts.check()
    except BaseException as error:
        for name in ("log.toml", *(f"{name}.csv" for name in files)):
            (folder / name).unlink(missing_ok=True)
        for made in new:
            with suppress(OSError):
                made.rmdir()
        if imported and isinstance(error, InputError):
            raise InputError(f"the import is refused, and nothing was kept: {error}") from None
        raise
    return folder
