"""CSV files with anyone's columns as a source. A stream is a file."""

import csv
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from protocols.settings import InputError
from scenarios.csv_header import DELIMITERS, HEADER_LINES, column_name
from scenarios.csv_reader import read_csv, read_sheet
from swarm.importers.csv_guesses import guess_columns
from swarm.importers.mapping import Mapping
from swarm.importers.recording import Guess, Recording, Request, Stream, Table, named_files
from swarm.importers.ros_guesses import guess_topics

NUMBER = re.compile(r"[-+−]?[\d.,][\d.,:TZ '+-]*([eE][-+]?\d+)?( UTC)?|nan", re.IGNORECASE)
ECHO = "field."  # before each field of a topic that rostopic echo -p wrote
UNIT = re.compile(r"\s*(\(.*|\[(?!\d+\]).*)")  # but not an index, as in q[0]


class CsvFiles(Recording):
    time = "t"

    def open(self, paths: Sequence[Path], mapping: Mapping) -> None:
        self.files = named_files(paths)
        self._titles: dict[str, list[str]] = {}
        self.streams = {name: Stream("CSV", None) for name in self.files}

    def fields(self, stream: str) -> list[str]:
        """A file that is not a table has none, so that a wildcard may pass over it."""
        if stream not in self._titles:
            try:
                self._titles[stream] = _titles(self.files[stream])
            except InputError as error:
                if len(self.files) == 1:
                    raise
                self._titles[stream] = []
                self.account.warn(f"passed over: {error}")
        return self._titles[stream]

    def read(self, requests: Sequence[Request]) -> list[Table]:
        """Each file is read once, however many agents' columns it holds."""
        wanted: dict[str, dict[str, str]] = defaultdict(dict)
        for stream, kinds in requests:
            wanted[stream] |= kinds
        tables = {stream: self.table(stream, kinds) for stream, kinds in wanted.items()}
        return [tables[request.stream] for request in requests]

    def table(self, stream: str, kinds: dict[str, str]) -> Table:
        keys = {field: column_name(field) for field in kinds}
        table = read_csv(self.files[stream], {keys[field]: kind for field, kind in kinds.items()})
        return Table(
            {field: table[key] for field, key in keys.items()},
            {field: table.scales[key] for field, key in keys.items() if key in table.scales},
        )

    def guesses(self) -> Iterator[Guess]:
        echoed = [name for name in self.streams if any(own.startswith(ECHO) for own in self.fields(name))]
        yield from guess_topics(self, echoed, ECHO)
        yield from guess_columns({name: self.fields(name) for name in self.streams if name not in echoed})


def _titles(path: Path) -> list[str]:
    """The header is the line with the most titles that has a row of numbers as wide soon after it."""
    text = read_sheet(path)[: 2**20]
    lines = [line[:100_000].strip(" ") for line in text.split("\n")[:HEADER_LINES] if line.strip()]
    for delimiters in (DELIMITERS.replace(" ", ""), " "):
        headers = [header for delimiter in delimiters for header in _headers(lines, delimiter)]
        if headers:
            titles = (unicodedata.normalize("NFKC", cell) for cell in max(headers, key=len))
            return [UNIT.sub("", title).strip(" \t'\ufeff") for title in titles]
    raise InputError(f"{path} has no header with rows of numbers under it: begin it with its columns' names")


def _headers(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    rows = [
        next(csv.reader([line.lstrip("#% ")], delimiter=delimiter, skipinitialspace=True), [])
        for line in lines
    ]
    texts = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    numbers = [sum(bool(NUMBER.fullmatch(cell[:60])) for cell in cells) for cells in texts]
    for index, titles in enumerate(texts):
        below = range(index + 1, min(index + 10, len(rows)))
        is_text = len(titles) > max(1, 4 * numbers[index]) and not NUMBER.fullmatch(titles[0][:60])
        if is_text and any(
            len(rows[row]) >= len(titles) and len(texts[row]) <= 3 * numbers[row] > 0 for row in below
        ):
            yield titles
