"""A simulated flight as a world's source."""

from collections.abc import Mapping, Sequence

import numpy as np

from protocols.messages import Guess
from protocols.package import Range, make
from scenarios.channel import BUDGET, REACH
from scenarios.schema import Scenario
from scenarios.sensors import Sensors
from swarm.world.channels.interface import Path
from swarm.world.guesses import perturbed
from swarm.world.motion import course, true_motion
from swarm.world.range_errors import RangeSensors
from swarm.world.sensors import MotionSensors
from swarm.world.source import Cast, Moment
from swarm.world.vehicles import Vehicles


class Simulation:
    def __init__(self, scenario: Scenario) -> None:
        planned = course(scenario)
        self.start = planned.start
        self.cast = Cast(
            scenario.flight.ids,
            scenario.flight.fixed,
            heights=scenario.sensors.height_noise is not None,
            powers=scenario.channel.kind != REACH,
            floors=planned.floors,
        )
        self._scenario = scenario
        self._vehicles = Vehicles(scenario.vehicle, planned, self.cast.ids) if scenario.orders else None
        self._motion = self._vehicles or true_motion(planned)
        self._odometry = MotionSensors(scenario.sensors, scenario.seed, self.cast.ids, scenario.dt)
        shortfall = scenario.channel.figures.shortfall if scenario.channel.kind == BUDGET else 0.0
        self._radios = RangeSensors(
            scenario.noise, scenario.sensors, scenario.seed, self.cast.ids, self.cast.powers, shortfall
        )
        self._is_sensed = scenario.sensors.model_dump() != Sensors().model_dump()  # or else they add nothing
        self._everyone = np.ones(len(self.cast.ids), bool)
        self._row = {agent: row for row, agent in enumerate(self.cast.ids)}
        self._anchors = np.array([[agent in self.cast.fixed] for agent in self.cast.ids])

    def moment(self, k: int) -> Moment:
        poses, next_poses, commands = next(self._motion)
        inputs, heights = self._odometry.read(k, commands, poses) if self._is_sensed else (commands, None)
        if self.cast.fixed:
            inputs = np.where(self._anchors, 0.0, inputs)
        plans = self._vehicles.plans if self._vehicles else None
        self._now = make(Moment, (poses, next_poses, inputs, self._everyone, heights, plans, commands))
        return self._now

    def steer(self, commands: Mapping[int, Sequence[float] | None]) -> None:
        if self._vehicles:
            self._vehicles.steer(commands)

    def measure(self, a: int, b: int, t: float, path: Path) -> Range:
        return self._radios.measure(a, b, t, path)

    def logged(self, k: int) -> Sequence[Range]:
        return ()

    def overheard(self, k: int, measured: Sequence[Range]) -> list[Range]:
        return list(map(self._radios.overheard, measured))

    def guess(self, host: int, neighbor: int, k: int) -> Guess:
        poses, level, seed = self._now.poses, self._scenario.start.level, self._scenario.seed
        return perturbed(
            poses[self._row[host]], poses[self._row[neighbor]], level, False, seed, (host, neighbor, k)
        )
