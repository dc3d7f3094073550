"""Parsing the binary log of a Crazyflie's micro-SD deck, versions 1 and 2."""

import re
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.settings import InputError

MAGIC = b"\xbc"
# By version: the time's type, unit, bits and rate. The firmware divides 84 MHz by 85 for its microseconds.
CLOCKS = {1: ("I", 1e-3, 32, 1.0), 2: ("Q", 1e-6, None, 84 / 85)}
TYPES = dict(zip("bBhHiIlLqQefd?", "i1 u1 i2 u2 i4 u4 i4 u4 i8 u8 f2 f4 f8 u1".split(), strict=True))  # noqa: SIM905
VARIABLE = re.compile(rf"(.+)\(([{''.join(TYPES)}])\)", re.DOTALL)
TIME = "Timestamp"
CHECKSUM = 4  # bytes
LONGEST_NAME = 200


class Event(NamedTuple):
    name: str
    variables: list[str]  # the time first
    layout: np.dtype[Any]
    data: bytearray  # its records, end to end

    def column(self, variable: str) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):  # A signalling NaN is a NaN.
            return np.frombuffer(self.data, self.layout)[f"f{self.variables.index(variable)}"].astype(float)

    @property
    def rows(self) -> int:
        return len(self.data) // self.layout.itemsize


class UsdLog(NamedTuple):
    events: list[Event]
    tick: float  # seconds
    time_bits: int | None
    rate: float
    warning: str | None  # if it is not whole


def parse(data: bytes) -> UsdLog:
    """All that can be read. Raises `InputError`, with words to follow the file's name, if the header cannot."""
    try:
        version, events, place = _header(data)
    except (struct.error, EOFError):
        raise InputError("is cut short or damaged within its header: copy it from the card again") from None
    whole = len(data) >= place + CHECKSUM and zlib.crc32(data[:-CHECKSUM]).to_bytes(4, "little") == data[-4:]
    end, sizes = len(data) - CHECKSUM * whole, {key: 2 + own.layout.itemsize for key, own in events.items()}
    while place + 2 <= end:
        key = data[place] | data[place + 1] << 8
        if key not in sizes or place + sizes[key] > end:
            break
        events[key].data.extend(data[place + 2 : place + sizes[key]])
        place += sizes[key]
    if whole and place == end:
        warning = None
    elif not whole and end - place == CHECKSUM:
        warning = "has a wrong checksum, so any value may be wrong: copy it from the card again"
    elif end - place >= max(sizes.values(), default=0):
        warning = f"is damaged at byte {place:,} of {len(data):,}, and is read up to there: copy it again"
    else:
        warning = "is cut short, and is read as far as it goes: stop the logging before the power"
    return UsdLog(list(events.values()), *CLOCKS[version][1:], warning)


def _header(data: bytes) -> tuple[int, dict[int, Event], int]:
    """The version, the events by their ids, and where the records begin."""
    magic, version, count = struct.unpack_from("<cHH", data)
    if magic != MAGIC or version not in CLOCKS:
        raise InputError("is not a uSD log of version 1 or 2: record with firmware from 2021 or later")
    events: dict[int, Event] = {}
    place, names = 5, set()
    for _ in range(count):
        (key,) = struct.unpack_from("<H", data, place)
        name, place = _text(data, place + 2)
        (length,) = struct.unpack_from("<H", data, place)
        place, variables, letters = place + 2, [TIME], [CLOCKS[version][0]]
        for _ in range(length):
            text, place = _text(data, place)
            if not (found := VARIABLE.fullmatch(text)):
                raise InputError(
                    f"has the variable {text[:40]!r} of no known type: copy it from the card again"
                )
            variables.append(found[1])
            letters.append(found[2])
        if key in events or name in names:
            raise InputError(f"declares the event {name[:40]!r} twice: copy it from the card again")
        layout = np.dtype([(f"f{index}", f"<{TYPES[letter]}") for index, letter in enumerate(letters)])
        events[key] = Event(name, variables, layout, bytearray())
        names.add(name)
    return version, events, place


def _text(data: bytes, place: int) -> tuple[str, int]:
    end = data.find(0, place, place + LONGEST_NAME)
    if end < 0:
        raise EOFError
    return data[place:end].decode(errors="replace"), end + 1
