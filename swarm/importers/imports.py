"""Importing a recording: open the source, read the mapping, and write the log folder."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from protocols.settings import InputError
from scenarios.hints import listed, suggestion
from scenarios.text import read_toml
from scenarios.validation import validate
from swarm.base.folders import Place, new_file
from swarm.importers import KINDS
from swarm.importers.assembly import assemble
from swarm.importers.draft import draft
from swarm.importers.mapping import Mapping, Odometry, Ranges, Truth
from swarm.importers.recording import Recording, Stream
from swarm.importers.series import gather
from swarm.logs.writer import Imported, write_import
from swarm.text.display import printable

Sources = Place | Sequence[Place]
MappingSource = Place | dict[str, Any]  # a file, or its keys


def import_mapped(kind: str, sources: Sources, mapping: MappingSource, out: Place) -> Imported:
    settings = read_mapping(mapping)
    with opened(kind, sources, settings) as source, _blaming(mapping):
        if not settings.odometry and not settings.ranges:
            raise InputError("nothing is mapped: add [[odometry]] or [[ranges]], as --draft writes them")
        settings.check_filled_in()
        everything = gather(source, settings, source.account)
        try:
            log, files = assemble(everything, settings, source.account)
        except InputError:
            source.account.report()
            raise
        _name_the_rest(source, {own.stream for own in everything}, "not in the mapping, so left out")
    for table in ("odometry", "ranges"):
        if table not in files:
            logging.getLogger("swarm").warning(
                "the mapping has no [[%s]], so the log cannot be replayed", table
            )
    origins = {
        file: listed(sorted({own.stream for own in everything if isinstance(own.entry, kind)}))
        for file, kind in (("odometry", Odometry), ("ranges", Ranges), ("truth", Truth))
    }
    return write_import(out, log, files, source.account, origins)


def draft_for(kind: str, sources: Sources, earlier: MappingSource, out: Path) -> dict[str, Stream]:
    """Write a guess at the mapping, with the `types` of an earlier one. Returns what the source holds."""
    mapping = read_mapping(earlier)
    with opened(kind, sources, mapping) as source:
        text, considered = draft(source, mapping.types)
        new_file(out, "--draft").write_text(text, "utf-8")
        source.account.report()
        _name_the_rest(
            source, considered, "not drafted, as no odometry, range, height or truth was recognised"
        )
        return source.streams


def _name_the_rest(source: Recording, used: Collection[str], reason: str) -> None:
    if rest := [name for name in source.streams if name not in used]:
        logging.getLogger("swarm").warning("%s: %s", reason, printable(listed(rest)))


def read_mapping(mapping: MappingSource) -> Mapping:
    table = mapping if isinstance(mapping, dict) else read_toml(Path(mapping), may_be_empty=True)
    with _blaming(mapping):
        return validate(Mapping, table)


@contextmanager
def opened(kind: str, sources: Sources, mapping: Mapping) -> Iterator[Recording]:
    if kind not in KINDS:
        raise InputError(f"{kind!r} is not a kind of source: {suggestion(kind, KINDS)}")
    paths = [Path(path) for path in ([sources] if isinstance(sources, str | PathLike) else sources)]
    if not paths:
        raise InputError("there is no source: name the recording's files or their folder")
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist: check the path")
    module, name, _ = KINDS[kind]
    with getattr(import_module(f"swarm.importers.{module}"), name)() as source:
        source.open(paths, mapping)
        yield source


@contextmanager
def _blaming(mapping: MappingSource) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        where = "the mapping" if isinstance(mapping, dict) else mapping
        raise InputError(printable(f"{where}: {error}")) from None
