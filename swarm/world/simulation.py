"""A simulated flight as a world's source."""

from collections.abc import Mapping, Sequence

import numpy as np

from protocols.messages import Guess
from protocols.package import Range, make, plain_range
from protocols.streams import PairDraws, Purpose, uniform
from scenarios.schema import Scenario
from scenarios.sensors import Sensors
from swarm.world import noise
from swarm.world.guesses import perturbed
from swarm.world.motion import course, true_motion
from swarm.world.sensors import MotionSensors, RangeSensors
from swarm.world.source import Cast, Moment
from swarm.world.vehicles import Vehicles

SHORTEST = 0.001  # metres. A radio reports no range below this


class Simulation:
    def __init__(self, scenario: Scenario) -> None:
        self.cast = Cast(scenario.flight.ids, heights=scenario.sensors.height_noise is not None)
        self._scenario = scenario
        planned = course(scenario.flight, scenario.noise, scenario.seed, scenario.duration, scenario.dt)
        self._vehicles = Vehicles(scenario.vehicle, planned, self.cast.ids) if scenario.orders else None
        self._motion = self._vehicles or true_motion(planned)
        self._odometry = MotionSensors(scenario.sensors, scenario.seed, self.cast.ids, scenario.dt)
        self._radios = RangeSensors(scenario.sensors, scenario.seed, self.cast.ids)
        self._is_sensed = scenario.sensors.model_dump() != Sensors().model_dump()  # or else they add nothing
        self._everyone = np.ones(len(self.cast.ids), bool)
        self._row = {agent: row for row, agent in enumerate(self.cast.ids)}
        self._blockages = scenario.noise.nlos
        self._errors = PairDraws(noise.range_errors(scenario.noise), scenario.seed, Purpose.RANGING)
        self._delays = PairDraws(noise.delay_errors(scenario.noise.delay), scenario.seed, Purpose.DELAY)
        self._excesses = PairDraws(uniform, scenario.seed, Purpose.BLOCKAGE)

    def moment(self, k: int) -> Moment:
        poses, next_poses, commands = next(self._motion)
        inputs, heights = self._odometry.read(k, commands, poses) if self._is_sensed else (commands, None)
        plans = self._vehicles.plans if self._vehicles else None
        self._now = make(Moment, (poses, next_poses, inputs, self._everyone, heights, plans))
        return self._now

    def steer(self, commands: Mapping[int, Sequence[float] | None]) -> None:
        if self._vehicles:
            self._vehicles.steer(commands)

    def measure(self, a: int, b: int, t: float, distance: float) -> Range:
        pair = a, b
        distance += next(self._errors[pair])
        for blockage in self._blockages:
            if blockage.start <= t < blockage.end and a in blockage.link and b in blockage.link:
                distance += blockage.bias * (0.5 + next(self._excesses[pair]))
        if self._is_sensed:
            distance = self._radios.read(pair, t, distance)
        return plain_range(t, a, b, distance if distance > SHORTEST else SHORTEST)

    def logged(self, k: int) -> Sequence[Range]:
        return ()

    def overheard(self, k: int, measured: Sequence[Range]) -> list[Range]:
        delayed = [
            plain_range(m.t, m.a, m.b, max(m.range + next(self._delays[m.a, m.b]), SHORTEST))
            for m in measured
        ]
        if not self._scenario.sensors.faults:
            return delayed
        return [
            m if self._radios.is_stuck((m.a, m.b), m.t) else late
            for m, late in zip(measured, delayed, strict=True)
        ]

    def guess(self, host: int, neighbor: int, k: int) -> Guess:
        poses, level, seed = self._now.poses, self._scenario.start.level, self._scenario.seed
        return perturbed(
            poses[self._row[host]], poses[self._row[neighbor]], level, False, seed, (host, neighbor, k)
        )
