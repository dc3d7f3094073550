"""Reading a user's text file, however it was saved, and writing lines of TOML for one."""

import codecs
import json
import logging
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from protocols.settings import InputError

MAX_TOML_BYTES = 16 * 2**20
MAX_DEPTH = 100  # of tables and lists within each other
TOO_DEEP = f"is nested more than {MAX_DEPTH} deep: flatten it"
# The parser's memory grows with the square of a key's length.
LONG_KEY = re.compile(rf"""^[\t \[]*+([\w"' -]++\.){{{MAX_DEPTH}}}""", re.MULTILINE)
# Beyond ASCII, only a unit's sign or a hard space on its own is the same in nearly all code pages.
FOREIGN = re.compile(r"[^\0-\x7f]{2,}|[^\0-\x7f°µ\xa0]")

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path, limit: float, count: int | None = None) -> bytes:
    """A file of at most `limit` bytes, or its first `count`."""
    try:
        if path.stat().st_size > limit:
            raise InputError(
                f"{path} is larger than the limit of {limit // 2**20} MiB: is it the right file?"
            )
        with path.open("rb") as file:
            return file.read(count or int(limit))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check the path") from None


def read_text(path: Path, limit: int) -> str:
    """The file's text, with plain newlines. What is not Unicode is taken for Windows' Western code page."""
    data = read_bytes(path, limit)
    try:
        text = data.decode(_encoding(data))
    except UnicodeError:
        text = data.decode("cp1252", errors="replace")
        if b"\0" not in data and (foreign := FOREIGN.search(text)):
            sample = text[max(foreign.start() - 10, 0) : foreign.start() + 20]
            warn_once(
                f"{path.absolute()} is not Unicode, and is read as Western text, such as {sample!r}: "
                "if that is garbled, save it as UTF-8"
            )
    if "\0" in text:
        raise InputError(f"{path} is not a text file: save it as UTF-8 text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path, may_be_empty: bool = False) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    if not text.strip() and not may_be_empty:
        raise InputError(f"{path} is empty: start from what swarm scenarios NAME prints")
    if key := LONG_KEY.search(text):
        raise InputError(f"{path}: {key[0].strip()[:40]}... {TOO_DEEP}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} {TOO_DEEP}") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(f"{path} is not valid TOML: {error}: correct {line.strip()[:60]!r}") from None


def as_toml(value: Any) -> str:
    """On one line. JSON's text, numbers and lists are TOML's too."""
    if isinstance(value, dict):
        return f"{{ {', '.join(assignments(value))} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def assignments(table: Mapping[str, Any]) -> list[str]:
    """A line of TOML for each key."""
    return [
        f"{key if re.fullmatch('[a-z_]+', key) else as_toml(key)} = {as_toml(own)}"
        for key, own in table.items()
    ]


def from_system(text: str) -> str:
    """An argument or a file's name as text. Bytes that the locale could not decode are taken for UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


@cache
def warn_once(warning: str) -> None:
    """One command may read a file several times."""
    logging.getLogger("swarm").warning(warning)


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)  # UTF-16 with no mark is half zeros.
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
