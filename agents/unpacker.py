"""From the bytes that reach an agent to packages on its own clock."""

from collections.abc import Sequence
from operator import attrgetter

from agents.timekeeper import Timekeeper
from protocols.codecs.interface import Codec
from protocols.messages import Stamps
from protocols.package import Package, PackageError
from protocols.payloads import Payload, unwrapped

Shared = Sequence[tuple[int, Payload]]
"""Payloads, each with the place of its estimator among the host's."""

_composed = attrgetter("odometry.t")


class Unpacker:
    def __init__(self, codec: Codec, has_payloads: bool) -> None:
        self._decode, self._has_payloads, self._timekeeper = codec.decode, has_payloads, Timekeeper()

    def unpack(
        self, packages: Sequence[bytes], stamps: Sequence[Stamps]
    ) -> tuple[list[Package], Shared, int]:
        """The packages that can be read and their payloads, oldest first, and how many cannot."""
        sound: list[Package] = []
        shared: list[tuple[int, Payload]] = []
        for index, data in enumerate(packages):
            try:
                read, payloads = self.read(data)
            except PackageError:
                continue
            sound.append(read := self._timekeeper.translate(read, stamps[index]) if stamps else read)
            if payloads:
                shared += labelled(payloads, read)
        if len(sound) > 1:
            in_order(sound, shared)
        return sound, shared, len(packages) - len(sound)

    def read(self, data: bytes) -> tuple[Package, dict[int, bytes]]:
        """A package on its sender's clock, and its payloads. Raises `PackageError` if `data` is none."""
        payloads, data = unwrapped(data) if self._has_payloads else ({}, data)
        return self._decode(data), payloads


def labelled(payloads: dict[int, bytes], package: Package) -> Shared:
    """With the sender and the time of the package that they came with."""
    return [(place, Payload(*package.odometry[:2], data)) for place, data in payloads.items()]


def in_order(packages: list[Package], shared: list[tuple[int, Payload]]) -> None:
    """Put the oldest first."""
    packages.sort(key=_composed)
    shared.sort(key=lambda entry: entry[1].t)
