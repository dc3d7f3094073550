"""The settings of a controller, and of the vehicle that it steers."""

from collections.abc import Collection, Iterator
from itertools import combinations, pairwise
from math import dist
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from agents.control.shapes import SHAPES
from protocols import plugins
from protocols.settings import MAX_ID, InputError, Settings, is_unset, setting

PLAN, FORMATION = "plan", "formation"

Point = Annotated[list[Annotated[float, Field(ge=-1e5, le=1e5)]], Field(min_length=3, max_length=3)]
Offsets = dict[int, list[float]]
"""Agents' places in the leader's horizontal frame."""


class Vehicle(Settings):
    """How a vehicle follows its controller. Without one, it flies its plan exactly."""

    lag: float = setting(0.2, "The time constant with which it takes up a command", "s", ge=0, le=10)
    max_speed: float = setting(2.5, "Commands are cut to this", "m/s", gt=0, le=100)
    max_acceleration: float = setting(4.0, "Its velocity changes no faster", "m/s²", gt=0, le=1000)
    max_yaw_rate: float = setting(1.5, "Commands are cut to this", "rad/s", gt=0, le=100)


class Offset(Settings):
    """A follower's place."""

    agent: int = setting(..., "Whose", ge=0, le=MAX_ID)
    position: Point = setting(..., "In the leader's horizontal frame: ahead, to the left, and up", "m")


RING = "ring"
SHAPE_NAMES = ", ".join(f"`{name}`" for name in SHAPES)


class Arrangement(Settings):
    """Where the followers belong."""

    shape: str = setting(RING, f"{SHAPE_NAMES}. Followers share its places out")
    spacing: float = setting(2.0, "The least distance between two places of the shape", "m", gt=0, le=1000)
    offsets: list[Offset] | None = setting(None, "A place for each follower, instead of a shape")

    @field_validator("shape")
    @classmethod
    def _is_a_shape(cls, name: str | None) -> str | None:
        if name is not None and name not in SHAPES:
            raise ValueError(f"is no shape: choose from {', '.join(SHAPES)}, or list control.offsets")
        return name

    def places(self, followers: Collection[int]) -> Offsets:
        if self.offsets is not None:
            return {offset.agent: offset.position for offset in self.offsets}
        places = zip(sorted(followers), SHAPES[self.shape or RING](len(followers)), strict=True)
        return {agent: [self.spacing * x, self.spacing * y, 0.0] for agent, (x, y) in places}


class Change(Arrangement):
    """A change of shape in flight. It takes nothing over from the shape before."""

    at: float = setting(..., "When it is ordered", "s", gt=0)


