"""What all ways to share the air have in common."""

from typing import NamedTuple

from protocols.airtime import SIGNAL, broadcast_frames, exchange_time, frame_size
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Struct, overridable
from protocols.compiling.tables import Keyed, pair
from protocols.packaging import Packaging
from protocols.radio import SCHEDULED
from scenarios.schema import Scenario
from swarm.world.air import Air
from swarm.world.binding import Binding
from swarm.world.broadcast import Broadcast
from swarm.world.geography import Geography
from swarm.world.links import Burst
from swarm.world.ports import Ports
from swarm.world.protocol import Exchange, Ranging
from swarm.world.source import Source


class Setup(NamedTuple):
    """What a medium is made from."""

    scenario: Scenario
    packaging: Packaging
    hosts: list[int]
    ports: Ports
    source: Source
    air: Air
    geography: Geography


class Medium(Struct):
    """Decides who may send in each tick, and plays what they send."""

    _dt: float
    _ports: Ports
    _air: Air
    _geography: Geography
    _bursts: Keyed[Burst]

    def __init__(self, setup: Setup) -> None:
        self._dt = setup.scenario.dt
        self._ports = setup.ports
        self._air = setup.air
        self._geography = setup.geography
        self._radio = setup.scenario.radio
        self._joins_beacon = setup.packaging.codec.joins_beacon
        self._pause = 0.0  # s between a beacon and its package

    @overridable
    def rearrange(self, k: int) -> None:
        """Follow a new survey of the swarm."""
        raise NotImplementedError

    @overridable
    def allot(self, k: int) -> None:
        """Put each agent's slots into its tick."""
        raise NotImplementedError

    @overridable
    def play(self, k: int) -> None:
        """Send the packages with which the agents have answered those slots. One that has fallen silent has none."""
        raise NotImplementedError

    @compiled
    def _burst(self, beacon: int, payload: int) -> Burst:
        """Return the frames for a payload of so many bytes, after a beacon if that has any. Each is worked out once."""
        burst = self._bursts.at(pair(beacon, payload))
        if not burst.frames:
            self._work_out(beacon, payload, burst)
        return burst

    @compiled
    def _count_sending(self, agent: int, burst: Burst) -> None:
        meter = self._air.meter(agent)
        meter.bytes += burst.size
        meter.sending += burst.sending

    def _work_out(self, beacon: int, payload: int, burst: Burst) -> None:
        radio = self._radio
        frames: tuple[int, ...] = (frame_size(payload, radio.header),)
        if beacon:
            frames = broadcast_frames(beacon, payload, radio.header, self._joins_beacon)
        burst.frames = len(frames)
        burst.size = sum(frames)
        burst.sending = exchange_time(frames, radio.data_rate, 0.0)
        burst.duration = exchange_time(frames, radio.data_rate, self._pause)


class FramedMedium(Medium):
    """One on which frames take time. It plays the exchanges of the radio's protocol."""

    _ranging: Ranging
    _turnaround: float

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        radio = self._radio
        self._timing = radio.timing(len(setup.ports.ids), setup.packaging)
        self._turnaround = self._pause = self._timing.turnaround
        if radio.protocol == "broadcast":
            self._ranging = Broadcast(setup.source, setup.air, setup.geography, radio)
        else:
            self._ranging = Binding(setup.source, setup.air, is_scheduled=radio.access == SCHEDULED)

    @compiled
    def _open_links(self, k: int) -> None:
        for agent in self._geography.present:
            for peer in self._geography.vicinity(agent).peers:
                self._air.open(agent, peer, k)
        self._ranging.rearrange()

    @compiled
    def _measure_frame(self, exchange: Exchange) -> None:
        """Give an exchange the `burst` of its present frame."""
        payload = exchange.sending.frame.size if exchange.has_package() else SIGNAL
        exchange.burst = self._burst(exchange.beacon, payload)
