"""What every codec does, and how a package is made to fit its frame."""

from typing import Protocol

from protocols.failures import PluginError
from protocols.package import Package


class Codec(Protocol):
    """With a true attribute `joins_beacon`, a broadcast's package goes in the beacon's frame whenever both fit."""

    def encode(self, package: Package, /) -> bytes:
        """If the bytes are too many for the frame, it is called again with less in the package."""

    def decode(self, data: bytes, /) -> Package:
        """Raises an exception if `data` is no package."""


def fitted(codec: Codec, package: Package, room: int) -> bytes:
    """At most `room` bytes. The last ranges go first, then forwarded agents, and then the one range that is left."""
    while len(data := codec.encode(package)) > room:
        if len(package.ranges) > bool(package.forwarded):
            ranges = package.ranges[:-1]
            powers = tuple(own for own in package.powers if any(own[0] in kept[1:3] for kept in ranges))
            package = package._replace(ranges=ranges, powers=powers)
        elif package.forwarded:
            package = package._replace(forwarded=package.forwarded[:-1])
        else:
            name = getattr(codec, "name", type(codec).__name__)
            raise PluginError(
                f"{name}.encode gave {len(data)} bytes for a package with no ranges, and a frame has room for {room}"
            )
    return data
