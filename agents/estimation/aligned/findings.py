"""What the filter may hold against an agent."""

from enum import IntEnum, auto
from typing import Any

from agents.estimation.filter import Filter
from protocols.compiling.functions import inlined

HOLD = 2.0  # seconds for which a finding stands after its last evidence


class Finding(IntEnum):
    """A later one tells more, and takes the place of an earlier one."""

    NOTHING = 0
    HEIGHT = auto()
    LATE = auto()
    LINK = auto()
    STUCK = auto()
    CLIMB = auto()
    MISFIT = auto()
    ERRATIC = auto()
    FROZEN = auto()
    AXIS = auto()
    UPSIDE_DOWN = auto()
    WORLD_FRAME = auto()
    VELOCITY_UNIT = auto()
    YAW_RATE_UNIT = auto()
    RANGE_UNIT = auto()
    SHARED_ID = auto()


WORDS = {
    Finding.HEIGHT: ("height", "height does not follow its climb"),
    Finding.LATE: ("clock", "odometry and ranges are stamped at different times"),
    Finding.LINK: ("ranges", "ranges do not fit, and one link cannot tell whose odometry is wrong"),
    Finding.STUCK: ("ranges", "ranges repeat one value"),
    Finding.CLIMB: ("odometry", "vz has the wrong sign: z is up"),
    Finding.MISFIT: ("odometry", "odometry does not fit the ranges"),
    Finding.ERRATIC: ("ranges", "ranges jump about, as if a unit were wrong or two radios shared an address"),
    Finding.FROZEN: ("odometry", "odometry has stopped measuring"),
    Finding.AXIS: ("odometry", "vx, vy or yaw rate has the wrong sign, or two axes are swapped"),
    Finding.UPSIDE_DOWN: ("odometry", "odometry has y to the right and z down: give y to the left and z up"),
    Finding.WORLD_FRAME: ("odometry", "velocity is in the world's frame: turn it back by the yaw"),
    Finding.VELOCITY_UNIT: (
        "odometry",
        "odometry reads far too much motion: it drifts, or its unit looks wrong",
    ),
    Finding.YAW_RATE_UNIT: ("odometry", "yaw rate's unit looks wrong: give rad/s"),
    Finding.RANGE_UNIT: ("ranges", "ranges' unit looks wrong: give metres"),
    Finding.SHARED_ID: ("id", "id is in use by two agents"),
}
"""Each finding's cause, and the words that follow its agent's name, as in "the host's"."""


class Judge(Filter):
    """An estimator whose suspects follow from its findings."""

    def findings(self) -> dict[int, Finding]:
        """What it holds against each suspect, by id."""
        raise NotImplementedError

    def suspects(self) -> dict[int, str]:
        return {agent: WORDS[finding][0] for agent, finding in self.findings().items()}

    def reasons(self) -> dict[int, str]:
        return {agent: WORDS[finding][1] for agent, finding in self.findings().items()}


@inlined
def note(health: Any, finding: Finding, now: float) -> None:
    """Hold a finding against an agent, unless one that tells more still stands."""
    if finding.value >= health.finding or now > health.until:
        health.finding, health.until = finding.value, max(health.until, now + HOLD)
