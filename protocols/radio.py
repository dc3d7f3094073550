"""The radio's settings, and the slot that follows from them."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import model_validator

from protocols import airtime, package
from protocols.settings import AgentName, InputError, Settings, Unset, setting


class Timing(NamedTuple):
    """A slot's length, and the pause between two of its frames, in seconds."""

    slot: float
    turnaround: float


class Radio(Settings):
    """The radio that all agents share."""

    protocol: Literal["ideal", "binding", "broadcast"] = setting(
        "ideal", "`ideal` is the paper's assumption, `binding` a pairwise TDMA round, `broadcast` one to all"
    )
    slot: Annotated[float | None, Unset] = setting(
        None, "Length of a slot. Unset, air time and turnaround set it", "s", gt=0, le=10
    )
    data_rate: airtime.DataRate = setting("6.8M", "The DW1000's data rate")
    turnaround: float = setting(
        0.00035, "Pause after each frame. A given slot that is too tight shortens it", "s", ge=0, le=0.1
    )
    period: float = setting(0.02, "Least time between an agent's broadcasts", "s", gt=0, le=60)
    relay: int = setting(10, "Most ranges that a package relays, freshest first", ge=0, le=10)
    loss: float = setting(
        0.0, "Packages lost on each directed link, with the range that each would bring", "share", ge=0, le=1
    )
    burst: Annotated[float | None, Unset] = setting(
        None, "Mean length of a run of losses. Unset, losses are independent", "packages", ge=1, le=1e6
    )
    range_loss: float = setting(0.0, "Arrived packages whose ranging failed", "share", ge=0, le=1)
    latency: float = setting(0.0, "Delay added to each package", "s", ge=0, le=10)
    jitter: float = setting(
        0.0, "Each package is later again by up to this, evenly, which may reorder them", "s", ge=0, le=10
    )
    reach: Annotated[float | None, Unset] = setting(
        None, "Links fade from 80% of this distance, and are gone at it. Unset, no limit", "m", gt=0, le=1e6
    )

    @model_validator(mode="after")
    def _bursts_can_give_the_loss(self) -> Self:
        if self.burst is not None and self.loss < 1 and self.loss > self.burst * (1 - self.loss) + 1e-9:
            raise InputError(
                f"radio.burst = {self.burst:g} is too short for radio.loss = {self.loss:g}: "
                f"write at least {self.loss / (1 - self.loss):.4g}, or lose less"
            )
        return self

    def timing(self, agents: int, arms: bool = False, heights: bool = False) -> Timing:
        """The slot that holds the fullest exchange among so many agents, given what their packages carry."""
        if self.protocol == "broadcast":
            size = package.largest_size(min(self.relay, agents - 1), arms, heights)
            frames = airtime.broadcast_frames(min(agents - 1, airtime.BEACON_NEIGHBORS), size)
        else:
            size = package.largest_size(min(self.relay, agents - 2), arms, heights)
            frames = airtime.binding_frames(size, size)
        on_air = airtime.exchange_time(frames, self.data_rate, 0.0)
        if self.slot is None:
            return Timing(on_air + self.turnaround * len(frames), self.turnaround)
        if self.slot < on_air:
            raise InputError(
                f"radio.slot = {self.slot:g} is too short for its {len(frames)} frames, which take "
                f'{on_air:.5f} s at {self.data_rate}: lengthen it, raise radio.data_rate, or write "auto"'
            )
        return Timing(self.slot, min(self.turnaround, (self.slot - on_air) / len(frames)))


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
