"""A whole scenario: the flight, the noise, the radio and the estimators together."""

from collections.abc import Collection, Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from agents.control.settings import PLAN, Control, Orders, Vehicle
from agents.settings import EstimatorSettings, Neighbors, Sending
from protocols import plugins
from protocols.clocks import Clocks
from protocols.codecs import make_codec
from protocols.packaging import Packaging
from protocols.radio import Outage, Radio
from protocols.settings import AgentName, InputError, Settings, setting
from scenarios.channel import REACH, TRACE, ChannelSettings
from scenarios.energy import CHIPS, Band, Chip, Energy
from scenarios.flight import Flight, Presence, path_flaw
from scenarios.hints import some
from scenarios.noise import Noise
from scenarios.obstacles import MAX_OBSTACLES, Obstacle
from scenarios.overrides import listed
from scenarios.sensors import Sensors

FORMAT = 1
MAX_TICKS = 10_000_000
MAX_ALL_IN_REACH = {"ideal": 100, "binding": 1000, "broadcast": 1000}
DEFAULT_ESTIMATORS = ["fcrl-aligned", "fcrl-mlvc", "fcrl-ekf", "ncrl-ekf"]


def check_format(version: int) -> int:
    if version > FORMAT:
        raise ValueError(f"is newer than this release's {FORMAT}: upgrade crl-swarm")
    return version


class Start(Settings):
    """What a host knows of a neighbor at first."""

    kind: Literal["guess", "unknown", "logged"] = setting(
        "guess", "The paper's perturbed truth, nothing, or a log's guess.csv"
    )
    level: float = setting(2.0, "The guess is off by q/2 m, and by up to qπ/18 rad", "q", ge=0, le=1000)


class Record(Settings):
    """What the run folder keeps."""

    rate: float | None = setting(
        None, "Ticks kept each second. Unset, all. The summary always counts every tick", "1/s", ge=1e-6
    )


class Faults(Settings):
    """What the world does about agent processes that fail."""

    on_lost_agent: Literal["fail", "continue"] = setting("fail", "End the run, or fly on without the agent")
    join_timeout: float = setting(60.0, "Wait for the next agent to connect", "s of wall time", gt=0, le=1e6)
    reply_timeout: float = setting(
        10.0, "Silence after which an agent counts as hung", "s of wall time", gt=0, le=1e6
    )


