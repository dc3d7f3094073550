"""What a tracker says of its neighbors, and of what it has left out."""

from collections.abc import Collection, Mapping

from agents.tracking.roster import Contact
from protocols.settings import MAX_ID

LATELY = 1.0  # seconds

NOT_A_NUMBER = "a value is no finite number, or none that a robot could measure"
UNTIMELY = "a time is far from the odometry's"
REPEATED = "odometry repeats a time, or comes too late"
UNREADABLE = "bytes are no package, or one cut short"
OWN = "a package or a range has the host's own id"
BAD_ID = f"an id is no whole number from 0 to {MAX_ID}"
UNKNOWN_ID = "an id was heard too seldom to be an agent's, among too many"
OFF_CLOCK = "a package's stamp does not fit its sender's clock"
OVERFLOW = "too much came while no odometry did"


class Status(dict[int, str]):
    """For each neighbor, why it has an estimate or none. `left_out` counts all that was left out, by cause."""

    def __init__(self, neighbors: Mapping[int, str], left_out: Mapping[str, int]) -> None:
        super().__init__(neighbors)
        self.left_out = dict(left_out)

    def __repr__(self) -> str:
        return f"Status({super().__repr__()}, left_out={self.left_out!r})"


def reason(
    agent: int, contact: Contact, now: float | None, placed: Collection[int], chosen: Collection[int]
) -> str:
    """`now` is the time of the host's last odometry."""
    if now is None:
        return "no estimate: the host has given no odometry"
    lacks = [
        f"no {what} has come" + (f" for {now - last:.0f} s" if last > now - 1e9 else "")
        for what, last in (("package", contact.packaged), ("range", contact.ranged))
        if now - last > LATELY
    ]
    if agent in placed:
        return ", but ".join(["estimated", " and ".join(lacks)] if lacks else ["estimated"])
    if lacks:
        return f"no estimate: {' and '.join(lacks)}"
    if agent not in chosen:
        return "no estimate: nearer neighbors fill the capacity"
    return "no estimate: several poses still fit the ranges, until both have moved in different directions"
