"""What a controller makes of the packages and ranges that arrive: who is there, how far, and how they move."""

from math import inf
from typing import Annotated

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Keyed, Table
from protocols.rows import SILENT, OdometryRow, PackageRows, RangeRow, is_end, other_end

SMOOTHING = 0.25  # seconds over which a neighbor's velocity is averaged
MISSED = 8  # usual gaps between two packages, after which a neighbor counts as silent
LEAST_PATIENCE = 0.5  # seconds that this takes at least, at full pace
MOST_PATIENCE = 2.0
SLACK = 1e-6  # seconds


class Contact(Row):
    """What is known of one other agent. The times are when that last happened."""

    odometry: OdometryRow  # of its newest package
    heard: float = -inf  # that package's time
    velocity: Annotated[list[float], 3]  # in its own odometry frame
    range: float  # the last
    distance: float  # the shorter of the last two ranges, as outliers are long
    ranged: float = -inf
    named: float = -inf  # in a range that another agent relayed
    with_leader: float = -inf  # it ranged with the leader
    announcement: int = SILENT  # the last that it made

    @property
    def place(self) -> tuple[float, float, float]:
        """In its own odometry frame."""
        return self.odometry.x, self.odometry.y, self.odometry.z


class Listener(Struct):
    """Keeps the contacts up to date at every tick."""

    contacts: Keyed[Contact]
    since: float = -inf  # the earliest time that still counts as recent
    _agent: int
    _leader: int
    _gap: float  # s between two packages of a neighbor, as a rule

    def __init__(self, agent: int, leader: int) -> None:
        self._agent = agent
        self._leader = leader

    @compiled
    def note(self, t: float, ranges: Table[RangeRow], packages: Table[PackageRows], pace: float) -> None:
        """Take in a tick's ranges and packages. `pace` is the one that the radio allows."""
        self.since = t - min(max(MISSED * self._gap, LEAST_PATIENCE), MOST_PATIENCE) / pace - SLACK
        for measured in ranges:
            if is_end(measured, self._agent):
                contact = self.contacts.at(other_end(measured, self._agent))
                is_second = contact.ranged >= self.since
                contact.distance = min(contact.range, measured.range) if is_second else measured.range
                contact.range = measured.range
                contact.ranged = max(contact.ranged, measured.t)
            else:
                self._relate(measured)
        for package in packages:
            if package.odometry.agent != self._agent:
                self._move(self.contacts.at(package.odometry.agent), package)
                for measured in package.ranges:
                    if not is_end(measured, self._agent):
                        self._relate(measured)

    @compiled
    def _relate(self, measured: RangeRow) -> None:
        """Note a range between two other agents."""
        for agent in (measured.a, measured.b):
            contact = self.contacts.at(agent)
            contact.named = max(contact.named, measured.t)
            if other_end(measured, agent) == self._leader:
                contact.with_leader = max(contact.with_leader, measured.t)

    @compiled
    def _move(self, contact: Contact, package: PackageRows) -> None:
        """The velocity comes from the poses, which have summed the noise of single readings away."""
        if package.announcement != SILENT:
            contact.announcement = package.announcement
        last = contact.odometry
        now = package.odometry
        gap = now.t - contact.heard
        if 0 < gap < inf:
            for axis, (new, old) in enumerate(((now.x, last.x), (now.y, last.y), (now.z, last.z))):
                contact.velocity[axis] = (SMOOTHING * contact.velocity[axis] + new - old) / (SMOOTHING + gap)
            self._gap += 0.02 * (min(gap, MOST_PATIENCE / 2) - self._gap)
        if gap > 0:
            contact.odometry = now
            contact.heard = now.t


class Contacts(dict[int, Contact]):
    """A listener's contacts by id, for a decision to read. An unknown one is made when it is asked for."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._since = -inf

    def __missing__(self, agent: int) -> Contact:
        self._listener.contacts.at(agent)
        self.refresh()
        return self[agent]

    def refresh(self) -> None:
        """Follow the listener, whose rows may have moved if there are more of them."""
        rows = self._listener.contacts
        if len(rows) != len(self):
            self.update(zip(rows.index.keys, rows, strict=True))
        self._since = self._listener.since

    def is_recent(self, t: float) -> bool:
        return t >= self._since
