"""What all ways to share the air have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cache
from typing import NamedTuple

from protocols.airtime import broadcast_frames, exchange_time, frame_size
from protocols.clocks import Clocks
from protocols.package import Range
from protocols.packaging import Packaging
from protocols.radio import SCHEDULED, Radio
from swarm.world.air import Air
from swarm.world.binding import Binding
from swarm.world.broadcast import Broadcast
from swarm.world.geography import Geography
from swarm.world.protocol import Ranging
from swarm.world.source import Source

Packages = Mapping[int, Iterator[bytes]]
"""Each sender's packages, in the order of its slots. One that has fallen silent has none."""

TRANSMISSION_COLUMNS = ("t", "duration", "sender", "kind", "size", "sending_s")
COLLISION_COLUMNS = ("t", "sender", "receiver")


class Played(NamedTuple):
    """What a tick's radio did, beside moving packages."""

    measured: Sequence[Range] = ()
    overheard: Sequence[Range] = ()  # the same as third agents got them, on the ideal link
    transmissions: Sequence[float] = ()  # flat by TRANSMISSION_COLUMNS, where the agents run the radio
    collisions: Sequence[float] = ()  # flat by COLLISION_COLUMNS


class Burst(NamedTuple):
    """The frames that go out together: one, or a beacon and its package."""

    frames: tuple[int, ...]  # their sizes
    size: int  # of all
    sending: float  # their air time
    duration: float  # with the pause between two, which is too short for anyone else to use


class Setup(NamedTuple):
    """The settings that a medium follows."""

    radio: Radio
    packaging: Packaging
    clocks: Clocks
    hosts: Set[int]
    dt: float
    seed: int
    capture: float


class Medium(ABC):
    def __init__(self, setup: Setup, source: Source, air: Air, geography: Geography) -> None:
        self._radio, self._packaging, self._clocks, self._hosts, self._dt, self._seed, _ = setup
        self._source, self._air, self._geography = source, air, geography

    @abstractmethod
    def rearrange(self, k: int) -> None:
        """Follow a new survey of the swarm."""

    @abstractmethod
    def allot(self, k: int) -> Mapping[int, Sequence[int]]:
        """For each agent with slots in tick k, their peers."""

    @abstractmethod
    def play(self, k: int, packages: Packages) -> Played:
        """Send the packages for the slots that were allotted."""


class FramedMedium(Medium):
    """One on which frames take time. It plays the scripts of the radio's protocol."""

    def __init__(self, setup: Setup, source: Source, air: Air, geography: Geography) -> None:
        super().__init__(setup, source, air, geography)
        radio = setup.radio
        self._timing = radio.timing(len(source.cast.ids), setup.packaging)
        self._ranging: Ranging = (
            Broadcast(source, air, radio)
            if radio.protocol == "broadcast"
            else Binding(source, air, radio.access == SCHEDULED)
        )
        self._burst = cache(self._burst_of)

    def rearrange(self, k: int) -> None:
        peers = self._geography.peers
        self._air.open([(agent, peer) for agent, own in peers.items() for peer in own], k)
        self._ranging.rearrange(peers)

    def _burst_of(self, beacon: int, payload: int) -> Burst:
        header, rate = self._radio.header, self._radio.data_rate
        frames: tuple[int, ...] = (frame_size(payload, header),)
        if beacon:
            frames = broadcast_frames(beacon, payload, header, self._packaging.joins_beacon)
        times = (exchange_time(frames, rate, pause) for pause in (0.0, self._timing.turnaround))
        return Burst(frames, sum(frames), *times)
