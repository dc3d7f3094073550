"""From settings to a controller."""

from collections.abc import Collection, Mapping
from typing import Any

from agents.control.follower import Follower
from agents.control.interface import Controller, Mission
from agents.control.leader import Leader
from agents.control.settings import FORMATION, PLAN, RING, Control, Vehicle
from protocols import plugins


def make_controller(
    settings: Control | Mapping[str, Any], agent: int, swarm: Collection[int], vehicle: Vehicle | None = None
) -> Controller:
    """A controller for `agent`, one of the ids in `swarm`, from the keys of a scenario's `[control]`."""
    if not isinstance(settings, Control):
        settings = Control.model_validate({"kind": FORMATION, **settings})
    if settings.kind == PLAN:
        raise ValueError(f"kind = {PLAN!r} is open loop, and has no controller: write {FORMATION!r}")
    if agent not in swarm:
        raise ValueError(f"agent {agent} is not in the swarm: list every id, its own included")
    with plugins.as_given():
        return controller_for(Mission(agent, settings, settings.among(swarm), vehicle or Vehicle()))


def controller_for(mission: Mission) -> Controller:
    """It gets settings of its own, in which the shape is spelt out."""
    settings = mission.settings.model_copy(update={"shape": mission.settings.shape or RING}, deep=True)
    mission = mission._replace(settings=settings)
    if settings.kind == FORMATION:
        return Leader(mission) if mission.agent == mission.orders.leader else Follower(mission)
    controller: Controller = plugins.own_copy(plugins.CONTROLLER, settings.kind)(mission)
    return controller
