"""The part of an agent that estimates: it chooses neighbors, and gives its estimators what has reached it."""

from collections.abc import Sequence
from math import inf

from agents.estimation.interface import (
    Estimate,
    Estimator,
    Observation,
    blockages_of,
    calibrations_of,
    settle,
    shared_by,
    suspect_rows,
)
from agents.inbox import SAME_TIME, Inbox
from agents.neighborhood import Neighborhood
from agents.settings import AgentSettings
from agents.unpacker import Shared
from protocols.messages import REPORT_PERIOD, Blockage, Calibration, Reply, Suspect, Tick
from protocols.package import Odometry, Package, RangeFields, make
from protocols.payloads import LABEL
from protocols.powers import NO_POWERS


class Host:
    """Runs its estimators side by side on the same packages."""

    def __init__(self, settings: AgentSettings, estimators: Sequence[Estimator] | None) -> None:
        # Only hosts need the compiler.
        from agents.estimation.factory import unscreened
        from agents.estimation.screen import Screen

        if estimators is None:
            estimators = [unscreened(entry, settings.id, settings.platform) for entry in settings.estimators]
        self._screen, self._dt = Screen(settings.id), settings.platform.dt
        self.estimate: Estimate | None = None  # its first estimator's latest
        self.latest: dict[int, Odometry] = {}  # of each agent that it has heard
        leader = settings.steering.control.leader if settings.steering else None
        self.neighborhood = Neighborhood(settings.neighbors, leader)
        self._id, self._estimators, self._inbox = settings.id, estimators, Inbox(settings.id)
        self._known: tuple[int, ...] = ()  # the neighbors that its estimators have
        self._next_report = 0.0

    def step(
        self, tick: Tick, own: Odometry, arrived: Sequence[Package], shared: Shared, packages: Sequence[bytes]
    ) -> tuple[Reply, list[Estimate]]:
        """The reply that carries `packages`, and each estimator's answer."""
        neighborhood, odometry = self.neighborhood, [own]
        t = tick.k * self._dt  # Its timers count ticks, so that the clock's origin tips no decision.
        if tick.guesses or neighborhood.chosen != self._known:
            odometry += self._update_neighbors(t, tick)
        observation = self._screen.sound(self._observe(t, tick, arrived, odometry))
        estimates, tables, fits = [], [], []
        for place, estimator in enumerate(self._estimators):
            if shared:
                observation.payloads = tuple(
                    own for at, own in shared if at == place and own.sender in self._known
                )
            estimates.append(estimate := estimator.step(observation))
            tables.append(estimate.table)
            fits.append(estimate.fit)
        self.estimate = estimates[0] if estimates else None
        neighborhood.review(t)
        sensors, links, suspects = self._report(t) if t >= self._next_report else ((), (), ())
        tracked, ranged = neighborhood.chosen, observation.ranges[:, 1:3]
        ages = [own.t - heard.t if heard else inf for heard in map(self.latest.get, tracked)]
        return make(
            Reply,
            (tick.k, packages, tables, fits, tracked, ranged, sensors, None, 0, links, suspects, ages, False),
        ), estimates

    def share(self, peer: int | None, room: int) -> dict[int, bytes]:
        """Each estimator's payload, by its place. They take their turns at the `room` that a package has left."""
        payloads = {}
        for place, estimator in enumerate(self._estimators):
            if room > LABEL and (data := shared_by(estimator, peer, room - LABEL)):
                payloads[place], room = data, room - LABEL - len(data)
        return payloads

    def settle(self) -> None:
        """Have the estimators do now what they have put off until their next step."""
        for estimator in self._estimators:
            settle(estimator)

    def suspects(self, place: int) -> list[Suspect]:
        """Those of the estimator at this place."""
        return suspect_rows(self._estimators[place])

    def knows(self, agent: int) -> bool:
        return agent in self._known

    def forget(self, agent: int) -> None:
        """As if it had never been heard."""
        self.neighborhood.forget(agent)
        self.latest.pop(agent, None)
        if agent in self._known:
            self._known = tuple(known for known in self._known if known != agent)
            self._inbox.know(self._known)
            for estimator in self._estimators:
                estimator.drop(agent)

    def _report(self, t: float) -> tuple[list[list[Calibration]], list[list[Blockage]], list[list[Suspect]]]:
        """What each estimator has learned of the sensors and of the links, and whom it suspects."""
        self._next_report = t - t % REPORT_PERIOD + REPORT_PERIOD
        sensors = [list(calibrations_of(estimator).values()) for estimator in self._estimators]
        return sensors, list(map(blockages_of, self._estimators)), list(map(suspect_rows, self._estimators))

    def _update_neighbors(self, t: float, tick: Tick) -> list[Odometry]:
        """Give the estimators the last tick's choice, whose guesses come now. Returns newcomers' odometry."""
        tracked, guesses = self.neighborhood.tracked.keys(), {guess.neighbor: guess for guess in tick.guesses}
        for neighbor in guesses:
            if neighbor not in tracked:
                self.neighborhood.hear(neighbor, t)
        dropped, added = sorted(set(self._known) - tracked), sorted(tracked - set(self._known))
        for estimator in self._estimators:
            for neighbor in dropped:
                estimator.drop(neighbor)
            for neighbor in added:
                estimator.add(neighbor, guesses.get(neighbor))
        self._known = self.neighborhood.chosen
        self._inbox.know(tracked)
        return [self.latest[neighbor] for neighbor in added if neighbor in self.latest]

    def _observe(
        self, t: float, tick: Tick, arrived: Sequence[Package], odometry: list[Odometry]
    ) -> Observation:
        me, hear, latest = self._id, self.neighborhood.hear, self.latest
        relayed: list[RangeFields] = []
        powers: dict[RangeFields, Sequence[float]] = {}
        ranged_with = []
        heights = {} if tick.height is None else {0: tick.height}  # by row of odometry
        for measured in tick.ranges:
            if measured.a == me or measured.b == me:
                ranged_with.append(peer := measured.a + measured.b - me)
                hear(peer, t, measured.range)
        for package in arrived:
            heard = package.odometry
            if (sender := heard.agent) == me:
                continue
            if sender not in ranged_with:
                hear(sender, t)
            if (last := latest.get(sender)) and -SAME_TIME < heard.t - last.t < SAME_TIME:
                heard = last
            latest[sender] = heard
            if sender in self._known:
                if package.height is not None:
                    heights[len(odometry)] = package.height
                odometry.append(heard)
                relayed += package.ranges
                if package.powers:
                    powers.update(_relayed_powers(package))
        column = list(map(heights.get, range(len(odometry)))) if heights else ()
        fresh = self._inbox.fresh(tick.ranges, relayed)
        if not (powers or tick.powers):
            return Observation.of(odometry, fresh, column)
        powers.update(zip(tick.ranges, tick.powers, strict=False))
        return Observation.of(odometry, fresh, column, [powers.get(own, NO_POWERS) for own in fresh])


def _relayed_powers(package: Package) -> dict[RangeFields, Sequence[float]]:
    sender, by_peer = package.odometry.agent, {own[0]: own[1:] for own in package.powers}
    return {own: told for own in package.ranges if (told := by_peer.get(own[1] + own[2] - sender))}
