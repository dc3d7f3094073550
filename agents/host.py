"""The part of an agent that estimates: it chooses neighbors, and writes what has reached it onto its tape.

Its estimators read the tape only when somebody asks for an estimate, and then take all of its ticks in one go. Their
covariances stay in the processor's cache meanwhile, and no result depends on how many ticks those are.
"""

from collections.abc import Sequence
from math import inf, nan

from agents.arrivals import Arrivals
from agents.estimation.filter import Filter
from agents.estimation.interface import Estimate
from agents.estimation.screen import Screen
from agents.estimation.tape import Tape
from agents.inbox import SAME_TIME, Inbox
from agents.neighborhood import Neighborhood
from agents.settings import AgentSettings
from protocols.compiling.functions import compiled, portable
from protocols.compiling.structs import Row, Struct, overridable
from protocols.compiling.tables import Index, Keyed, Table
from protocols.messages import REPORT_PERIOD, Guess
from protocols.payloads import LABEL, Payload
from protocols.rows import OdometryRow, PackageRows, RangeRow, is_end, other_end
from protocols.ticks import GuessRow, Report, Results, TickRows


class Change(Row):
    """A neighbor that the estimators are to drop or to add before a tick of the tape."""

    tick: int
    neighbor: int
    is_added: bool
    has_guess: bool
    guess: GuessRow


class Errand(Row):
    """What is due beside the estimators' step at one tick of the tape."""

    k: int
    has_changes: bool
    has_report: bool


