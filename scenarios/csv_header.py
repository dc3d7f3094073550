"""A CSV file's header: the line that holds it, and the name and unit of each column."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import Any, NamedTuple

from protocols.settings import InputError
from scenarios import cells
from scenarios.units import UNITS

DELIMITERS = ",;\t| "
HEADER_LINES = 200  # within which the header must come
NAME = "name"  # the kind of a column of text. The other kinds are those of UNITS
ALIASES = {"time": "t", "timestamp": "t", "distance": "range", "yawrate": "yaw_rate"}
SPELLINGS = {
    "sec": "s",
    "seconds": "s",
    "μs": "us",
    "°": "deg",
    "degrees": "deg",
    "°/s": "deg/s",
    "meters": "m",
    "metres": "m",
    "radians": "rad",
    "feet": "ft",
    "in": "inch",
    "kph": "km/h",
    "kn": "knots",
}


class MissingColumnError(InputError):
    """The file has no header with all the columns that are required."""


class Header(NamedTuple):
    delimiter: str
    line: int
    cells: list[str]
    places: dict[str, int]
    units: dict[str, str]


def column_name(title: str) -> str:
    """What to ask `read_csv` for, to get the column with this title."""
    return _split_title(title)[0]


def cells_of(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def find_header(
    path: Path, text: str, required: Mapping[str, str], kinds: Mapping[str, str], hint: str
) -> Header:
    """The first line, under any delimiter, that names all the required columns."""
    best, most = None, 0
    for line, content in enumerate(text[: 2**20].split("\n")[:HEADER_LINES], 1):
        for delimiter in DELIMITERS:
            row: list[str] = next(cells_of(content[:100_000].strip(" ").lstrip("#% "), delimiter), [])
            titles = [_title(cell, kinds) for cell in row]
            places = {name: place for place, (name, _) in enumerate(titles) if name in kinds}
            if (found := len(places.keys() & required.keys())) > most:
                best, most = (
                    Header(delimiter, line, row, places, {name: unit for name, unit in titles if unit}),
                    found,
                )
        if most == len(required):
            break
    if best is None:
        raise MissingColumnError(f"{path} has no header: begin it with the line {hint}")
    if missing := [name for name in required if name not in best.places]:
        raise MissingColumnError(
            f"{path}, line {best.line}: the column {missing[0]} is missing: name the columns {hint.replace(',', ', ')}"
        )
    return _checked(path, best, kinds)


def _checked(path: Path, header: Header, kinds: Mapping[str, str]) -> Header:
    """Of two columns that could be meant, the one with the very name wins. Two of those are refused."""
    for name in header.places:
        rivals = [place for place, cell in enumerate(header.cells) if _title(cell, kinds)[0] == name]
        exact = [place for place in rivals if header.cells[place].strip().lower() == name] or rivals
        if len(exact) > 1:
            raise InputError(
                f"{path}, line {header.line}: two columns are called {name}: rename or remove one"
            )
        header.places[name], unit = exact[0], _title(header.cells[exact[0]], kinds)[1]
        header.units[name] = unit if kinds[name] != NAME else ""
        if header.units[name]:
            _check_unit(path, header.line, name, unit, kinds)
    return header


def _check_unit(path: Path, line: int, name: str, unit: str, kinds: Mapping[str, str]) -> None:
    if unit not in (known := UNITS[kinds[name]]):
        raise InputError(f"{path}, line {line}: {name} is in {unit!r}: convert it to {' or '.join(known)}")


def _title(cell: str, kinds: Mapping[str, str]) -> tuple[str, str]:
    """A header cell's name and unit: `Yaw Rate (deg/s)` is yaw_rate in deg/s, and `range_mm` is range in mm."""
    name, unit = _split_title(cell)
    stem, _, suffix = name.rpartition("_")
    if name not in kinds and not unit and suffix in UNITS.get(kinds.get(ALIASES.get(stem, stem), ""), ()):
        name, unit = stem, suffix
    return name if name in kinds else ALIASES.get(name, name), SPELLINGS.get(unit, unit)


def _split_title(cell: str) -> tuple[str, str]:
    title, _, unit = re.sub(r"\[(?!\d+\])", "(", unicodedata.normalize("NFKC", cell).lower()).partition("(")
    return re.sub(r"[\s_-]+", "_", title.strip(" \t'\ufeff")), unit.strip(" )]")


def after_units(
    path: Path, rows: Iterator[tuple[int, list[str]]], header: Header, kinds: Mapping[str, str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows of data. If a row of units comes before them, the header takes those."""
    rows = dropwhile(lambda row: not "".join(row[1]).strip("- "), rows)  # Dashes may underline the header.
    first = list(islice(rows, 1))
    units = {
        name: _title(f"({row[place].strip(' ([')}", kinds)[1]
        for _, row in first
        for name, place in header.places.items()
        if kinds[name] not in (NAME, "number")
        and not cells.is_blank(row[place])
        and (kinds[name] != "share" or "%" in row[place])
    }
    known = {name for name, unit in units.items() if unit in UNITS[kinds[name]]}
    if not known or any(re.search(r"\d", units[name]) for name in units.keys() - known):
        return chain(first, rows)
    for name, unit in units.items():
        _check_unit(path, first[0][0], name, unit, kinds)
        if header.units[name] not in ("", unit):
            raise InputError(
                f"{path}, line {first[0][0]}: {name} is in {unit}, and by the header in {header.units[name]}: "
                "keep the one that is right"
            )
    header.units.update(units)
    return rows
