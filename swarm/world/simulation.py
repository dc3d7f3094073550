"""A simulated flight as a world's source."""

import numpy as np

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Flags, Matrices
from protocols.compiling.tables import Table
from protocols.messages import Guess
from scenarios.channel import BUDGET, REACH
from scenarios.schema import Scenario
from scenarios.sensors import Sensors
from swarm.world.channels.interface import Path
from swarm.world.guesses import perturbed
from swarm.world.history import Reading
from swarm.world.motion import BLOCK, course, open_loop
from swarm.world.range_errors import RangeSensors
from swarm.world.sensors import MotionSensors
from swarm.world.source import Cast, Source
from swarm.world.vehicles import Vehicles


class Simulation(Source):
    _vehicles: Vehicles | None  # in a closed loop
    _poses: (
        Matrices  # in an open one: (BLOCK + 1, agents, 4) at each tick of the present block, and at its end
    )
    _inputs: Matrices  # and (BLOCK, agents, 4)
    _odometry: MotionSensors | None  # None if they would add nothing
    _radios: RangeSensors
    _is_fixed: Flags

    def __init__(self, scenario: Scenario) -> None:
        planned = course(scenario)
        cast = Cast(
            scenario.flight.ids,
            scenario.flight.fixed,
            heights=scenario.sensors.height_noise is not None,
            powers=scenario.channel.kind != REACH,
            floors=planned.floors,
        )
        super().__init__(cast)
        self.start = planned.start
        self.bodies.view()["next_pose"] = planned.start
        self._scenario = scenario
        self._vehicles = Vehicles(scenario.vehicle, planned) if scenario.orders else None
        self._blocks = open_loop(planned)
        is_sensed = scenario.sensors.model_dump() != Sensors().model_dump()
        self._odometry = (
            MotionSensors(scenario.sensors, scenario.seed, cast.ids, scenario.dt) if is_sensed else None
        )
        shortfall = scenario.channel.figures.shortfall if scenario.channel.kind == BUDGET else 0.0
        self._radios = RangeSensors(scenario.noise, scenario.sensors, scenario.seed, cast.ids, shortfall)
        self._is_fixed = np.array([agent in cast.fixed for agent in cast.ids])

    @compiled
    def move(self, k: int) -> None:
        if self._vehicles:
            self._vehicles.fly(k, self.bodies, self.orders)
        else:
            self._follow_plans(k % BLOCK)
        for body in self.bodies:
            body.reading = body.input
            body.is_present = True
        if self._odometry:
            self._odometry.read(k, self.bodies)
        for row, body in enumerate(self.bodies):
            if self._is_fixed[row]:
                for axis in range(4):
                    body.reading[axis] = 0.0

    @compiled
    def measure(self, a: int, b: int, t: float, path: Path, reading: Reading) -> bool:
        self._radios.measure(a, b, t, path, reading)
        return True

    @compiled
    def overhear(self, k: int, readings: Table[Reading]) -> None:
        for reading in readings:
            self._radios.delay(reading)

    def guess(self, host: int, neighbor: int, k: int) -> Guess:
        own, other = (np.array(self.bodies[self.cast.ids.index(agent)].pose) for agent in (host, neighbor))
        return perturbed(
            own, other, self._scenario.start.level, False, self._scenario.seed, (host, neighbor, k)
        )

    @compiled
    def _follow_plans(self, tick: int) -> None:
        if tick == 0:
            self._next_block()
        for row, body in enumerate(self.bodies):
            for axis in range(4):
                body.pose[axis] = self._poses[tick, row, axis]
                body.next_pose[axis] = self._poses[tick + 1, row, axis]
                body.input[axis] = self._inputs[tick, row, axis]

    def _next_block(self) -> None:
        self._poses, self._inputs = map(np.ascontiguousarray, next(self._blocks))
