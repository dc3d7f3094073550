"""How a swarm flew its formation, in words."""

from agents.control.pace import AGE
from swarm.text.wording import Figures, number

TOO_CLOSE = 0.5  # metres between two agents, below which a flight counts as unsafe
SLOWED = 0.95  # of the full pace, below which the reason is given

DEFINITIONS = (
    "The formation error is the followers' mean distance from their places in the leader's frame. The swarm has "
    "formed once every follower stays within 0.5 m of its place for a second. The closest approach is the least "
    "distance between any two agents in the whole flight."
)


def readout(error: float | None, closest: float | None) -> str:
    """The figures of one instant."""
    return f"Formation error {number(error, '.2f')} m, closest pair {number(closest, '.2f')} m"


def is_ordered(formation: Figures | None) -> bool:
    """Whether a summary's `formation` tells of one that was to be flown. Without a controller there is none."""
    return bool(formation and formation.get("ordered", True))


def formation_sentence(formation: Figures | None) -> str:
    """From a summary's `formation`."""
    if not formation:
        return ""
    if not is_ordered(formation):
        closest = formation["closest_m"]
        return "" if closest is None else f"The closest approach of two agents was {closest:.2f} m."
    return " ".join(filter(None, [_outcome(formation), _slowness(formation)]))


def _outcome(formation: Figures) -> str:
    formed, error, closest = (formation[key] for key in ("formed_s", "error_m", "closest_m"))
    words = "The swarm never formed" if formed is None else f"The swarm formed after {formed:.1f} s"
    if formation.get("followers") == 0:
        words = "The leader had no followers"
    if error is not None:
        words += f", with a steady formation error of {error:.3f} m"
    if closest is None:
        return f"{words}."
    if closest < TOO_CLOSE:
        return (
            f"{words}, and two agents came within {TOO_CLOSE:g} m: the closest approach was {closest:.3f} m."
        )
    return f"{words}, and the closest approach was {closest:.2f} m."


def _slowness(formation: Figures) -> str:
    radio, vehicle = (formation.get(key) or 1.0 for key in ("radio_pace", "vehicle_pace"))
    if min(radio, vehicle) >= SLOWED:
        return ""
    words = f"It flew at {min(radio, vehicle):.0%} of its full pace, because"
    if vehicle <= radio:
        return (
            f"{words} the vehicles allow no more: lower vehicle.lag, or raise max_speed and max_acceleration."
        )
    return (
        f"{words} the leader's data about a neighbor were {formation['age_s']:.2f} s old when the next arrived, "
        f"and full pace needs {AGE:g} s: use a faster radio, or fewer agents."
    )
