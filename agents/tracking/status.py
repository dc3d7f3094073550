"""What a tracker says of its neighbors, of its suspects, and of what it has left out."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from agents.tracking.roster import Contact
from protocols.messages import Suspect
from protocols.settings import MAX_ID

LATELY = 1.0  # seconds
DISAGREEMENT = 1.0  # m by which all of the last ranges miss an estimate that they do not fit

NOT_A_NUMBER = "a value is no finite number, or none that a robot could measure"
UNTIMELY = "a time is far from the odometry's"
REPEATED = "odometry repeats a time, or comes too late"
WHOLE_TURN = "a yaw rate makes half a turn or more in one reading, as an unwrapped heading does"
UNREADABLE = "bytes are no package, or one cut short"
OWN = "a package or a range has the host's own id"
BAD_ID = f"an id is no whole number from 0 to {MAX_ID}"
UNKNOWN_ID = "an id was heard too seldom to be an agent's, among too many"
SHARED_ID = "a package or a range has an id that two agents use"
OFF_CLOCK = "a package's stamp does not fit its sender's clock"
OVERFLOW = "too much came while no odometry did"

# The cause and the reason of what the tracker sees for itself, because it never reaches an estimator.
TWO_AGENTS = ("id", "id is in use by two agents")
ANOTHER_CLOCK = ("clock", "stamps are not on the clock that all are said to share")
PAUSED = ("odometry", "odometry has stopped coming")


class Status(dict[int, str]):
    """For each neighbor, why it has an estimate or none.

    `suspects` has the cause for each agent whose data are distrusted, which may be the host. `left_out` counts all
    that was left out, by cause.
    """

    def __init__(
        self, neighbors: Mapping[int, str], suspects: Mapping[int, str], left_out: Mapping[str, int]
    ) -> None:
        super().__init__(neighbors)
        self.suspects, self.left_out = dict(suspects), dict(left_out)

    def __repr__(self) -> str:
        return f"Status({super().__repr__()}, suspects={self.suspects!r}, left_out={self.left_out!r})"


class View(NamedTuple):
    """What the tracker knows as it is asked."""

    host: int
    now: float | None  # the time of the host's last odometry
    distances: Mapping[int, float]  # of each neighbor that has an estimate
    chosen: Collection[int]  # those that it tracks
    suspects: Mapping[int, Suspect]

    def status_of(self, agent: int, contact: Contact) -> str:
        if self.now is None:
            return "no estimate: the host has given no odometry"
        silence = _silence(contact, self.now)
        if doubt := self._doubt(agent, contact):
            return f"{'doubtful' if agent in self.distances else 'no estimate'}: {doubt}"
        if agent in self.distances:
            return f"estimated, but {silence}" if silence else "estimated"
        if silence:
            return f"no estimate: {silence}"
        if agent not in self.chosen:
            return "no estimate: nearer neighbors fill the capacity"
        return (
            "no estimate: several poses still fit the ranges, until both have moved in different directions"
        )

    def _doubt(self, agent: int, contact: Contact) -> str:
        """A height that is left out takes nothing from an estimate."""
        for whose, who in (("the host's", self.host), ("its", agent)):
            if (suspect := self.suspects.get(who)) and suspect.cause != "height":
                return f"{whose} {suspect.reason}"
        if self.now is None or agent not in self.distances or self.now - contact.ranged > LATELY:
            return ""
        misses = [abs(measured - self.distances[agent]) > DISAGREEMENT for measured in contact.ranges]
        return "its ranges do not fit" * (len(misses) == contact.ranges.maxlen and all(misses))


def _silence(contact: Contact, now: float) -> str:
    lacks = [
        f"no {what} has come" + (f" for {now - last:.0f} s" if last > now - 1e9 else "")
        for what, last in (("package", contact.packaged), ("range", contact.ranged))
        if now - last > LATELY
    ]
    return " and ".join(lacks)
