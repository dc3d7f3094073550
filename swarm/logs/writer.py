"""Writing a log folder."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from protocols.settings import InputError
from scenarios.schema import FORMAT
from swarm.base import interrupts
from swarm.base.folders import Place, claim
from swarm.base.spreadsheets import write_csv
from swarm.logs.reader import read_log
from swarm.world.playback import Log

Rows = tuple[Sequence[str], Iterable[Sequence[Any]]]
"""A file's header and its rows."""


class Imported(NamedTuple):
    """A new log folder, and what it reads back as."""

    folder: Path
    log: Log
    notice: str


def write_log(out: Place, settings: Mapping[str, Any], files: Mapping[str, Rows]) -> Path:
    """`files` are named without their .csv, and are in our units."""
    with _written(out, settings, files) as folder:
        return folder


def begin_log(out: Place, settings: Mapping[str, Any]) -> Path:
    """A new folder with nothing but its log.toml."""
    units = {"time": "s", "length": "m", "angle": "rad"}
    return claim(out, "", "log.toml", tomli_w.dumps({"format": FORMAT, "units": units, **settings}))


def write_import(out: Place, settings: Mapping[str, Any], files: Mapping[str, Rows]) -> Imported:
    """The same for a log that is kept only if it reads back."""
    with _written(out, settings, files) as folder:
        try:
            return Imported(folder, read_log(folder, partial=True), settings.get("notice", ""))
        except InputError as error:
            raise InputError(f"the import is refused, and nothing was kept: {error}") from None


@contextmanager
def _written(out: Place, settings: Mapping[str, Any], files: Mapping[str, Rows]) -> Iterator[Path]:
    """If anything fails before the block ends, or Ctrl-C or SIGTERM comes, nothing is left."""
    new = [folder for folder in (Path(out), *Path(out).parents) if not folder.exists()]
    with interrupts.deferred():
        folder = begin_log(out, settings)
        try:
            for name, (header, rows) in files.items():
                write_csv(folder / f"{name}.csv", header, rows)
                interrupts.check()
            yield folder
            interrupts.check()
        except BaseException:
            for name in ("log.toml", *(f"{name}.csv" for name in files)):
                (folder / name).unlink(missing_ok=True)
            for made in new:
                with suppress(OSError):
                    made.rmdir()
            raise
