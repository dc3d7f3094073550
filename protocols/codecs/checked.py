"""What stands between a user's codec and the rest."""

from math import isfinite, nan
from typing import Any

from protocols.codecs.buffer import Buffer
from protocols.codecs.interface import Codec
from protocols.failures import blame, guarded
from protocols.package import ANNOUNCEMENT, Odometry, Package, Range
from protocols.rows import PackageRows, as_package, fill_package
from protocols.settings import MAX_ID


class Checked(Codec):
    """A codec that cannot read what it wrote itself is at fault. If it cannot read a peer's bytes, those are."""

    def __init__(self, codec: Any, reader: Any) -> None:
        """`reader` is a second one of the same class, which reads only what `codec` writes."""
        self.joins_beacon = bool(getattr(codec, "joins_beacon", False))
        self._codec = codec
        self._reader = reader

    @property
    def name(self) -> str:
        return type(self._codec).__name__

    def encode(self, package: PackageRows, buffer: Buffer) -> None:
        data = guarded(self._codec, "encode", as_package(package))
        if not isinstance(data, bytes | bytearray) or not data:
            raise blame(self._codec, "encode", f"returned {data!r:.60}: return one or more bytes")
        read = guarded(self._reader, "decode", bytes(data))
        try:
            sound(read)
        except (TypeError, ValueError, OverflowError) as error:
            raise blame(self._codec, "decode", f"returned {read!r:.60}: {error}") from None
        buffer.fill(bytes(data))

    def decode(self, buffer: Buffer, package: PackageRows) -> bool:
        try:
            fill_package(package, sound(self._codec.decode(bytes(buffer)[buffer.place :])))
        except Exception:
            return False
        return True


def sound(package: object) -> Package:
    """Return a copy of what a user's code gave, in Python's own numbers and with the lower id of each range first.

    Raises `TypeError`, `ValueError` or `OverflowError` if it is no package.
    """
    if not isinstance(package, Package) or not isinstance(package.odometry, Odometry):
        raise TypeError("it is no agents.Package that begins with an agents.Odometry")
    agent, *motion, fixed = package.odometry
    odometry = Odometry._make((_id(agent), *map(float, motion), bool(fixed)))
    ranges = [Range(float(t), _id(a), _id(b), *map(float, rest)) for t, a, b, *rest in package.ranges]
    if not isfinite(sum(odometry) + sum(map(sum, ranges)) + (package.height or 0)):
        raise ValueError("one of its numbers is not finite")
    if len(package.announcement) not in (0, ANNOUNCEMENT):
        raise ValueError(f"an announcement has {ANNOUNCEMENT} bytes or none")
    return Package(
        odometry,
        tuple(measured.starting_at(min(measured.a, measured.b)) for measured in ranges),
        None if package.height is None else float(package.height),
        tuple(map(_id, package.wanted)),
        tuple(map(sound, package.forwarded)),
        bytes(package.announcement),
        tuple((_id(peer), _power(first), _power(whole)) for peer, first, whole in package.powers),
    )


def _id(agent: Any) -> int:
    if not 0 <= int(agent) <= MAX_ID:
        raise ValueError(f"{agent!r:.20} is no id from 0 to {MAX_ID}")
    return int(agent)


def _power(dbm: float | None) -> float:
    return float(dbm) if dbm is not None and isfinite(dbm) else nan
