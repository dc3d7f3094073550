"""Reading a CSV file as people really save it."""

import csv
import io
import re
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from protocols.settings import InputError
from scenarios import cells
from scenarios.csv_header import NAME, Header, after_units, cells_of, column_name, find_header
from scenarios.text import read_text
from scenarios.units import UNITS, Units

MAX_BYTES = 2**30
CHUNK = 20_000  # rows turned into numbers at once
# A Markdown fence counts as one, and a spreadsheet's error such as #DIV/0! does not.
COMMENT = re.compile(rf"\s*(```|(?!{cells.SHEET_ERROR}$)#)")
BROKEN_TITLE = re.compile(r'(?<![^,;\t|\n])"[^"\n]*+(\n[^"\n]*+){1,3}"(?![^,;\t|\n])')
SMALL_UNITS = ("mm", "mm/s", "ms", "us", "ns")
ODD_LINE = re.compile(r"\n(?!-?\d|\Z)")

Arrays = dict[str, NDArray[Any]]  # by column, and under "" each row's line
Stated = dict[str, str | None]  # the unit of each column of numbers
Reader = Callable[[Sequence[str]], NDArray[Any]]


@dataclass(frozen=True)
class Columns:
    """The wanted columns of a file. Numbers are in metres, seconds and radians, and NaN where blank."""

    path: Path
    lines: NDArray[np.int64]  # of each row
    columns: dict[str, NDArray[Any]]
    scales: dict[str, float]  # of the columns whose unit was stated, in the header or in log.toml
    others: tuple[str, ...] = ()  # the names of the file's other columns

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def source(self) -> str:
        return self.path.name

    def stack(self, *names: str) -> NDArray[np.float64]:
        """These columns side by side, with zeros for any that the file lacks."""
        return np.column_stack([self.columns.get(name, np.zeros(len(self.lines))) for name in names])

    def keep(self, rows: NDArray[Any]) -> Self:
        return replace(
            self,
            lines=self.lines[rows],
            columns={name: column[rows] for name, column in self.columns.items()},
        )

    def error(self, row: int | np.integer[Any], message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")


def read_csv(
    path: Path,
    required: Mapping[str, str],
    optional: Mapping[str, str] | None = None,
    units: Units | None = None,
    titles: str = "",
) -> Columns:
    """`required` and `optional` give each column's kind. Other columns, and blank or title rows, are passed over.

    `titles` is a header that works, for a hint. Unset, it is the required columns.
    """
    text, kinds, units = read_sheet(path), {**required, **(optional or {})}, units or Units()
    header = find_header(path, text, required, kinds, titles or ",".join(required))
    body = text.split("\n", header.line)[-1] if text.count("\n") >= header.line else ""
    rows = after_units(path, _rows(path, body, header), header, kinds)
    stated = {
        name: header.units[name] or units.of(kinds[name]) for name in header.places if kinds[name] != NAME
    }
    columns = _as_a_program_writes(body, header, kinds) or _row_by_row(path, rows, header, kinds, stated)
    scales = {name: UNITS[kinds[name]][unit] for name, unit in stated.items() if unit}
    return Columns(
        path,
        columns.pop(""),
        {name: column * scales[name] if name in scales else column for name, column in columns.items()},
        scales,
        tuple(
            column_name(cell)
            for place, cell in enumerate(header.cells)
            if place not in header.places.values()
        ),
    )


def _as_a_program_writes(body: str, header: Header, kinds: Mapping[str, str]) -> Arrays | None:
    """Several times as fast, where every line is a full row of plain numbers and names."""
    if header.delimiter != "," or '"' in body or ODD_LINE.search(f"\n{body}") or not body:
        return None
    layout: list[Any] = ["U1"] * len(header.cells)
    for name, place in header.places.items():
        layout[place] = object if kinds[name] == NAME else float
    try:
        table = np.loadtxt(io.StringIO(body), [("", own) for own in layout], None, ",", ndmin=1)
    except ValueError:
        return None
    columns = {name: table[f"f{place}"] for name, place in header.places.items()}
    return {"": header.line + 1 + np.arange(len(table))} | {
        name: as_names(own.tolist()) if kinds[name] == NAME else own.copy() for name, own in columns.items()
    }


def _row_by_row(
    path: Path, rows: Iterator[tuple[int, list[str]]], header: Header, kinds: Mapping[str, str], units: Stated
) -> Arrays:
    """A column of dates or times of day is given the unit of seconds."""
    readers: dict[str, Reader] = {}
    parts = []
    while chunk := list(islice(rows, CHUNK)):
        readers = readers or _readers([row for _, row in chunk], header, kinds, units)
        part = {"": np.array([line for line, _ in chunk])}
        for name, place in header.places.items():
            column = [row[place] for _, row in chunk]
            try:
                part[name] = readers[name](column)
            except cells.CellError as error:
                raise InputError(
                    f"{path}, line {chunk[error.index][0]}: {name} = {column[error.index][:40]!r} {error}"
                ) from None
        parts.append(part)
    if not parts:
        raise InputError(f"{path} has a header and no rows: add some, or remove the file")
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    for name in (name for name, reader in readers.items() if reader is cells.clock_times):
        columns[name], units[name] = cells.past_midnight(columns[name]), "s"
    return columns


def read_sheet(path: Path) -> str:
    """A CSV file's text, with each title on one line. The rows keep their line numbers."""
    text = read_text(path, MAX_BYTES)
    rows = re.search(r'\n"?[-+]?\d', text[:20_000])
    head = text[: rows.start() if rows else 20_000]
    joined = BROKEN_TITLE.sub(lambda title: title[0].replace("\n", " "), head)
    return "\n" * (head.count("\n") - joined.count("\n")) + joined + text[len(head) :]


def _readers(
    rows: list[list[str]], header: Header, kinds: Mapping[str, str], units: Stated
) -> dict[str, Reader]:
    """How each column is read, by the look of the first rows."""
    sample, places = rows[:: 1 + len(rows) // 200], {header.places[name] for name in units}
    wanted = [row[place] for row in sample for place in places]
    others = [cell for row in sample[::5] for cell in row]
    comma = cells.has_decimal_commas(wanted, others, header.delimiter)

    def reader(name: str) -> Reader:
        column = [row[header.places[name]] for row in sample]
        if kinds[name] == NAME:
            return as_names
        if kinds[name] == "time" and any(map(cells.is_clock_time, column[:20])):
            return cells.clock_times
        if kinds[name] == "share":
            return partial(cells.shares, decimal_comma=bool(comma), in_percent=units[name] not in (None, "1"))
        if comma is None:  # 9.354 is refused as millimetres, and has a decimal point as metres.
            return partial(cells.numbers, decimal_comma=units[name] in SMALL_UNITS)
        large = units[name] in SMALL_UNITS and ("," if comma else ".") not in "".join(column)
        return partial(cells.numbers, decimal_comma=comma, large=large)

    return {name: reader(name) for name in header.places}


def rows_by(*columns: Iterable[Any]) -> dict[tuple[Any, ...], NDArray[np.int64]]:
    """The rows, in order, at which the columns have each combination of values."""
    places: dict[tuple[Any, ...], int] = defaultdict(count().__next__)
    groups = np.fromiter(map(places.__getitem__, zip(*columns, strict=True)), np.int64)
    return dict(
        zip(places, np.split(groups.argsort(kind="stable"), np.bincount(groups).cumsum()), strict=False)
    )


def as_name(text: str) -> str:
    """An agent's or antenna's name. A whole number is the same name however it is spelt."""
    name = unicodedata.normalize("NFC", cells.from_cell(text.strip()))
    whole = re.fullmatch(r"\+?0*(\d+)(?:[.,]0*)?", name)
    return sys.intern(unicodedata.normalize("NFKC", whole[1]) if whole else name)


def as_names(column: Sequence[str]) -> NDArray[Any]:
    spelt = {text: as_name(text) for text in set(column)}
    return np.array([spelt[text] for text in column], object)


def _rows(path: Path, body: str, header: Header) -> Iterator[tuple[int, list[str]]]:
    reader, width = cells_of(body, header.delimiter), len(header.cells)
    while width and not header.cells[width - 1].strip():
        width -= 1
    needed, titles = max(header.places.values()) + 1, [cell.strip() for cell in header.cells[:width]]
    try:
        for row in reader:
            line = header.line + reader.line_num
            if len(row) == width and row[0][:1].isdigit() and row[0] != titles[0]:  # as nearly all are
                yield line, row
                continue
            if (
                not "".join(row).strip()
                or COMMENT.match(row[0])
                or (
                    row[0].lstrip("\ufeff").strip() == titles[0]
                    and [cell.strip() for cell in row[1:width]] == titles[1:]
                )
            ):
                continue
            if len(row) > width and "".join(row[len(header.cells) :]).strip():
                raise InputError(
                    f"{path}, line {line} has {len(row)} cells under {width} titles: "
                    f"with decimal commas, separate cells by semicolons"
                )
            yield line, row if len(row) >= needed else row + [""] * needed
    except csv.Error as error:
        raise InputError(
            f"{path}, line {header.line + reader.line_num} is not CSV ({error}): look for a stray quote"
        ) from None
