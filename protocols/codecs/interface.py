"""What every codec does, and how a package is made to fit its frame."""

from protocols.codecs.buffer import Buffer
from protocols.compiling.functions import portable
from protocols.compiling.structs import Struct, overridable
from protocols.failures import PluginError
from protocols.package import CLOCK
from protocols.rows import PackageRows, RangeRow

NO_ARMS = (0.0,) * 6


class Codec(Struct):
    """Turns a package into bytes, and back."""

    joins_beacon = False  # whether a broadcast's package goes in the beacon's frame whenever both fit

    @property
    def name(self) -> str:
        return type(self).__name__

    @overridable
    def encode(self, package: PackageRows, buffer: Buffer) -> None:
        """Write a package into an empty buffer."""
        raise NotImplementedError

    @overridable
    def decode(self, buffer: Buffer, package: PackageRows) -> bool:
        """Read what is left of a buffer into a cleared package. Return whether those bytes were one."""
        raise NotImplementedError

    @portable
    def fit(self, package: PackageRows, room: int, buffer: Buffer) -> None:
        """Encode a package in at most `room` bytes, leaving out what does not fit.

        The last ranges go first, then forwarded agents, and then the one range that is left.
        """
        while True:
            buffer.size = 0
            self.encode(package, buffer)
            if buffer.size <= room:
                return
            if len(package.ranges) > bool(package.forwarded):
                package.ranges.count -= 1
            elif package.forwarded:
                package.forwarded.count -= 1
            else:
                self._refuse(buffer.size, room)

    def _refuse(self, size: int, room: int) -> None:
        raise PluginError(
            f"{self.name}.encode gave {size} bytes for a package with no ranges, and a frame has room for {room}"
        )


@portable
def stamp_of(t: float) -> int:
    """Return a time in the whole steps that a package counts in."""
    return round(t * CLOCK)


@portable
def has_arms(package: PackageRows) -> bool:
    """Return whether an antenna of any of its ranges is off its agent's centre."""
    found = False
    for measured in package.ranges:
        found |= (measured.ax, measured.ay, measured.az, measured.bx, measured.by, measured.bz) != NO_ARMS
    return found


@portable
def arms_from(measured: RangeRow, agent: int) -> tuple[float, float, float, float, float, float]:
    """Return the offset of that agent's antenna, and then the other's."""
    if measured.a == agent:
        return measured.ax, measured.ay, measured.az, measured.bx, measured.by, measured.bz
    return measured.bx, measured.by, measured.bz, measured.ax, measured.ay, measured.az
