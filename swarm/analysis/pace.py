"""The pace at which a formation's leader flew, found by its own rule from the packages that reached it."""

from typing import Any

from agents.control.pace import Ages, radio_pace, vehicle_pace
from agents.control.settings import Vehicle
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Struct
from swarm.analysis.batch import Batch
from swarm.world.history import Traffic
from swarm.world.links import Fate


class PaceScores(Struct):
    """Means over the packages that reached the leader."""

    _leader: int
    _dt: float
    _ages: Ages
    _age: float  # summed, as is the pace
    _pace: float
    _count: int

    def __init__(self, leader: int, vehicle: Vehicle, dt: float) -> None:
        self._leader = leader
        self._vehicle = vehicle
        self._dt = dt

    def add(self, batch: Batch) -> None:
        self._add(batch.traffic)  # type: ignore[arg-type]

    @compiled
    def _add(self, traffic: list[Traffic]) -> None:
        for package in traffic:
            if package.receiver == self._leader and package.fate == Fate.DELIVERED:
                self._ages.note(package.t_arrived, package.sender, package.composed * self._dt)
                age = self._ages.usual(package.t_arrived)
                if age:
                    self._age += age
                    self._pace += radio_pace(age)
                    self._count += 1

    def summary(self) -> dict[str, Any]:
        return {
            "age_s": self._age / self._count if self._count else None,
            "radio_pace": self._pace / self._count if self._count else 1.0,
            "vehicle_pace": vehicle_pace(self._vehicle),
        }