class Scenario(Settings):
    """Everything that fixes a run."""

    format: int = setting(FORMAT, "Version of this file's format", ge=1)
    description: str = setting("", "One line about it. It is not inherited")
    seed: int = setting(0, "Fixes every random draw", ge=0, le=2**63 - 1)
    duration: float = setting(30.0, "Of the flight", "s", gt=0, le=360_000)
    dt: float = setting(0.01, "The tick", "s", ge=0.001, le=1)
    hosts: Annotated[list[AgentName] | None, BeforeValidator(listed)] = setting(
        None, "The agents that estimate. Unset, all that are not fixed", min_length=1
    )
    estimators: Annotated[list[EstimatorSettings], BeforeValidator(listed)] = setting(
        DEFAULT_ESTIMATORS,
        "What each host runs, side by side",
        min_length=1,
        max_length=64,
        validate_default=True,
    )
    log: str | None = setting(None, "A log folder to replay, in place of `flight` and the range noise")
    flight: Flight = setting(Flight(), "Who flies where")
    presence: list[Presence] = setting([], "Agents that join or leave in mid-flight")
    control: Control = setting(Control(), "Who steers")
    vehicle: Vehicle = setting(Vehicle(), "How vehicles follow a controller")
    noise: Noise = setting(Noise(), "The world's noise")
    sensors: Sensors = setting(Sensors(), "Errors that are not white, and height")
    start: Start = setting(Start(), "First guesses")
    radio: Radio = setting(Radio(), "The radio")
    sending: Sending = setting(Sending(), "When agents send, and in which codec")
    channel: ChannelSettings = setting(ChannelSettings(), "The space between the radios")
    obstacles: list[Obstacle] = setting([], "Boxes, for the channel `budget`", max_length=MAX_OBSTACLES)
    energy: Energy = setting(Energy(), "What a radio draws")
    clocks: Clocks = setting(Clocks(), "Each agent's own clock")
    outages: list[Outage] = setting([], "Scripted silences")
    neighbors: Neighbors = setting(Neighbors(), "Whom a host tracks")
    record: Record = setting(Record(), "What the run folder keeps")
    faults: Faults = setting(Faults(), "Agent processes that fail")

    _known_format = field_validator("format")(check_format)

    @property
    def last_tick(self) -> int:
        """Ticks run from 0 to this."""
        return round(self.duration / self.dt)

    @property
    def record_stride(self) -> int:
        """Every so many ticks, one is kept in the run folder."""
        return max(1, round(1 / (self.record.rate * self.dt))) if self.record.rate else 1

    @property
    def parts(self) -> list[tuple[plugins.Role, str]]:
        """All that may be a plug-in, by role and name."""
        return [
            *((plugins.FILTER, entry.filter) for entry in self.estimators),
            (plugins.CONTROLLER, self.control.kind),
            (plugins.SENDER, self.sending.kind),
            (plugins.CODEC, self.sending.codec),
            (plugins.STATION, self.radio.access),
            (plugins.CHANNEL, self.channel.kind),
        ]

    @property
    def reach(self) -> float | None:
        """`radio.reach`, unless the channel has no use for it."""
        return self.radio.reach if self.channel.kind == REACH else None

    @property
    def band(self) -> Band:
        return self.channel.band or min(CHIPS[self.energy.chip])

    @property
    def chip(self) -> Chip:
        """The radio's figures on its band."""
        return self.energy.figures(self.band)

    @property
    def sensitivity(self) -> float:
        """The power in dBm at which the radio loses one short frame in a hundred."""
        return self.chip.sensitivities[self.radio.data_rate]

    @property
    def orders(self) -> Orders | None:
        """Who leads and where the others belong, if a controller steers."""
        return (
            None if self.control.kind == PLAN else self.control.among(self.flight.moving, self.flight.fixed)
        )

    @property
    def steering_estimator(self) -> str:
        """The name of the one that a controller is given."""
        return self.control.estimator or self.estimators[0].name

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not 1 <= self.duration / self.dt <= MAX_TICKS:
            raise InputError(
                f"duration = {self.duration:g} is {self.duration / self.dt:.4g} ticks of dt = {self.dt:g}, "
                f"and a run has 1 to {MAX_TICKS:,}: change either"
            )
        names = [entry.name for entry in self.estimators]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise InputError(f"estimators.{index} repeats the name {name!r}: give it a name of its own")
        if self.log is None:
            if self.start.kind == "logged":
                raise InputError("start.kind = 'logged' needs a log: write 'guess' or 'unknown'")
            if self.channel.kind == TRACE and not self.channel.trace:
                raise InputError(
                    "channel.kind = 'trace' has none to follow: set channel.trace to a CSV file or a log"
                )
            self.check_swarm(self.flight.ids, heights=self.sensors.height_noise is not None)
        for index, plan in enumerate(self.flight.agents or []):
            if plan.path and (flaw := path_flaw(plan.path, self.duration)):
                raise InputError(f"flight.agents.{index}.path, row {flaw[0]}: {flaw[1]}")
        if self.control.kind != PLAN:
            self._check_control(names)
        if not plugins.is_only_reading():  # A stored result opens as it was flown.
            self._check_chip()
        return self

    def _check_chip(self) -> None:
        chip, bands = f"energy.chip = {self.energy.chip!r}", CHIPS[self.energy.chip]
        if self.band not in bands:
            raise InputError(
                f"channel.band = {self.band} is not one that {chip} has: write {' or '.join(map(str, bands))}"
            )
        if self.radio.data_rate not in (rates := self.chip.sensitivities):
            raise InputError(
                f"radio.data_rate = {self.radio.data_rate!r} is not one that {chip} has: "
                f"write {' or '.join(map(repr, rates))}"
            )

    def _check_control(self, estimators: list[str]) -> None:
        control = self.control
        if self.log is not None:
            raise InputError(
                f"control.kind = {control.kind!r} steers a flight, and a log has been flown: "
                f"write control.kind = {PLAN!r}"
            )
        if control.estimator not in (None, *estimators):
            raise InputError(
                f"control.estimator = {control.estimator!r} is not among the estimators: "
                f"add it there, or choose from {', '.join(estimators)}"
            )
        moving = self.flight.moving
        steered = {*(self.hosts or moving), control.among(moving, self.flight.fixed).leader}
        if blind := set(moving) - steered:
            raise InputError(
                f"hosts leaves out agent {min(blind)}, a follower, who steers by its own estimates: write hosts = 'all'"
            )

    def check_swarm(self, agents: Collection[int], arms: bool = False, heights: bool = False) -> None:
        """Refuse settings that do not suit these agents. They may have antenna offsets, and send heights."""
        for key, named in self._named_agents():
            for index, agent in enumerate(named):
                if agent not in agents:
                    raise InputError(
                        f"{key} names agent {agent!r}, who does not fly: choose from {some(agents)}"
                    )
                if agent in named[:index]:
                    raise InputError(f"{key} repeats agent {agent!r}: name each agent once")
        if self.channel.kind == REACH:  # Any other states its horizon once it is made.
            self.check_crowd(len(agents), self.packaging(arms, heights), self.reach)

    def check_crowd(self, agents: int, packaging: Packaging, horizon: float | None) -> None:
        """Refuse a radio that cannot serve so many agents. With no `horizon` they all hear each other."""
        radio = self.radio
        if horizon is None and agents > (most := MAX_ALL_IN_REACH[radio.protocol]):
            limit = "set radio.reach" if self.channel.kind == REACH else "give the channel a horizon"
            raise InputError(
                f"flight.count = {agents} is above the {most} agents that can all hear each other "
                f"on {radio.protocol}: {limit}, or fly fewer"
            )
        if radio.protocol != "ideal":
            timing = radio.timing(agents, packaging)
            if station := radio.station:
                station.check(timing, 2 if horizon else agents)

    def packaging(self, arms: bool, heights: bool, powers: bool = False) -> Packaging:
        """What packages must have room for. A controller may add an announcement."""
        shares, codec = (
            any(entry.shares for entry in self.estimators),
            make_codec(self.sending.codec, self.sending),
        )
        return Packaging(arms, heights, self.control.kind != PLAN, shares, codec, powers)

    def _named_agents(self) -> Iterator[tuple[str, list[int | str]]]:
        yield "hosts", self.hosts or []
        yield "presence", [entry.agent for entry in self.presence]
        for index, outage in enumerate(self.outages):
            yield (
                f"outages.{index}",
                outage.link or outage.partition or ([] if outage.agent is None else [outage.agent]),
            )
        for index, blockage in enumerate(self.noise.nlos):
            yield f"noise.nlos.{index}.link", blockage.link
        for index, fault in enumerate(self.sensors.faults):
            yield f"sensors.faults.{index}.agent", [fault.agent]
