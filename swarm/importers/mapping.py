"""The mapping file: which topic, column or field of a recording is whose odometry, range, height or truth."""

import re
from collections.abc import Iterator
from math import inf
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from protocols.settings import AgentName, InputError, Settings, setting
from scenarios.schema import FORMAT, check_format
from scenarios.units import Units
from swarm.logs.powers import POWERS
from swarm.logs.settings import LogSettings

TABLES = ("odometry", "ranges", "height", "truth")
PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
UNKNOWN = "?"  # stands in a draft for a name that the user has to fill in
Z_RANGER, Z_RANGER_REACH = "range.zrange", 5.0  # A Crazyflie logs even the metres that its firmware discards.
MOST_WILDCARDS = 4  # Each one multiplies the time of a match that fails.

QUANTITIES = {
    "position": ("length", ("x", "y", "z")),
    "velocity": ("velocity", ("vx", "vy", "vz")),
    "quaternion": ("length", ("qx", "qy", "qz", "qw")),  # It is normalised, so any scale will do.
    "gyro": ("yaw_rate", ("gx", "gy", "gz")),
    "roll": ("angle", ("roll",)),
    "pitch": ("angle", ("pitch",)),
    "yaw": ("angle", ("yaw",)),
    "yaw_rate": ("yaw_rate", ("yaw_rate",)),
    "resets": ("length", ("resets",)),
    "height": ("length", ("height",)),
    "range": ("range", ("range",)),
    **{name: ("power", (name,)) for name in POWERS},
}
"""For each key that names fields, their kind of unit and the quantities that they hold."""


def _pattern(text: str) -> str:
    if not text.strip("- ") or len(text) > 300:
        raise ValueError("is not a name: write one of those that --draft lists")
    if text.count("*") + text.count("{") > MOST_WILDCARDS:
        raise ValueError(f"has more than {MOST_WILDCARDS} wildcards and placeholders: spell more of it out")
    if text.count("[]") + text.count("[#]") > 1:
        raise ValueError("runs through two lists: pick an entry of one, as in [0]")
    return text


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list) else [value]


Pattern = Annotated[str, AfterValidator(_pattern)]
Clock = Literal["agent", "shared", "recorder"]


class Entry(Settings):
    """The keys of every `[[odometry]]`, `[[ranges]]`, `[[height]]` and `[[truth]]`."""

    ends: ClassVar[tuple[str, ...]] = ("agent",)  # the keys that say whose it is

    stream: Pattern = setting(
        ..., "A topic, a file, or `file:event`. `*` stands for any text, and `{agent}` for a name"
    )
    time: Pattern | None = setting(
        None, "The field of the time. Unset, a bag's own time, a Crazyflie's `Timestamp`, or the column `t`"
    )
    clock: Clock | None = setting(
        None,
        "Whose time that is. `recorder` shifts it to meet the bag's. Unset, `shared` for truth and else `agent`",
    )
    where: dict[str, AgentName] = setting(
        {}, "Only the rows in which these fields have these values are read"
    )
    time_offset: float = setting(0.0, "Is added to the times", "s", ge=-1e10, le=1e10)
    time_bits: int | None = setting(None, "The time is a counter of so many bits, which wraps", ge=8, le=63)
    units: Units = setting(Units(), "Of the fields, as in a log.toml. A unit in a CSV header comes first")

    def quantities(self) -> Iterator[tuple[str, str, str]]:
        """Each quantity that the entry gives, its kind of unit, and its field."""
        for key, (kind, names) in QUANTITIES.items():
            for name, field in zip(names, _listed(getattr(self, key, None)) or (), strict=False):
                yield name, kind, field


class Pose(Entry):
    """The keys of `[[odometry]]` and `[[truth]]`. A minus before a field's name changes its sign."""

    agent: AgentName = setting("{agent}", "Whose: a name, or in braces a placeholder or a field")
    z: Literal["up", "down"] = setting("up", "`down` is NED and FRD: y points right, and yaw turns right")
    position: list[Pattern] | None = setting(
        None, "The fields of x, y and optionally z", min_length=2, max_length=3
    )
    quaternion: list[Pattern] | None = setting(
        None, "The fields of x, y, z and w, from body to world", min_length=4, max_length=4
    )
    roll: Pattern | None = setting(None, "A field, in place of a quaternion")
    pitch: Pattern | None = setting(None, "The same. With z up, it is positive nose down")
    yaw: Pattern | None = setting(None, "The same")

    @model_validator(mode="after")
    def _names_its_fields_once(self) -> Self:
        if not any(self.quantities()):
            raise ValueError("names no field: add position, or for odometry velocity")
        if self.quaternion and (self.roll or self.pitch or self.yaw):
            raise ValueError("has both a quaternion and angles: keep one")
        return self


