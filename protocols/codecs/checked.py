"""What stands between a user's codec and the rest."""

from math import isfinite, nan
from typing import Any

from protocols.failures import blame, guarded
from protocols.package import ANNOUNCEMENT, Odometry, Package, PackageError, Range


class Checked:
    """A codec that cannot read what it wrote itself is at fault. If it cannot read a peer's bytes, those are."""

    def __init__(self, codec: Any, reader: Any) -> None:
        """`reader` is a second one of the same class, which reads only what `codec` writes."""
        self.name, self.joins_beacon = type(codec).__name__, bool(getattr(codec, "joins_beacon", False))
        self._codec, self._reader = codec, reader

    def encode(self, package: Package) -> bytes:
        data = guarded(self._codec, "encode", package)
        if not isinstance(data, bytes | bytearray) or not data:
            raise blame(self._codec, "encode", f"returned {data!r:.60}: return one or more bytes")
        read = guarded(self._reader, "decode", bytes(data))
        try:
            sound(read)
        except (TypeError, ValueError, OverflowError) as error:
            raise blame(self._codec, "decode", f"returned {read!r:.60}: {error}") from None
        return bytes(data)

    def decode(self, data: bytes) -> Package:
        try:
            return sound(self._codec.decode(data))
        except Exception as error:
            raise PackageError(str(error)) from None


def sound(package: object) -> Package:
    """A copy in Python's own numbers, with the lower id of each range first."""
    if not isinstance(package, Package) or not isinstance(package.odometry, Odometry):
        raise TypeError("it is no agents.Package that begins with an agents.Odometry")
    (agent, *motion, fixed), height = package.odometry, package.height
    odometry = Odometry._make((int(agent), *map(float, motion), bool(fixed)))
    ranges = [Range(float(t), int(a), int(b), *map(float, rest)) for t, a, b, *rest in package.ranges]
    if not isfinite(sum(odometry) + sum(map(sum, ranges)) + (height or 0)):
        raise ValueError("one of its numbers is not finite")
    if len(package.announcement) not in (0, ANNOUNCEMENT):
        raise ValueError(f"an announcement has {ANNOUNCEMENT} bytes or none")
    return Package(
        odometry,
        tuple(measured.starting_at(min(measured.a, measured.b)) for measured in ranges),
        None if height is None else float(height),
        tuple(map(int, package.wanted)),
        tuple(map(sound, package.forwarded)),
        bytes(package.announcement),
        tuple((int(peer), _power(first), _power(whole)) for peer, first, whole in package.powers),
    )


def _power(dbm: float | None) -> float:
    return float(dbm) if dbm is not None and isfinite(dbm) else nan