class Control(Arrangement):
    """Who steers. By default nobody: all fly their plans, open loop."""

    kind: Annotated[str, plugins.named(plugins.CONTROLLER, (PLAN, FORMATION))] = setting(
        PLAN, f"`{PLAN}`, `{FORMATION}`, or a plug-in: its name, or in Python its class"
    )
    shape: str | None = setting(  # type: ignore[assignment]
        None, f"{SHAPE_NAMES}. Followers share its places out. Unset, `{RING}`"
    )
    leader: int | None = setting(
        None, "Who flies its plan. Unset, the lowest id that is not fixed", ge=0, le=MAX_ID
    )
    estimator: str | None = setting(None, "The name of the one that steers. Unset, the first")
    changes: list[Change] = setting([], "Later shapes")
    margin: float = setting(0.8, "Agents keep this far apart, and further when unsure", "m", gt=0, le=1000)
    excitation: float = setting(
        1.0,
        "A factor on the motion that agents add to stay observable, once they have found each other",
        ge=0,
        le=10,
    )
    options: dict[str, Any] = setting({}, "Handed to a plug-in as it stands")

    @field_validator("estimator")
    @classmethod
    def _is_named(cls, name: str | None) -> str | None:
        return None if is_unset(name) else name

    @model_validator(mode="after")
    def _changes_are_in_order(self) -> Self:
        for index, (before, after) in enumerate(pairwise(self.changes), 1):
            if after.at <= before.at:
                raise InputError(
                    f"control.changes.{index}.at = {after.at:g} is not after the change before: sort them"
                )
        return self

    @property
    def names_a_formation(self) -> bool:
        """Whether the settings alone show that a formation is to be flown. A user's controller may do anything else."""
        if self.kind in (PLAN, FORMATION):
            return self.kind == FORMATION
        return bool(self.shape or self.offsets or self.changes)

    def among(self, agents: Collection[int], anchors: Collection[int] = ()) -> "Orders":
        """What these agents are to fly, beside any anchors. Raises `InputError` if they cannot."""
        leader = min(agents) if self.leader is None else self.leader
        if leader in anchors:
            raise InputError(
                f"control.leader = {leader} is fixed, and an anchor cannot lead: choose one that flies"
            )
        if leader not in agents:
            raise InputError(
                f"control.leader = {leader} does not fly: choose an agent from {min(agents)} to {max(agents)}"
            )
        followers, stages = set(agents) - {leader}, []
        for key, start, arrangement in self._stages():
            for index, offset in enumerate(arrangement.offsets or ()):
                if offset.agent in anchors:
                    raise InputError(
                        f"{key}.offsets.{index}.agent = {offset.agent} is fixed, and an anchor has no place: remove it"
                    )
            _check(key, arrangement, leader, followers, self.margin)
            places = {leader: [0.0, 0.0, 0.0], **arrangement.places(followers)}
            stages.append(Stage(start, places, bool(followers) and arrangement.offsets is None))
        return Orders(leader, stages)

    def _stages(self) -> Iterator[tuple[str, float, Arrangement]]:
        yield "control", 0.0, self
        yield from (
            (f"control.changes.{index}", change.at, change) for index, change in enumerate(self.changes)
        )


class Stage(NamedTuple):
    """One arrangement of a flight. Any follower may take any place of a named shape."""

    start: float
    places: Offsets
    interchangeable: bool


class Orders:
    """Who leads, and where everyone belongs at each time."""

    def __init__(self, leader: int, stages: list[Stage]) -> None:
        self.leader = leader
        self.were_read = False  # whether anybody has asked for a place
        self._stages = stages

    @property
    def stages(self) -> list[Stage]:
        self.were_read = True
        return self._stages

    def stage(self, t: float) -> Stage:
        """The one that holds `t` seconds into the flight."""
        return next(stage for stage in reversed(self.stages) if stage.start <= max(t + 1e-9, 0))

    def places(self, t: float) -> Offsets:
        """Each agent's place in the leader's horizontal frame. A named shape's are given out by rising id."""
        return self.stage(t).places


def _check(key: str, arrangement: Arrangement, leader: int, followers: set[int], margin: float) -> None:
    if arrangement.offsets is None:
        if arrangement.spacing < margin:
            raise InputError(
                f"{key}.spacing = {arrangement.spacing:g} is below control.margin = {margin:g}: raise it, or lower that"
            )
        return
    places = {leader: [0.0, 0.0, 0.0]}
    for index, offset in enumerate(arrangement.offsets):
        if offset.agent in places or offset.agent not in followers:
            cause = (
                "is the leader"
                if offset.agent == leader
                else "is repeated"
                if offset.agent in places
                else "does not fly"
            )
            raise InputError(
                f"{key}.offsets.{index}.agent = {offset.agent} {cause}: give each follower one place"
            )
        places[offset.agent] = offset.position
    if missing := followers - places.keys():
        raise InputError(f"{key}.offsets has no place for agent {min(missing)}: give each follower one place")
    for a, b in combinations(places, 2):
        if (gap := dist(places[a], places[b])) < margin:
            raise InputError(
                f"{key}.offsets puts agents {a} and {b} {gap:.2f} m apart, within control.margin = {margin:g}: "
                "move them apart, or lower that"
            )
