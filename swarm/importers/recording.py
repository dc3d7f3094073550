"""What every importer gives: named streams of timed fields."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_reader import as_names
from scenarios.text import from_system
from swarm.importers.mapping import Mapping
from swarm.logs.account import Account


class Stream(NamedTuple):
    """A topic, a kind of event in a file, or a file."""

    type: str
    rows: int | None  # None if only reading it would tell


class Request(NamedTuple):
    stream: str
    kinds: dict[str, str]  # for each field, its kind of unit or NAME


class Table(NamedTuple):
    """The answer to a request. Numbers are floats, NaN where there is none, and names are text."""

    columns: dict[str, NDArray[Any]]
    scales: dict[str, float]  # the size of each unit that the source itself states, and has applied
    recorded: Array | None = None  # s: when a recorder received each row
    time_bits: int | None = None  # of a counter that the format fixes


class Guess(NamedTuple):
    """An entry for a draft."""

    table: str  # odometry, ranges, height or truth
    keys: dict[str, Any]
    remark: str = ""
    spare: bool = False  # whether it is wanted only if no other entry of its table is


class Recording(ExitStack, ABC):
    """Open recordings. The exit stack closes them."""

    time: str | None = None  # the field of the time where a mapping names none. None is the recorder's time
    boot_clocks = False  # whether each agent counts from when it was switched on

    def __init__(self) -> None:
        super().__init__()
        self.streams: dict[str, Stream] = {}
        self.account = Account()

    @abstractmethod
    def open(self, paths: Sequence[Path], mapping: Mapping) -> None:
        """Find the streams."""

    @abstractmethod
    def fields(self, stream: str) -> list[str]:
        """The paths of a stream's fields, with [] for a list. Raises `InputError` if they are unknown."""

    @abstractmethod
    def read(self, requests: Sequence[Request]) -> list[Table]:
        """Nothing is decoded that was not asked for."""

    @abstractmethod
    def guesses(self) -> Iterator[Guess]:
        """What the names of streams and fields suggest."""

    def clock_rate(self, stream: str) -> float:
        """The seconds that a stream's clock is known to count in a true one."""
        return 1.0


def names(values: Sequence[Any]) -> NDArray[Any]:
    """A column of names from ids or text."""
    return as_names(list(map(str, values)))


def named_files(paths: Sequence[Path]) -> dict[str, Path]:
    """These files and all in these folders, each named by its path from the folder that holds them all."""
    files: list[Path] = []
    for path in (Path(os.path.abspath(path)) for path in paths):  # noqa: PTH100 A link keeps its own name.
        inside = [
            file
            for file in sorted(path.rglob("*"))
            if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts)
        ]
        if path.is_dir() and not inside:
            raise InputError(f"{path} holds no files: name the recording's files or their folder")
        files += inside or [path]
    top = os.path.commonpath([file.parent for file in files])
    return {from_system(file.relative_to(top).as_posix()): file for file in files}
