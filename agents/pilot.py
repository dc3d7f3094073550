"""A controller on board: it is given one estimator's beliefs, and its commands are checked."""

from collections.abc import Sequence
from math import isfinite

from agents.control.factory import controller_for
from agents.control.interface import Command, Mission, Situation
from agents.control.settings import FORMATION
from agents.estimation.interface import Estimate
from agents.host import Host
from agents.settings import AgentSettings, Steering
from protocols.messages import Tick
from protocols.package import ANNOUNCEMENT, Odometry, Package, Range

NO_ESTIMATE = Estimate.of({})


class Pilot:
    def __init__(self, settings: AgentSettings, steering: Steering) -> None:
        control, names = steering.control, [entry.name for entry in settings.estimators]
        self._orders = control.model_copy(deep=True).among(steering.swarm)
        self._controller = controller_for(Mission(settings.id, control, self._orders, steering.vehicle))
        self._kind, self._dt = control.kind, settings.platform.dt
        self._estimator = names.index(control.estimator) if control.estimator else 0

    @property
    def in_formation(self) -> bool:
        return self._orders.were_read

    def command(
        self,
        tick: Tick,
        own: Odometry,
        arrived: Sequence[Package],
        estimates: Sequence[Estimate],
        host: Host | None,
    ) -> Command:
        estimate = estimates[self._estimator] if estimates else NO_ESTIMATE
        if self._kind != FORMATION:  # A user's gets a copy, and reads relayed ranges by name.
            estimate = Estimate(estimate.table.copy(), estimate.fit)
            arrived = [one._replace(ranges=tuple(map(Range._make, one.ranges))) for one in arrived]
        suspects = (
            {suspect.agent: suspect.cause for suspect in host.suspects(self._estimator)}
            if host and estimates
            else {}
        )
        situation = Situation(
            own, arrived, list(tick.ranges), estimate, Command(*tick.plan or ()), tick.k * self._dt, suspects
        )
        answer = self._controller.step(situation)
        try:
            command = Command._make(map(float, answer))
        except (TypeError, ValueError):
            raise ValueError(
                f"controller {self._kind!r} gave {answer!r:.80}, and a command is four numbers: yaw_rate, vx, vy, vz"
            ) from None
        if not all(map(isfinite, command)):
            raise ValueError(f"controller {self._kind!r} gave a command that is not finite: {list(command)}")
        return command

    def announcement(self) -> bytes:
        """What the controller has to tell the others, if anything."""
        told = getattr(self._controller, "announcement", b"")
        if not isinstance(told, bytes) or len(told) not in (0, ANNOUNCEMENT):
            raise ValueError(
                f"controller {self._kind!r} has the announcement {told!r:.80}, and a package takes four bytes or none"
            )
        return told
