"""The tracker itself: it makes ticks of what it is given, and hands them to the agent that a simulation flies."""

from collections import Counter
from collections.abc import Callable, Sequence
from copy import copy
from math import nan
from threading import Lock
from typing import Any

from agents.agent import Agent
from agents.arrivals import Arrivals, Unpacker
from agents.estimation.checked import Checked
from agents.estimation.factory import make_filter, warm_up
from agents.estimation.interface import Belief, Estimate, Observation
from agents.inbox import Inbox
from agents.odometer import move_on, take_input
from agents.outbox import Outbox
from agents.settings import EstimatorSettings, Platform
from agents.tracking.intake import Intake
from agents.tracking.outlook import Outlook
from agents.tracking.readings import SLACK, Reading
from agents.tracking.settings import TrackerSettings
from agents.tracking.status import Status, View
from protocols import plugins
from protocols.clocks import RemoteClock, translate
from protocols.compiling.functions import load
from protocols.compiling.structs import prepare
from protocols.messages import EVERYONE, Guess
from protocols.rows import Motion, OdometryRow, PackageRows


class Tracker:
    """Locates a robot's neighbors from its odometry, its ranges and their packages.

    Every `t` is in seconds on the host's clock. Calls may come at any rate, in any order and from any thread. Bad
    data raises nothing: it is left out, and `status` counts it. `odometry` does the filter's work, so only it and
    `package` ever wait for a search.
    """

    def __init__(
        self,
        host: int,
        estimator: str | type | EstimatorSettings = "fcrl-aligned",
        platform: Platform | None = None,
        *,
        listener: Callable[[Observation], object] | None = None,
        **more: Any,
    ) -> None:
        """`more` are the other keys of `TrackerSettings`. A `listener` gets each tick's observation."""
        given = {"host": host, "estimator": estimator, "platform": platform or Platform(), **more}
        settings, self._listener = TrackerSettings.model_validate(given), listener
        self._settings, self._same_clock = settings.for_agent(), settings.same_clock
        self._drift = settings.platform.drift
        self._left_out = Counter[str]()
        self._working = Lock()  # for the agent. Whoever needs both locks takes this one first
        self._taking = Lock()  # for the intake
        warm_up([settings.estimator, TrackerSettings(host=host).estimator])  # The second starts every other.
        self._begin()
        prepare(self._agent)
        load(Agent.step_at_once, Arrivals.add, Inbox.forget, Outbox.compose, Unpacker.read)
        translate(PackageRows(), RemoteClock())

    def odometry(
        self,
        t: float,
        vx: float = 0.0,
        vy: float = 0.0,
        vz: float = 0.0,
        yaw_rate: float = 0.0,
        height: float | None = None,
    ) -> None:
        """The host's velocity in its horizontal frame and its rate of turn, which hold until the next reading."""
        with self._working:
            with self._taking:
                if not self._intake.odometry(t, (yaw_rate, vx, vy, vz), height):
                    self._begin()
                    self._intake.odometry(t, (yaw_rate, vx, vy, vz), height)
            self._catch_up(spare=1)  # More may yet come for the newest tick.
            self._host.filters[0].settle()

    def range(
        self,
        t: float,
        neighbor: int,
        metres: float,
        fp_power: float | None = None,
        rx_power: float | None = None,
        *,
        other: int | None = None,
    ) -> None:
        """A range measured at `t` between a neighbor and the host, or some `other` agent. Powers are in dBm."""
        with self._taking:
            self._intake.range(
                t, self._settings.id if other is None else other, neighbor, metres, (fp_power, rx_power)
            )

    def receive(self, t: float, data: bytes, stamps: Sequence[float] | None = None) -> None:
        """A neighbor's bytes, which arrived at `t`. A radio's `stamps` give one instant on its clock and on ours."""
        with self._taking:
            self._intake.package(t, data, stamps)

    def guess(self, guess: Guess) -> None:
        """Begin a neighbor's track anew from a guess, which holds at the time of the host's next odometry."""
        with self._taking:
            self._intake.guess(guess)

    def package(self, t: float, peer: int | None = None) -> bytes:
        """The bytes to send at `t`, to one `peer` or to all. There are none if the sender keeps silent."""
        with self._working:
            self._catch_up()
            with self._taking:
                intake = self._intake
                is_sound = (
                    not intake.is_in_doubt and intake.is_timely(t) and (peer is None or intake.are_ids(peer))
                )
                readings = intake.readings if is_sound else None
            if readings is None or self._outlook is None:
                return b""
            outbox = self._agent.outbox
            outbox.shift = intake.shift
            own = self._odometry_at(float(t) + intake.shift, readings.latest)
            outbox.compose(own, EVERYONE if peer is None else int(peer))
            data = bytes(outbox.buffer)
            with self._taking:
                intake.sent.append(data)
            return data

    def beliefs(self, t: float | None = None) -> dict[int, Belief]:
        """Each placed neighbor's pose and covariance at `t`, or at the time of the last odometry."""
        self._catch_up_if_idle()
        with self._taking:
            outlook, readings = self._outlook, self._intake.readings
            if not ((t is None or self._intake.is_time(t)) and outlook and readings):
                return {}
            latest = readings.latest
            when = latest.t if t is None else self._intake.own_time(t)
        return outlook.beliefs(when, latest.input)

    def status(self) -> Status:
        """Why each neighbor has an estimate or none, who is a suspect, and what has been left out."""
        self._catch_up_if_idle()
        with self._taking:
            intake, outlook = self._intake, self._outlook
            suspects = {
                own.agent: own for own in (*(outlook.suspects if outlook else ()), *intake.suspects())
            }
            view = View(
                host=self._settings.id,
                now=intake.readings.latest.t if intake.readings else None,
                distances=outlook.distances if outlook else {},
                chosen=outlook.chosen if outlook else (),
                suspects=suspects,
            )
            contacts = sorted(intake.roster.contacts.items())
            return Status(
                {agent: view.status_of(agent, contact) for agent, contact in contacts},
                {agent: suspect.cause for agent, suspect in sorted(suspects.items())},
                +self._left_out,
            )

    def _begin(self) -> None:
        settings = self._settings
        with plugins.as_given():
            filters = [make_filter(settings.estimators[0], settings.id, settings.platform)]
            if self._listener:
                filters.append(Checked(_Listening(self._listener)))
            self._agent = Agent(settings, filters)
        assert self._agent.host
        self._host = self._agent.host
        self._intake = Intake(settings, self._agent.unpacker, self._same_clock, self._left_out)
        self._outlook: Outlook | None = None

    def _odometry_at(self, t: float, latest: Reading) -> OdometryRow:
        """Return the host's odometry for a package. Without radio stamps, its time counts as that of sending."""
        own = copy(self._agent.odometry)
        own.height = nan if latest.height is None else latest.height
        if t > own.t + SLACK:
            take_input(own, Motion(*latest.input))
            move_on(own, t)
        return own

    def _catch_up_if_idle(self) -> None:
        if self._working.acquire(blocking=False):
            try:
                self._catch_up()
            finally:
                self._working.release()

    def _catch_up(self, spare: int = 0) -> None:
        """Have the agent take each tick that is due, except for the `spare` newest."""
        host = self._host
        while (readings := self._intake.readings) and readings.due > spare:
            with self._taking:
                tick, packages, gone = self._intake.take(readings)
            for agent in (*gone, *(guess.neighbor for guess in tick.guesses if host.knows(guess.neighbor))):
                host.forget(agent)
            for package in packages:
                self._agent.arrivals.add(package)
            host.results.reports.clear()
            self._agent.step_at_once(tick)
            self._intake.blanks += packages
            self._outlook = Outlook(
                t=tick.t,
                estimate=Estimate.last_of(host.results.estimates[0]),
                neighbors=bytes(host.latest),
                chosen=host.neighborhood.tracked.index.keys[:],
                drift=self._drift,
                suspects=host.filters[0].suspect_rows(),
            )


class _Listening:
    """An estimator that only hands each observation on."""

    def __init__(self, listener: Callable[[Observation], object]) -> None:
        self._listener = listener

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        pass

    def drop(self, neighbor: int) -> None:
        pass

    def step(self, observation: Observation) -> Estimate:
        self._listener(observation)
        return Estimate.of({})