class Odometry(Pose):
    """An agent's own measure of its motion. Without a velocity, the position is differenced."""

    velocity: list[Pattern] | None = setting(
        None, "The fields of x, y and optionally z", min_length=2, max_length=3
    )
    frame: Literal["body", "horizontal", "world"] = setting("body", "Of the velocity")
    yaw_rate: Pattern | None = setting(None, "The field of the heading's rate. Unset, from gyro or else yaw")
    gyro: list[Pattern] | None = setting(
        None, "The fields of the body's rates about x, y and z", min_length=3, max_length=3
    )
    resets: Pattern | None = setting(
        None, "A field that changes when the pose jumps, which is then no motion"
    )


class Truth(Pose):
    """An agent's true pose, in a world frame that all share. The attitude is optional."""


class Height(Entry):
    """An agent's height over a floor that all share."""

    agent: AgentName = setting("{agent}", "Whose, by the name of its odometry")
    height: Pattern = setting(..., "The field. A minus before it changes its sign")
    frame: Literal["world", "body"] = setting("world", "`body` is a distance along the tilted body's z axis")
    highest: float | None = setting(
        None, f"A reading this high or higher is none. Unset, {Z_RANGER_REACH:g} for `{Z_RANGER}`", "m", gt=0
    )

    @property
    def limit(self) -> float:
        return self.highest or (Z_RANGER_REACH if self.height == Z_RANGER else inf)


class Ranges(Entry):
    """Distances between radios. One that both ends give counts once."""

    ends: ClassVar[tuple[str, ...]] = ("a", "b")

    a: AgentName = setting("{a}", "The radio that logged it: a name, or in braces a placeholder or a field")
    b: AgentName = setting("{b}", "The other radio")
    range: Pattern = setting(..., "The field, such as `nodes[].dis` or `ranging.distance{b}`")
    range_offset: float = setting(0.0, "The source adds this to every range", "m", ge=-1e3, le=1e3)
    held: bool = setting(False, "A value is repeated until the next, so only a change is a range")
    fp_power: Pattern | None = setting(None, "The field of the first path's power, in dBm")
    rx_power: Pattern | None = setting(None, "The field of the whole received power, in dBm")

    @model_validator(mode="after")
    def _has_a_power_for_each_range(self) -> Self:
        for name, _, field in self.quantities():
            if set(PLACEHOLDER.findall(field)) != set(PLACEHOLDER.findall(self.range)):
                raise ValueError(f"has other placeholders in {name} than in range: write the same in both")
        return self


class Agent(Settings):
    """An agent's names in the source, and its clock."""

    name: AgentName = setting(..., "In the log")
    odometry: AgentName | None = setting(None, "In the odometry and the heights. Unset, `name`")
    radio: Annotated[list[AgentName] | None, BeforeValidator(_listed)] = setting(
        None, "In the ranges: one name or several. Unset, `name`"
    )
    truth: AgentName | None = setting(None, "In the truth. Unset, `name`")
    offset: float = setting(0.0, "Is added to its clock's times", "s", ge=-1e10, le=1e10)
    rate: float = setting(1.0, "Seconds that it counts in a true one, from its first time on", ge=0.5, le=2)


class Mapping(Settings):
    """What `swarm import bag`, `crazyflie` and `csv` take from a source."""

    format: int = setting(FORMAT, "Version of the mapping's format", ge=1)
    odometry: list[Odometry] = setting([], "Several entries may each give a part of one agent's")
    ranges: list[Ranges] = setting([], "Those to a radio that is no agent's are left out")
    height: list[Height] = setting([], "Optional")
    truth: list[Truth] = setting([], "Optional")
    agents: list[Agent] = setting([], "Those to import. Unset, all, by the names that the source gives them")
    types: dict[str, str] = setting({}, "The .msg text of each ROS type that the bag does not define")
    log: LogSettings = setting(LogSettings(), "Keys for the log.toml, such as the noise and `fixed`")

    _known_format = field_validator("format")(check_format)

    @field_validator("log")
    @classmethod
    def _has_no_units(cls, log: LogSettings) -> LogSettings:
        if "units" in log.model_fields_set:
            raise ValueError("has units: state those in each entry that they apply to")
        return log

    def check_filled_in(self) -> None:
        for place, entry in self.entries():
            for end in entry.ends:
                if getattr(entry, end) == UNKNOWN:
                    raise InputError(
                        f'{place}.{end} = "{UNKNOWN}" is not filled in: write whose it is, or delete the entry'
                    )

    def entries(self) -> Iterator[tuple[str, Entry]]:
        """Each with its place in the file, such as `ranges.0`."""
        for key in TABLES:
            for index, entry in enumerate(getattr(self, key)):
                yield f"{key}.{index}", entry