class Host(Struct):
    """Runs its estimators side by side on the same packages, and has them write into its `results`."""

    neighborhood: Neighborhood
    results: Results
    latest: Keyed[OdometryRow]  # of each agent that it has heard
    filters: list[Filter]
    _agent: int
    _dt: float
    _known: Index  # the neighbors that its estimators have, or will have once they reach the end of the tape
    _inbox: Inbox
    _screen: Screen
    _tape: Tape
    _errands: Table[Errand]  # one for each tick of the tape
    _changes: Table[Change]
    _ranged_with: Table[int]  # the neighbors that this tick has brought a direct range to
    _next_report: float
    is_eager: bool  # whether its estimators read each tick at once

    def __init__(self, settings: AgentSettings, filters: Sequence[Filter], results: Results) -> None:
        leader = settings.steering.control.leader if settings.steering else None
        self.neighborhood = Neighborhood(settings.neighbors, leader)
        self.results = results
        self.filters = list(filters)
        self._agent = settings.id
        self._dt = settings.platform.dt
        self._screen = Screen(settings.id)
        # A user's filter gains nothing by waiting. If it fails or is slow, the run then stops at the right tick.
        self.is_eager = any(estimator.is_users for estimator in filters)

    @compiled
    def take(self, tick: TickRows, own: OdometryRow, arrivals: Arrivals) -> None:
        """Write one tick onto the tape, and review the choice of neighbors."""
        t = tick.k * self._dt  # Its timers count ticks, so that the clock's origin tips no decision.
        self._screen.take_own(own)
        self._tape.begin_tick(self._screen.own)
        errand = self._errands.add()
        errand.k = tick.k
        errand.has_changes = self._update_neighbors(t, tick)
        errand.has_report = t >= self._next_report
        if errand.has_report:
            self._next_report = t - t % REPORT_PERIOD + REPORT_PERIOD

        self._inbox.fresh.clear()
        self._ranged_with.clear()
        for measured in tick.ranges:
            self._take_range(t, measured)
        for package in arrivals.packages:
            if package.odometry.agent != self._agent:
                self._take_package(t, package)
        self.results.begin_tick(tick.k)
        for measured in self._inbox.fresh:
            if self._screen.is_sound_range(measured):
                self._tape.ranges.append(measured)
                ends = self.results.ranged.add()
                ends.a = measured.a
                ends.b = measured.b
        self._tape.end_tick()

        self.neighborhood.review(t)
        for choice in self.neighborhood.tracked:
            tracked = self.results.tracked.add()
            tracked.agent = choice.agent
            tracked.age = own.t - self.last_heard(choice.agent)
        if self.is_eager:
            self.catch_up()

    @overridable
    @compiled
    def catch_up(self) -> None:
        """Have each estimator read the tape to its end."""
        for place, estimator in enumerate(self.filters):
            estimates = self.results.estimates[place]
            for tick, errand in enumerate(self._errands):
                if errand.has_changes:
                    self._apply_changes(estimator, tick)
                estimates.begin_tick()
                estimator.step(self._tape, self._tape.spans[tick], estimates)
                if errand.has_report:
                    self._report(place, errand.k)
        self._tape.clear()
        self._errands.clear()
        self._changes.clear()

    @compiled
    def last_heard(self, agent: int) -> float:
        """Return the time of the odometry that last came of an agent, or minus infinity."""
        return self.latest.at(agent).t if self.latest.has(agent) else -inf

    @portable
    def knows(self, agent: int) -> bool:
        return self._known.has(agent)

    def estimate(self, place: int) -> Estimate:
        """Return a copy of the answer that the estimator at this place has for the last tick."""
        self.catch_up()
        return Estimate.last_of(self.results.estimates[place])

    def share(self, peer: int | None, room: int) -> dict[int, bytes]:
        """Return each estimator's payload, by its place. They take turns at the `room` that a package has left."""
        payloads = {}
        for place, estimator in enumerate(self.filters):
            if room > LABEL and (data := estimator.share(peer, room - LABEL)):
                payloads[place] = data
                room -= LABEL + len(data)
        return payloads

    def forget(self, agent: int) -> None:
        """Be as if an agent had never been heard. The estimators have to be at the end of the tape."""
        self.neighborhood.forget(agent)
        self.latest.discard(agent)
        if self.knows(agent):
            self._known.discard(agent)
            self._inbox.forget(agent)
            for estimator in self.filters:
                estimator.drop(agent)

    @compiled
    def _update_neighbors(self, t: float, tick: TickRows) -> bool:
        """Follow the last tick's choice, whose guesses come now. Return whether the estimators have to."""
        tracked = self.neighborhood.tracked
        for guess in tick.guesses:
            if not tracked.has(guess.neighbor):
                self.neighborhood.hear(guess.neighbor, t, nan)
        first = len(self._changes)
        for agent in self._known.keys:
            if not tracked.has(agent):
                self._add_change(first, agent)
        for choice in tracked:
            if not self._known.has(choice.agent):
                self._add_change(first, choice.agent)
        for change in self._changes[first:]:
            if self._known.has(change.neighbor):
                self._known.discard(change.neighbor)
                self._inbox.forget(change.neighbor)
            else:
                self._admit(change, tick)
        return len(self._changes) > first

    @compiled
    def _add_change(self, first: int, neighbor: int) -> None:
        """Add one to this tick's changes, which begin at `first` and stay in order of id."""
        self._changes.add()
        place = len(self._changes) - 1
        while place > first and self._changes[place - 1].neighbor > neighbor:
            self._changes[place].neighbor = self._changes[place - 1].neighbor
            place -= 1
        self._changes[place].neighbor = neighbor
        self._changes[-1].tick = len(self._errands) - 1

    @compiled
    def _admit(self, change: Change, tick: TickRows) -> None:
        """A newcomer gets its guess if one has come. Its last odometry goes onto the tape, without the old height."""
        change.is_added = True
        self._known.add(change.neighbor)
        for guess in tick.guesses:
            if guess.neighbor == change.neighbor:
                change.has_guess = True
                change.guess = guess
        if self.latest.has(change.neighbor):
            self._write_odometry(self.latest.at(change.neighbor), nan)

    @compiled
    def _take_range(self, t: float, measured: RangeRow) -> None:
        """Take a range that came with the tick itself, and in no package."""
        if is_end(measured, self._agent):
            peer = other_end(measured, self._agent)
            self._ranged_with.append(peer)
            self.neighborhood.hear(peer, t, measured.range)
            if self._known.has(peer):
                self._inbox.offer(measured)
        else:
            self._take_indirect(measured)

    @compiled
    def _take_indirect(self, measured: RangeRow) -> None:
        if measured.a < measured.b and self._known.has(measured.a) and self._known.has(measured.b):
            self._inbox.offer(measured)

    @compiled
    def _take_package(self, t: float, package: PackageRows) -> None:
        """A second copy of the same odometry is taken exactly as the first was."""
        sender = package.odometry.agent
        if not self._ranged_with.contains(sender):
            self.neighborhood.hear(sender, t, nan)
        if not abs(package.odometry.t - self.last_heard(sender)) < SAME_TIME:
            self.latest.set(sender, package.odometry)
        if self._known.has(sender):
            self._write_odometry(self.latest.at(sender), package.odometry.height)
            for measured in package.ranges:
                self._take_indirect(measured)
            if package.has_payloads:
                self._take_payloads(package)

    @compiled
    def _write_odometry(self, odometry: OdometryRow, height: float) -> None:
        if self._screen.is_sound_odometry(odometry):
            self._tape.odometry.append(odometry)
            self._tape.odometry[-1].height = height

    def _take_payloads(self, package: PackageRows) -> None:
        sender = package.odometry
        for place, data in package.payloads.items():
            if place < len(self.filters):
                self.filters[place].receive(Payload(sender.agent, sender.t, data))

    def _apply_changes(self, estimator: Filter, tick: int) -> None:
        changes = [change for change in self._changes if change.tick == tick]
        for change in changes:
            if not change.is_added:
                estimator.drop(change.neighbor)
        for change in changes:
            if change.is_added:
                guess = Guess._make(getattr(change.guess, name) for name in Guess._fields)
                estimator.add(change.neighbor, guess if change.has_guess else None)

    def _report(self, place: int, k: int) -> None:
        """Note what an estimator has learned of the sensors and of the links, and whom it suspects."""
        estimator = self.filters[place]
        calibrations = list(estimator.calibrations().values())
        self.results.reports.append(
            Report(k, place, calibrations, estimator.blockages(), estimator.suspect_rows())
        )
