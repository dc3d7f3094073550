"""A controller on board: it is given one estimator's beliefs, and its commands are checked."""

from math import isfinite

from agents.arrivals import Arrivals
from agents.control.factory import controller_for
from agents.control.interface import Command, Controller, Mission, Situation
from agents.control.member import Member
from agents.estimation.interface import Estimate
from agents.host import Host
from agents.settings import AgentSettings, Steering
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Struct, overridable
from protocols.package import ANNOUNCEMENT
from protocols.rows import (
    SILENT,
    Motion,
    OdometryRow,
    announcement_number,
    as_odometry,
    as_package,
    as_range,
    motion_fields,
)
from protocols.ticks import ReplyRows, TickRows


class Pilot(Struct):
    """Stands between an agent and its controller."""

    announcement: int = SILENT  # what the controller has to tell the others

    def __init__(self, settings: AgentSettings, mission: Mission, host: Host | None) -> None:
        control = mission.settings
        self._kind = control.kind
        self._dt = settings.platform.dt
        self._host = host if host and host.filters else None
        names = [entry.name for entry in settings.estimators]
        self._estimator = names.index(control.estimator) if control.estimator else 0

    @overridable
    def steer(self, tick: TickRows, own: OdometryRow, arrivals: Arrivals, reply: ReplyRows) -> None:
        """Write the command for the next tick into the reply."""
        raise NotImplementedError

    def _situation(self, tick: TickRows, own: OdometryRow) -> Situation:
        """Return all that the controller knows, except for the packages and ranges of this tick."""
        host = self._host
        estimate = host.estimate(self._estimator) if host else Estimate.of({})
        suspects = dict(sorted(host.filters[self._estimator].suspects().items())) if host else {}
        plan = Command(*motion_fields(tick.plan))
        return Situation(as_odometry(own), (), (), estimate, plan, tick.k * self._dt, suspects)

    def _check(self, command: Motion) -> None:
        if not all(map(isfinite, numbers := motion_fields(command))):
            raise ValueError(f"controller {self._kind!r} gave a command that is not finite: {list(numbers)}")


class FormationPilot(Pilot):
    """Flies our own controller, which needs an estimate only at the ticks at which it decides."""

    _member: Member

    def __init__(self, settings: AgentSettings, mission: Mission, host: Host | None, member: Member) -> None:
        super().__init__(settings, mission, host)
        self._member = member

    @compiled
    def steer(self, tick: TickRows, own: OdometryRow, arrivals: Arrivals, reply: ReplyRows) -> None:
        if self._member.listen(own.t, tick.ranges, arrivals.packages, tick.plan):
            self._decide(tick, own)
        self._member.write_command(own.yaw, reply.command)
        if not isfinite(reply.command.yaw_rate + reply.command.vx + reply.command.vy + reply.command.vz):
            self._check(reply.command)
        reply.has_command = True
        reply.in_formation = True

    def _decide(self, tick: TickRows, own: OdometryRow) -> None:
        self._member.decide(self._situation(tick, own))
        self.announcement = announcement_number(self._member.announcement)


class CheckedPilot(Pilot):
    """Flies a user's controller, which gets a `Situation` of its own at each tick."""

    def __init__(
        self, settings: AgentSettings, mission: Mission, host: Host | None, controller: Controller
    ) -> None:
        super().__init__(settings, mission, host)
        self._controller = controller
        self._orders = mission.orders

    def steer(self, tick: TickRows, own: OdometryRow, arrivals: Arrivals, reply: ReplyRows) -> None:
        packages = list(map(as_package, arrivals.packages))
        ranges = list(map(as_range, tick.ranges))
        answer = self._controller.step(self._situation(tick, own)._replace(packages=packages, ranges=ranges))
        try:
            reply.command = Motion(*Command._make(map(float, answer)))
        except (TypeError, ValueError):
            raise ValueError(
                f"controller {self._kind!r} gave {answer!r:.80}, and a command is four numbers: yaw_rate, vx, vy, vz"
            ) from None
        self._check(reply.command)
        reply.has_command = True
        reply.in_formation = self._orders.were_read
        told = getattr(self._controller, "announcement", b"")
        if not isinstance(told, bytes) or len(told) not in (0, ANNOUNCEMENT):
            raise ValueError(
                f"controller {self._kind!r} has the announcement {told!r:.80}, and a package takes four bytes or none"
            )
        self.announcement = announcement_number(told)


def make_pilot(settings: AgentSettings, steering: Steering, host: Host | None) -> Pilot:
    control = steering.control
    mission = Mission(
        settings.id, control, control.model_copy(deep=True).among(steering.swarm), steering.vehicle
    )
    controller = controller_for(mission)
    if isinstance(controller, Member):
        return FormationPilot(settings, mission, host, controller)
    return CheckedPilot(settings, mission, host, controller)
