"""How near the agents came to obstacles and to the floor, and whether any hit those or another agent."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.compiling.functions import allocating, inlined
from protocols.messages import Array
from swarm.analysis.batch import Batch, Indices
from swarm.world.building import NUMBER, ROW, Building, find_crossings
from swarm.world.world import World

COLLISION = 0.15  # m between the centres of two agents, at which even the smallest drones touch
NOTHING = -1


class Crash(NamedTuple):
    t: float
    agent: int  # its row in the cast
    into: str  # "obstacle", "floor" or "agent"
    other: int | str | None  # the obstacle's number, or the other agent


class Crashes:
    """Running totals. Motion is followed between the ticks too, so nobody slips through a thin wall.

    A log has been flown, so only obstacles count there: its z need not be a height, nor its agents separate bodies.
    """

    def __init__(self, world: World) -> None:
        self._cast, self._scenario = world.cast, world.scenario
        self._building = Building(world.scenario.obstacles) if world.scenario.obstacles else None
        self._moving = np.array([agent not in world.cast.fixed for agent in world.cast.ids])
        self._floors = None if world.cast.floors is None else np.array(world.cast.floors)
        self._nearest: dict[str, Any] = {"least_m": inf}  # of the obstacles
        self._lowest = inf
        self._first: dict[int, Crash] = {}  # of each agent

    def add(self, batch: Batch) -> None:
        flying = batch.present & self._moving & np.isfinite(batch.poses[..., 1])
        starts = np.ascontiguousarray(batch.poses[..., 1:])
        is_last = (batch.k == self._scenario.last_tick)[:, None, None]
        steps = np.where(is_last, 0.0, np.nan_to_num(batch.next_poses[..., 1:] - starts))
        if self._building:
            self._add_clearances(batch, self._building, flying)
            hits = _obstacles_hit(self._building.nodes, self._building.crossings(), starts, steps, flying)
            self._note(batch, "obstacle", hits)
        if self._floors is not None:
            heights = np.where(flying & (self._floors > -inf), starts[..., 2], inf)
            self._lowest = min(self._lowest, float(heights.min()))
            self._note(batch, "floor", np.where(heights < self._floors, 0, NOTHING))
        if not self._scenario.log:
            self._note(batch, "agent", _agents_hit(starts, steps, batch.present, self._moving))

    def summary(self) -> dict[str, Any]:
        least = min(self._nearest["least_m"], self._lowest)
        crashes = [
            crash._asdict() | {"agent": self._label(crash.agent)} for crash in sorted(self._first.values())
        ]
        if any(crash["into"] == "obstacle" for crash in crashes):
            least = min(least, 0.0)  # It may have been inside between two ticks alone.
        return {
            "crashed": bool(crashes),
            "crashes": crashes,
            "clearance_m": least if least < inf else None,
            **({"clearance": self._nearest} if self._nearest["least_m"] < inf else {}),
        }

    def _add_clearances(self, batch: Batch, building: Building, flying: NDArray[np.bool_]) -> None:
        ticks, rows = np.nonzero(flying)
        distances, numbers = building.clearances(batch.poses[ticks, rows, 1:])
        if len(ticks) and distances[first := distances.argmin()] < self._nearest["least_m"]:
            self._nearest = {
                "least_m": float(distances[first]),
                "agent": self._label(rows[first]),
                "obstacle": int(numbers[first]),
                "t": self._time(batch, ticks[first]),
            }

    def _note(self, batch: Batch, into: str, hits: Indices) -> None:
        """`hits` (ticks, agents) has the number of what each agent hit, or NOTHING."""
        for agent in np.flatnonzero((hits != NOTHING).any(axis=0)).tolist():
            tick = int((hits[:, agent] != NOTHING).argmax())
            number = int(hits[tick, agent])
            other = self._label(number) if into == "agent" else number if into == "obstacle" else None
            crash = Crash(self._time(batch, tick), agent, into, other)
            if agent not in self._first or crash.t < self._first[agent].t:
                self._first[agent] = crash

    def _label(self, row: Any) -> int | str:
        return self._cast.label(self._cast.ids[row])

    def _time(self, batch: Batch, tick: Any) -> float:
        return round(int(batch.k[tick]) * self._scenario.dt, 9)


@allocating
def _obstacles_hit(
    nodes: Array, crossings: Array, starts: Array, steps: Array, flying: NDArray[np.bool_]
) -> Indices:
    """For each tick and agent, the number of an obstacle that its step crosses."""
    hits = np.empty(flying.shape, np.int64)
    for tick in range(len(hits)):
        for agent in range(starts.shape[1]):
            (x, y, z), (dx, dy, dz) = starts[tick, agent], steps[tick, agent]
            is_hit = flying[tick, agent] and find_crossings(nodes, (x, y, z), (dx, dy, dz), crossings) > 0
            hits[tick, agent] = int(nodes[int(crossings[0, ROW]), NUMBER]) if is_hit else NOTHING
    return hits


@allocating
def _agents_hit(
    starts: Array, steps: Array, present: NDArray[np.bool_], moving: NDArray[np.bool_]
) -> Indices:
    """For each tick and moving agent, the row of another that it touches."""
    hits = np.full(present.shape, NOTHING)
    for tick in range(len(hits)):
        here, step = starts[tick], steps[tick]
        for a in range(len(moving)):
            for b in range(a):
                if abs(here[a, 0] - here[b, 0]) > COLLISION + abs(step[a, 0] - step[b, 0]):
                    continue
                if (
                    present[tick, a]
                    and present[tick, b]
                    and _least_square_gap(here, step, a, b) < COLLISION**2
                ):
                    hits[tick, a] = b if moving[a] else NOTHING
                    hits[tick, b] = a if moving[b] else NOTHING
    return hits


@inlined
def _least_square_gap(starts: Array, steps: Array, a: int, b: int) -> float:
    """The least ‖g + s·v‖² for s from 0 to 1, where g is the gap between two agents and v its change in the tick."""
    gg = gv = vv = 0.0
    for axis in range(3):
        gap, change = starts[b, axis] - starts[a, axis], steps[b, axis] - steps[a, axis]
        gg, gv, vv = gg + gap * gap, gv + gap * change, vv + change * change
    share = min(max(-gv / vv, 0.0), 1.0) if vv > 0 else 0.0
    return gg + 2 * share * gv + share * share * vv
