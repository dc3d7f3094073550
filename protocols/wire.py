"""Messages as MessagePack maps. Decoding trusts nothing: it gives a sound message or a `WireError`."""

from functools import reduce
from operator import or_
from typing import Annotated, Any, get_args

import msgspec
import numpy as np

from protocols.messages import (
    POSE_COLUMNS,
    Blockage,
    Calibration,
    Fit,
    Guess,
    Message,
    Reply,
    Stamps,
    Suspect,
)
from protocols.package import Range, make

VERSION = 1
MAX_MESSAGE = 4 * 2**20

_DOUBLE = np.dtype("<f8")


class WireError(ValueError):
    """The bytes are not a message of this protocol."""


def encode(message: Message) -> bytes:
    return _encoder.encode(_MAPS[type(message)](*message))


def decode(data: bytes) -> Message:
    """The message in `data`. Fields that this version does not know are passed over."""
    try:
        fields = _decoder.decode(data)
    except (msgspec.DecodeError, ValueError, TypeError, RecursionError) as error:
        raise WireError(f"it is no message of this protocol ({str(error)[:200]})") from None
    kind = _KINDS[type(fields)]
    if kind is Reply:
        _read_tables(fields)
    message: Message = make(kind, msgspec.structs.astuple(fields))
    return message


def _read_tables(reply: Any) -> None:
    try:
        reply.estimates = [np.frombuffer(data, _DOUBLE).reshape(-1, POSE_COLUMNS) for data in reply.estimates]
        reply.ranged = np.frombuffer(reply.ranged, _DOUBLE).reshape(-1, 2)
    except ValueError:
        raise WireError("a table in its 'estimates' or 'ranged' is not whole rows of doubles") from None
    if reply.calibrations:
        reply.calibrations = [list(map(Calibration._make, rows)) for rows in reply.calibrations]
    if reply.blockages:
        reply.blockages = [list(map(Blockage._make, rows)) for rows in reply.blockages]


def _numbers(count: int) -> Any:
    return tuple.__class_getitem__((float,) * count)


def _plain(value: Any) -> Any:
    """An array as its bytes, and one of NumPy's numbers as Python's."""
    return value.tobytes() if isinstance(value, np.ndarray) else value.item()


_FIELDS: dict[str, Any] = {
    "version": int,
    "id": int,
    "token": str,
    "error": str,
    "settings": dict[str, Any],
    "k": int,
    "t": float,
    "input": _numbers(4),
    "plan": _numbers(4) | None,
    "command": _numbers(4) | None,
    "packages": tuple[bytes, ...],
    "ranges": tuple[Range, ...],
    "powers": tuple[_numbers(2), ...],  # type: ignore[misc]
    "slots": tuple[int, ...],
    "guesses": tuple[Guess, ...],
    "estimates": tuple[bytes, ...],
    "fits": tuple[_numbers(len(Fit._fields)), ...],  # type: ignore[misc]
    "calibrations": tuple[tuple[_numbers(len(Calibration._fields)), ...], ...],  # type: ignore[misc]
    "blockages": tuple[tuple[_numbers(len(Blockage._fields)), ...], ...],  # type: ignore[misc]
    "suspects": tuple[tuple[Suspect, ...], ...],
    "height": float | None,
    "stamps": tuple[Stamps, ...],
    "tracked": tuple[int, ...],
    "ranged": bytes,
    "ages": tuple[float, ...],
    "in_formation": bool,
    "undecodable": Annotated[int, msgspec.Meta(ge=0, le=2**31)],
}


def _map_of(kind: Any) -> type[msgspec.Struct]:
    """A message's form on the wire."""
    defaults = kind._field_defaults | {"ranged": b""}
    fields = [(name, _FIELDS[name], defaults.get(name, msgspec.NODEFAULT)) for name in kind._fields]
    return msgspec.defstruct(kind.__name__, fields, tag=kind.__name__.lower(), gc=False)


_MAPS = {kind: _map_of(kind) for kind in get_args(Message)}
_KINDS = {form: kind for kind, form in _MAPS.items()}
_encoder, _decoder = msgspec.msgpack.Encoder(enc_hook=_plain), msgspec.msgpack.Decoder(reduce(or_, _KINDS))
