"""Messages as MessagePack maps. Decoding trusts nothing: it gives a sound message or a `WireError`."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any, get_args

import msgpack
import numpy as np

from protocols.messages import POSE_COLUMNS, Array, Calibration, Fit, Guess, Message, Reply, Stamps
from protocols.package import Range

VERSION = 1
MAX_MESSAGE = 4 * 2**20

_DOUBLE = np.dtype("<f8")

Reader = Callable[[Any], Any]


class WireError(ValueError):
    """The bytes are not a message of this protocol."""


def encode(message: Message) -> bytes:
    fields = message._asdict()
    fields["type"] = _NAMES[type(message)]
    if isinstance(message, Reply):
        fields["estimates"] = [table.tobytes() for table in message.estimates]
        fields["ranged"] = message.ranged.tobytes()
    data: bytes = msgpack.Packer(buf_size=4096).pack(fields)  # Its default buffer is slow to come by.
    return data


def decode(data: bytes) -> Message:
    """The message in `data`. Fields that this version does not know are passed over."""
    try:
        fields = msgpack.unpackb(data, use_list=False)
        kind, readers = _KINDS[fields["type"]]
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        raise WireError("it is not a MessagePack map with a known type") from None
    values = []
    for name, read in readers:
        try:
            values.append(read(fields[name]) if name in fields else kind._field_defaults[name])
        except (ValueError, TypeError, KeyError):
            raise WireError(f"field '{name}' of its {fields['type']} is missing or malformed") from None
    message: Message = kind._make(values)
    return message


def _one(*kinds: type) -> Reader:
    def read(value: Any) -> Any:
        if type(value) not in kinds:
            raise TypeError
        return value

    return read


def _many(*kinds: type, length: int | None = None) -> Reader:
    allowed = frozenset(kinds)

    def read(values: Any) -> Any:
        if type(values) is not tuple or not allowed.issuperset(map(type, values)):
            raise TypeError
        if length is not None and len(values) != length:
            raise ValueError
        return values

    return read


def _optional(read: Reader) -> Reader:
    return lambda value: None if value is None else read(value)


def _each(read: Reader) -> Reader:
    def read_all(values: Any) -> list[Any]:
        if type(values) is not tuple:
            raise TypeError
        return [read(value) for value in values]

    return read_all


def _rows(kind: Any) -> Reader:
    """Lists of numbers, each as long as a named tuple of this kind."""
    length, numbers, make = {len(kind._fields)}, frozenset((int, float)), partial(tuple.__new__, kind)

    def read(rows: Any) -> list[Any]:
        if (
            type(rows) is not tuple
            or not {tuple}.issuperset(map(type, rows))
            or not length.issuperset(map(len, rows))
        ):
            raise TypeError
        if not numbers.issuperset(map(type, chain.from_iterable(rows))):
            raise TypeError
        return list(map(make, rows))

    return read


def _table(columns: int) -> Callable[[Any], Array]:
    return lambda data: np.frombuffer(data, _DOUBLE).reshape(-1, columns)


_READERS: dict[str, Reader] = {
    "version": _one(int),
    "id": _one(int),
    "token": _one(str),
    "error": _one(str),
    "settings": lambda table: msgpack.unpackb(msgpack.packb(_one(dict)(table))),  # with lists as lists
    "k": _one(int),
    "t": _one(int, float),
    "input": _many(int, float, length=4),
    "plan": _optional(_many(int, float, length=4)),
    "command": _optional(_many(int, float, length=4)),
    "packages": _many(bytes),
    "ranges": _rows(Range),
    "slots": _many(int),
    "guesses": _rows(Guess),
    "estimates": _each(_table(POSE_COLUMNS)),
    "fits": _rows(Fit),
    "calibrations": _each(_rows(Calibration)),
    "height": _one(int, float, type(None)),
    "stamps": _rows(Stamps),
    "tracked": _many(int),
    "ranged": _table(2),
}
_NAMES = {kind: kind.__name__.lower() for kind in get_args(Message)}
_KINDS: dict[str, tuple[Any, list[tuple[str, Reader]]]] = {
    _NAMES[kind]: (kind, [(name, _READERS[name]) for name in kind._fields]) for kind in get_args(Message)
}
