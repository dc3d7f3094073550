"""Writing a log folder."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from protocols.settings import InputError
from scenarios.schema import FORMAT
from swarm.base import interrupts
from swarm.base.folders import Place, appearing, claim
from swarm.base.spreadsheets import write_csv
from swarm.logs.account import Account
from swarm.logs.reader import read_log
from swarm.text.display import printable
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
    with _written(out, settings, files):
        return Path(out)


def begin_log(out: Place, settings: Mapping[str, Any]) -> Path:
    """A new folder with nothing but its log.toml."""
    units = {"time": "s", "length": "m", "angle": "rad"}
    return claim(out, "", "log.toml", tomli_w.dumps({"format": FORMAT, "units": units, **settings}))


def write_import(
    out: Place,
    settings: Mapping[str, Any],
    files: Mapping[str, Rows],
    account: Account | None = None,
    origins: Mapping[str, str] | None = None,
) -> Imported:
    """The same for a log that is kept only if it reads back. The account's warnings stay with it.

    `origins` names the user's own source of each file, for a refusal to speak of.
    """
    notice = settings.get("notice", "")
    notes = [notice, *(f"At import: {warning}." for warning in (account or Account()).report())]
    with _written(out, {**settings, "notice": " ".join(filter(None, notes))}, files) as draft:
        try:
            return Imported(Path(out), read_log(draft, partial=True), notice)
        except InputError as error:
            words = str(error).replace(f"{draft}{os.sep}", "").replace(str(draft), "it")
            cause = _in_terms_of(origins or {}, words)
            raise InputError(f"the import is refused, and nothing was kept: {cause}") from None


def _in_terms_of(origins: Mapping[str, str], cause: str) -> str:
    def origin(file: re.Match[str]) -> str:
        return f"the {file[1]}" + f" of {origins.get(file[1])}" * (file[1] in origins)

    cause = re.sub(r"(?:in )?log\.toml(?: under \[units\])?", "in the mapping", cause).removeprefix("in ")
    return printable(re.sub(r"\b(odometry|ranges|truth)\.csv(?:, line \d+)?", origin, cause))


@contextmanager
def _written(out: Place, settings: Mapping[str, Any], files: Mapping[str, Rows]) -> Iterator[Path]:
    """The log under a hidden name. It takes its own when the block ends, unless Ctrl-C or SIGTERM has come."""
    with interrupts.deferred(), appearing(Path(out)) as draft:
        begin_log(draft, settings)
        for name, (header, rows) in files.items():
            write_csv(draft / f"{name}.csv", header, rows)
            interrupts.check()
        yield draft
        interrupts.check()
