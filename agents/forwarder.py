"""Asking for the odometry of agents that go unheard, and passing it on for those who ask."""

from math import inf
from typing import Annotated

from agents.arrivals import Arrivals
from agents.host import Host
from agents.inbox import SAME_TIME
from protocols.codecs.standard import MOST_LISTED
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Keyed, Table
from protocols.messages import EVERYONE
from protocols.package import MOST_FORWARDED, MOST_WANTED
from protocols.rows import OdometryRow, PackageRows, other_end

MISSED = 4  # usual gaps between two packages of a neighbor, after which it counts as unheard
SLACK = 1e-6  # seconds, so that rounding does not decide where a time is a whole number of gaps
LAPSE = 12  # such gaps, after which a request or an odometry is too old to act on
GOLDEN_RATIO = 0.6180339887  # Steps of this size keep in time with no round.


class Heard(Row):
    """The newest package that came straight from an agent."""

    odometry: OdometryRow
    wanted_count: int
    wanted: Annotated[list[int], MOST_LISTED]


class Named(Row):
    """When relayed ranges first and last named an agent."""

    agent: int
    first: float
    last: float


class Forwarder(Struct):
    """Odometry travels one hop further than its sender's reach, and only while somebody asks for it."""

    _agent: int
    _host: Host | None
    _now: float
    _heard: Keyed[Heard]
    _named: Keyed[Named]
    _gap: float = inf  # s between two packages of a neighbor, as a rule
    _gaps: int  # how many that is the mean of
    _turn: int  # a count of its packages
    _wanted: Table[int]  # what its packages of this tick ask for
    _candidates: Table[int]  # scratch
    _news: Table[OdometryRow]  # scratch

    def __init__(self, agent: int, host: Host | None) -> None:
        self._agent = agent
        self._host = host

    @compiled
    def take(self, t: float, arrivals: Arrivals, will_send: bool) -> None:
        """Move on to `t` with the packages that came straight from their senders, and add what those forward.

        Forwarded odometry counts as a package of its own, unless the host has some of that agent which is as new.
        """
        self._now = t
        self._news.clear()
        for package in arrivals.packages:
            self._note(package)
            for other in package.forwarded:
                if not self._host or other.t > self._host.last_heard(other.agent) + SAME_TIME:
                    self._news.append(other)
        for other in self._news:
            package = arrivals.blank()
            package.odometry = other
            arrivals.add(package)
        if will_send and self._host:
            self._choose_wanted(self._host)

    @compiled
    def fill(self, package: PackageRows, peer: int) -> None:
        """Put its own requests into a package, and what `peer` has asked for, or anyone if the package is for all."""
        for agent in self._wanted:
            package.wanted.append(agent)
        self._candidates.clear()
        for asker in self._heard:
            if peer in (asker.odometry.agent, EVERYONE) and self._is_recent(asker.odometry.t):
                for agent in asker.wanted[: asker.wanted_count]:
                    if self._heard.has(agent) and self._is_recent(self._heard.at(agent).odometry.t):
                        self._add_candidate_in_order(agent)
        self._turn += 1
        for place in range(min(len(self._candidates), MOST_FORWARDED)):
            package.forwarded.append(self._heard.at(self._candidate(place)).odometry)

    @compiled
    def _note(self, package: PackageRows) -> None:
        sender = package.odometry.agent
        for measured in package.ranges:
            agent = other_end(measured, sender)
            if not self._named.has(agent):
                self._named.at(agent).first = self._now
            named = self._named.at(agent)
            named.agent = agent
            named.last = self._now
        if self._heard.has(sender):
            gap = package.odometry.t - self._heard.at(sender).odometry.t
            if gap <= 0:
                return
            self._learn(gap)
        heard = self._heard.at(sender)
        heard.odometry = package.odometry
        heard.wanted_count = min(len(package.wanted), MOST_LISTED)
        for place in range(heard.wanted_count):
            heard.wanted[place] = package.wanted[place]

    @compiled
    def _learn(self, gap: float) -> None:
        """Keep a running mean, in which an outage counts as no more than a few gaps."""
        self._gaps += 1
        usual = gap if self._gaps == 1 else self._gap
        self._gap = usual + max(1 / self._gaps, 0.05) * (min(gap, MISSED * usual) - usual)

    @compiled
    def _choose_wanted(self, host: Host) -> None:
        """Ask for the tracked neighbors that go unheard, and while there is room, for strangers that others name."""
        tracked = host.neighborhood.tracked
        self._candidates.clear()
        for named in self._named:
            if tracked.has(named.agent) and self._is_unheard(named):
                self._candidates.append(named.agent)
        most = len(self._candidates) + host.neighborhood.room()
        for named in self._named:
            if len(self._candidates) < most and not tracked.has(named.agent) and self._is_unheard(named):
                self._candidates.append(named.agent)
        self._wanted.clear()
        for place in range(min(len(self._candidates), MOST_WANTED)):
            self._wanted.append(self._candidate(place))

    @compiled
    def _is_unheard(self, named: Named) -> bool:
        if named.agent == self._agent or not self._is_recent(named.last):
            return False
        last = self._heard.at(named.agent).odometry.t if self._heard.has(named.agent) else named.first
        return self._now - last > MISSED * self._gap + SLACK

    @compiled
    def _is_recent(self, t: float) -> bool:
        return self._now - t < LAPSE * self._gap - SLACK

    @compiled
    def _add_candidate_in_order(self, agent: int) -> None:
        place = len(self._candidates)
        while place and self._candidates[place - 1] >= agent:
            place -= 1
        if place == len(self._candidates) or self._candidates[place] != agent:
            self._candidates.insert(place, agent)

    @compiled
    def _candidate(self, place: int) -> int:
        """Return the one whose turn it is at this place. A package may have no room for all, so the first moves on."""
        count = len(self._candidates)
        first = int(count * (self._turn * GOLDEN_RATIO % 1))
        return self._candidates[(first + place) % count]
