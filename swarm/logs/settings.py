"""The settings in a log folder's log.toml."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, Strict, field_validator, model_validator

from agents.control.settings import Point
from protocols.settings import AgentName, Settings, setting
from scenarios.overrides import flatten
from scenarios.schema import FORMAT, check_format
from scenarios.units import Units

Axis = Literal["vx", "vy", "vz", "-vx", "-vy", "-vz"]
Place = Literal["x", "y", "z", "-x", "-y", "-z"]
Span = Annotated[tuple[float, float], Strict(False)]
LinkBias = Annotated[tuple[AgentName, AgentName, Annotated[float, Field(ge=-1e3, le=1e3)]], Strict(False)]
Part = Literal["qx", "qy", "qz", "qw", "-qx", "-qy", "-qz"]


class TruthCorrection(Settings):
    """The keys of a correction that act on truth.csv, in this order."""

    quaternion: list[Part] = setting(
        ["qx", "qy", "qz", "qw"], "The columns that hold x, y, z and w", min_length=4, max_length=4
    )
    axes: list[Place] = setting(
        ["x", "y", "z"],
        "The columns that hold x, y and up. A quaternion turns with them",
        min_length=3,
        max_length=3,
    )
    yaw: Literal["yaw", "-yaw", "unknown"] = setting("yaw", "What holds the heading, counted to the left")
    turn: float = setting(0.0, "The yaw reads this much too high", "rad", ge=-7, le=7)
    scale: float = setting(1.0, "Positions read this times the true ones", ge=1e-3, le=1e3)
    shift: Point = setting([0.0, 0.0, 0.0], "And then this much too high", "m")
    delay: float = setting(0.0, "Its times are this late, at the log's start", "s", ge=-1e5, le=1e5)
    rate: float = setting(1.0, "And count this many seconds in a true one", ge=0.5, le=2)
    gaps: list[Span] = setting([], "Each start and end of a time to leave out", "s")

    @model_validator(mode="after")
    def _names_each_column_once(self) -> Self:
        if any(len({name[-1] for name in names}) < len(names) for names in (self.quaternion, self.axes)):
            raise ValueError("repeats a column: name each once")
        return self


class Correction(Settings):
    """A correction of what the CSV files hold, as `swarm check` suggests it. Several apply in their order."""

    agents: list[AgentName] | None = setting(None, "Whose. Unset, everyone's", min_length=1)
    swap: Literal["ranges", "odometry", "truth"] | None = setting(
        None, "The two agents' ids are exchanged in this file"
    )
    velocity: list[Axis] = setting(
        ["vx", "vy", "vz"],
        "The columns that hold forward, left and up, with their signs",
        min_length=3,
        max_length=3,
    )
    yaw_rate: Literal["yaw_rate", "-yaw_rate"] = setting(
        "yaw_rate", "What holds the rate of a turn to the left"
    )
    frame: Literal["horizontal", "world"] = setting(
        "horizontal", "Of the velocity. `world` is turned by the odometry's `yaw`, or else by the truth's"
    )
    scale: float = setting(1.0, "The odometry reads this times the true velocity", ge=1e-3, le=1e3)
    delay: float = setting(
        0.0, "The odometry's times are this late, at the log's start", "s", ge=-1e5, le=1e5
    )
    rate: float = setting(1.0, "And count this many seconds in a true one", ge=0.5, le=2)
    ranges_to: list[AgentName] = setting([], "The same clock stamped the agents' ranges to these")
    since: float | None = setting(None, "Delays and rates apply only to rows from this time on", "s", ge=0)
    fastest: float | None = setting(
        None, "A faster row is a jump, and the row before holds instead", "m/s", gt=0
    )
    end: float | None = setting(None, "The agent leaves the flight so long after the log's start", "s", gt=0)
    radio_bias: float = setting(0.0, "The radio reads this much too long", "m", ge=-1e3, le=1e3)
    link_biases: list[LinkBias] = setting([], "Each two agents, and how much too long their link reads", "m")
    range_scale: float = setting(1.0, "The agents' ranges then read this times the true ones", ge=0.25, le=4)
    antenna: Point = setting([0.0, 0.0, 0.0], "Is added to the antenna's offset: forward, left and up", "m")
    range_delay: float = setting(0.0, "The times of the agents' ranges are this late", "s", ge=-1e5, le=1e5)
    repeats: Literal["once"] | None = setting(None, "A range that repeats its link's last value is left out")
    directions: Literal["mean"] | None = setting(
        None, "Ranges that depend on which end asked are moved to their link's mean, with no warning"
    )
    truth: TruthCorrection = setting(TruthCorrection(), "Of the truth")

    @model_validator(mode="after")
    def _can_be_applied(self) -> Self:
        if len({name[-2:] for name in self.velocity}) < 3:
            raise ValueError("has a velocity that repeats a column: name each of vx, vy and vz once")
        if self.swap and (len(set(self.agents or ())) != 2 or self.model_fields_set != {"agents", "swap"}):
            raise ValueError(
                "has a swap, which takes two agents and no other key: give the rest a [[mend]] of its own"
            )
        return self


class LogSettings(Settings):
    """What a log's CSV files do not say."""

    format: int = setting(FORMAT, "Version of the log's format", ge=1)
    notice: str = setting("", "Words that go with every result from this log")
    velocity_noise: float = setting(0.25, "Of the odometry, for a 10 ms step", "m/s", ge=0, le=100)
    yaw_rate_noise: float = setting(0.4, "Of the odometry, for a 10 ms step", "rad/s", ge=0, le=100)
    planar: bool = setting(False, "All agents move in one horizontal plane, so `z` and `vz` may be left out")
    dt: float = setting(0.01, "The tick at which to replay it", "s", ge=0.001, le=1)
    fixed: list[AgentName] | None = setting(
        None, "Agents that stand still, and need no odometry. Unset, those whose odometry is all zeros"
    )
    units: Units = setting(Units(), "The units of the CSV files")
    antennas: dict[str, Point] = setting(
        {}, "Each antenna's offset in the body frame, by its name or under its agent's", "m"
    )
    mend: list[Correction] = setting([], "Corrections")

    _known_format = field_validator("format")(check_format)

    @property
    def has_world_velocity(self) -> bool:
        return any(correction.frame == "world" for correction in self.mend)

    @field_validator("antennas", mode="before")
    @classmethod
    def _flatten(cls, table: Any) -> Any:
        """`[antennas.alpha] left = ...` becomes the key `alpha.left`."""
        return flatten(table) if isinstance(table, dict) else table
