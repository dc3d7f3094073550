"""The radio's settings, and the slot that follows from them."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from protocols import airtime, plugins
from protocols.access import STATIONS
from protocols.access.station import Needs, Station, Timing
from protocols.packaging import Packaging
from protocols.settings import AgentName, InputError, Settings, setting

SCHEDULED = "scheduled"
MOST_NOTE = 50  # bytes
PLAIN = Packaging()
BOOSTS = ((0.00025, 6.0), (0.0005, 3.0))  # seconds of a millisecond on the air, and the dB that they allow


class Radio(Settings):
    """The radio that all agents share."""

    protocol: Literal["ideal", "binding", "broadcast"] = setting(
        "ideal", "`ideal` is the paper's assumption, `binding` a pairwise TDMA round, `broadcast` one to all"
    )
    access: Annotated[str, plugins.named(plugins.STATION, (SCHEDULED, *STATIONS))] = setting(
        SCHEDULED,
        f"Who decides when to send: `{SCHEDULED}`, the world's perfect schedule, or the agents by "
        + ", ".join(f"`{name}` ({station.protocol})" for name, station in STATIONS.items())
        + ", or a station of your own",
    )
    slot: float | None = setting(
        None, "Length of a slot. Unset, air time and turnaround set it", "s", gt=0, le=10
    )
    data_rate: airtime.DataRate = setting("6.8M", "The DW1000's data rate")
    turnaround: float = setting(
        0.00035, "Pause after each frame. A given slot that is too tight shortens it", "s", ge=0, le=0.1
    )
    period: float = setting(0.02, "Time between an agent's broadcasts, if the air has room", "s", gt=0, le=60)
    relay: int = setting(10, "Most ranges that a package relays, freshest first", ge=0, le=10)
    header: int = setting(
        airtime.MAC_HEADER,
        "Of every frame, without its checksum. More leaves less room",
        "bytes",
        ge=9,
        le=48,
    )
    forward: bool = setting(
        False, "Agents pass on the odometry of a neighbor that the receiver does not hear"
    )
    frame_loss: float = setting(
        0.0, "Single frames lost. An exchange stops at its first lost frame", "share", ge=0, le=1
    )
    loss: float = setting(
        0.0, "Packages lost on each directed link, with the range that each would bring", "share", ge=0, le=1
    )
    burst: float | None = setting(
        None, "Mean length of a run of losses. Unset, losses are independent", "packages", ge=1, le=1e6
    )
    range_loss: float = setting(0.0, "Arrived packages whose ranging failed", "share", ge=0, le=1)
    latency: float = setting(0.0, "Delay added to each package", "s", ge=0, le=10)
    jitter: float = setting(
        0.0, "Each package is later again by up to this, evenly, which may reorder them", "s", ge=0, le=10
    )
    reach: float | None = setting(
        None, "Links fade from 80% of this distance, and are gone at it. Unset, no limit", "m", gt=0, le=1e6
    )
    options: dict[str, Any] = setting({}, "Handed to a station of your own, as `timing.options`")

    @model_validator(mode="after")
    def _access_fits_the_protocol(self) -> Self:
        if (station := self.station) is None:
            return self
        if self.access not in STATIONS and not (isinstance(station, type) and issubclass(station, Station)):
            raise InputError(
                f"radio.access = {self.access!r} is no subclass of agents.Station: derive it from that"
            )
        if (needed := station.protocol) not in ("binding", "broadcast"):
            raise InputError(
                f"{station.__name__}.protocol = {needed!r} is no choice: write 'binding' or 'broadcast'"
            )
        if not isinstance(station.note_size, int) or not 0 <= station.note_size <= MOST_NOTE:
            raise InputError(
                f"{station.__name__}.note_size is not 0 to {MOST_NOTE}: write the bytes of its note"
            )
        if needed != self.protocol:
            fitting = [SCHEDULED, *(name for name, own in STATIONS.items() if own.protocol == self.protocol)]
            raise InputError(
                f"radio.access = {self.access!r} does not fit radio.protocol = {self.protocol!r}: "
                f"write radio.protocol = {needed!r}, or radio.access = {' or '.join(map(repr, fitting))}"
            )
        return self

    @model_validator(mode="after")
    def _bursts_can_give_the_loss(self) -> Self:
        if self.burst is not None and self.loss < 1 and self.loss > self.burst * (1 - self.loss) + 1e-9:
            raise InputError(
                f"radio.burst = {self.burst:g} is too short for radio.loss = {self.loss:g}: "
                f"write at least {self.loss / (1 - self.loss):.4g}, or lose less"
            )
        return self

    @property
    def room(self) -> int:
        """The bytes that a frame has for a package."""
        return airtime.MAX_FRAME - airtime.frame_size(0, self.header)

    @property
    def station(self) -> type[Needs] | None:
        """None on the schedule, and for a stored run whose own station is not at hand."""
        if self.access == SCHEDULED:
            return None
        station: type[Needs] | None = STATIONS.get(self.access) or plugins.find(plugins.STATION, self.access)
        return station

    @property
    def note_size(self) -> int:
        """The bytes that the access adds to each beacon."""
        return station.note_size if (station := self.station) else 0

    def timing(self, agents: int, packaging: Packaging = PLAIN) -> Timing:
        """The slot that holds the fullest exchange among so many agents, given what their packages carry."""
        frames = self._fullest_frames(agents, packaging)
        on_air = airtime.exchange_time(frames, self.data_rate, 0.0)
        slot, turnaround = on_air + self.turnaround * len(frames), self.turnaround
        if self.slot is not None:
            if self.slot < on_air:
                raise InputError(
                    f"radio.slot = {self.slot:g} is too short for its {len(frames)} frames, which take "
                    f'{on_air:.5f} s at {self.data_rate}: lengthen it, raise radio.data_rate, or write "auto"'
                )
            slot, turnaround = self.slot, min(turnaround, (self.slot - on_air) / len(frames))
        signal = airtime.air_time(airtime.frame_size(airtime.SIGNAL, self.header), self.data_rate)
        exchange = on_air + turnaround * (len(frames) - 1)
        return Timing(slot, turnaround, exchange, signal, self.period, self.options)

    def boost(self, agents: int, packaging: Packaging) -> float:
        """The dB that a radio may add, because the legal limit is on the mean power in each millisecond."""
        frames = self._fullest_frames(agents, packaging)
        times = [airtime.air_time(size, self.data_rate) for size in frames]
        busiest = sum(times) if self.protocol == "broadcast" else max(times)
        return next(
            (gain for longest, gain in BOOSTS if busiest <= longest and self.data_rate == "6.8M"), 0.0
        )

    def _fullest_frames(self, agents: int, packaging: Packaging) -> tuple[int, ...]:
        """Only a schedule tells an agent whom a package is for, so that it can leave that peer's range out."""
        addressed = (self.protocol, self.access) == ("binding", SCHEDULED)
        relayed = min(self.relay, agents - 1 - addressed)
        size = packaging.largest(relayed, self.room, self.forward)
        if self.protocol != "broadcast":
            return airtime.binding_frames(size, size, self.header)
        answered = min(agents - 1, airtime.beacon_room(self.header, self.note_size))
        beacon = airtime.beacon_size(answered, self.header, self.note_size)
        return airtime.broadcast_frames(beacon, size, self.header, packaging.codec.joins_beacon)


