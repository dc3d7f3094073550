"""Tables and sentences, as plain text for a terminal and as HTML for a notebook or a page."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from textwrap import fill
from typing import NamedTuple

WIDTH = 100  # characters, at which notes are wrapped
MOST_ROWS = 30  # of an HTML table that is shown unfolded


class Sheet(NamedTuple):
    """A table of text."""

    title: str
    header: list[str]
    rows: list[list[str]]


class Notes(NamedTuple):
    """Paragraphs that stand together, apart from what follows."""

    paragraphs: list[str]


class Lines(NamedTuple):
    """The same, each on one line."""

    paragraphs: list[str]


Passage = Sheet | Notes | Lines | str
"""A string is a line that is never wrapped, so that it can be searched for and copied."""


class Displayed(ABC):
    """A result that prints what its command prints, and shows the same as tables in a notebook."""

    __slots__ = ()

    @abstractmethod
    def _passages(self) -> Iterable[Passage]: ...

    def __str__(self) -> str:
        return "\n".join(line for passage in self._passages() for line in _lines(passage)).rstrip()

    def _repr_html_(self) -> str:
        return "\n".join(filter(None, map(_html, self._passages())))


def printable(text: str) -> str:
    """Users' text with no control characters for a terminal to obey."""
    return "".join(character if character.isprintable() else "?" for character in text)


def table_lines(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Columns as wide as their text, so that nothing is cut or wrapped. Those of numbers align right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    columns = list(zip(*lines, strict=True))
    widths = [max(map(len, column)) for column in columns]
    numeric = [_is_numeric(column[1:]) for column in columns]
    for line in (lines[0], ["-" * width for width in widths], *lines[1:]):
        cells = zip(line, widths, numeric, strict=True)
        padded = (cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells)
        yield "  ".join(padded).rstrip()


def table_html(sheet: Sheet, colours: Mapping[str, str]) -> str:
    """Its classes are those of a report's style sheet. A cell that `colours` names gets a swatch."""

    def cell(text: str, kind: str) -> str:
        if text in ("held", "not held", "undecided"):
            kind = text.replace(" ", "-")
        swatch = f'<i style="background:{colours[text]}"></i>' if text in colours else ""
        return f'<td class="{kind}">{swatch}{escape(text)}</td>'

    kinds = [
        "number" if _is_numeric(row[column] for row in sheet.rows) else "caution" * (title == "caution")
        for column, title in enumerate(sheet.header)
    ]
    head = "".join(
        f'<th class="{kind}">{escape(title)}</th>' for title, kind in zip(sheet.header, kinds, strict=True)
    )
    body = "".join(f"<tr>{''.join(map(cell, row, kinds))}</tr>" for row in sheet.rows)
    return (
        f"<details{' open' * (len(sheet.rows) <= MOST_ROWS)}><summary>{escape(sheet.title)}</summary>"
        f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div></details>'
    )


def _is_numeric(cells: Iterable[str]) -> bool:
    return all(re.fullmatch(r"([-\d.,%±() ]|\d to |\de[-+])+", cell) for cell in cells)


def _lines(passage: Passage) -> list[str]:
    if isinstance(passage, Sheet):
        title = [printable(passage.title), ""] if passage.title else []
        return [*title, *table_lines(passage.header, passage.rows), ""]
    if isinstance(passage, Notes):
        filled = [fill(printable(own), WIDTH, break_on_hyphens=False) for own in passage.paragraphs if own]
        return [*filled, ""] if filled else []
    if isinstance(passage, Lines):
        lines = [printable(paragraph) for paragraph in passage.paragraphs if paragraph]
        return [*lines, ""] if lines else []
    return list(map(printable, passage.splitlines()))


def _html(passage: Passage) -> str:
    if isinstance(passage, Sheet):
        return table_html(passage, {})
    if isinstance(passage, Notes | Lines):
        return "".join(f"<p>{escape(own)}</p>" for own in passage.paragraphs if own)
    tag = "pre" if "\n" in passage else "p"
    return passage and f"<{tag}>{escape(passage)}</{tag}>"