def check_interval(start: float, end: float) -> None:
    if end <= start:
        raise ValueError(f"ends at {end:g}, not after its start at {start:g}: write a later end")


class Interval(Settings):
    """Something scripted that lasts from one time to another."""

    start: float = setting(..., "When it begins", "s", ge=0)
    end: float = setting(..., "When it is over", "s", gt=0)

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        check_interval(self.start, self.end)
        return self


class Outage(Interval):
    """A scripted silence of a link, an agent or a partition. With none of the three, all links are silent."""

    link: list[AgentName] | None = setting(
        None, "Two agents that lose each other", min_length=2, max_length=2
    )
    agent: AgentName | None = setting(None, "An agent that neither sends nor hears")
    partition: list[AgentName] | None = setting(None, "Agents cut off from all the others", min_length=1)

    @model_validator(mode="after")
    def _has_one_subject(self) -> Self:
        if sum(subject is not None for subject in (self.link, self.agent, self.partition)) > 1:
            raise ValueError("has more than one of link, agent and partition: write an outage for each")
        return self

    def silences(self, a: int, b: int) -> bool:
        """Whether the link between two agents is among those that it cuts."""
        if self.link is not None:
            return a in self.link and b in self.link
        if self.partition is not None:
            return (a in self.partition) != (b in self.partition)
        return self.agent in (None, a, b)
