"""What radios report of a true distance. Every simulated range gets its error here."""

from collections.abc import Sequence
from math import exp, inf, isnan, nan, sqrt

import numpy as np

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Floats, Row, Struct
from protocols.compiling.tables import Keyed, Table, pair
from protocols.receiver import FIRST_PATH_SATURATION, POWER_NOISE, SATURATION, reported
from protocols.rows import RangeRow
from protocols.streams import Draws, Purpose, normal, uniform
from scenarios.noise import Noise
from scenarios.sensors import Sensors
from swarm.world.channels.interface import Path
from swarm.world.history import Reading
from swarm.world.noise import delay_errors, range_errors
from swarm.world.sensors import constant_errors

SHORTEST = 0.001  # metres. A radio reports no range below this


class Blockage(Row):
    """A scripted time in which the ranges between agents a < b are too long."""

    a: int
    b: int
    start: float
    end: float
    bias: float


class Sticking(Row):
    """A scripted time in which an agent's radio repeats its last range to each peer."""

    agent: int
    start: float
    until: float


class Past(Row):
    """What a pair's last range has left."""

    t: float = -inf
    wander: float  # in standard deviations
    range: float = nan


class RangeSensors(Struct):
    """White noise, the path's excess, scripted blockages, each radio's bias, each link's wander, and sticking."""

    _biases: Floats  # by id
    _wander: float  # m, a standard deviation
    _wander_time: float
    _shortfall: float  # dB by which the chip reports powers too low
    _blockages: Table[Blockage]
    _stickings: Table[Sticking]
    _pasts: Keyed[Past]
    _white: Draws
    _delays: Draws
    _excesses: Draws
    _steps: Draws
    _flutter: Draws

    def __init__(
        self, noise: Noise, sensors: Sensors, seed: int, ids: Sequence[int], shortfall: float = 0.0
    ) -> None:
        self._biases = np.zeros(max(ids) + 1)
        self._biases[list(ids)] = constant_errors(sensors, seed, ids)[:, 2]
        self._wander = sensors.range_wander
        self._wander_time = sensors.wander_time
        self._shortfall = shortfall
        for blockage in noise.nlos:
            a, b = sorted(map(int, blockage.link))
            self._blockages.append(Blockage(a, b, blockage.start, blockage.end, blockage.bias))
        for fault in sensors.faults:
            if fault.kind == "stick":
                self._stickings.append(Sticking(int(fault.agent), fault.start, fault.until))
        self._white = Draws(range_errors(noise), seed, Purpose.RANGING)
        self._delays = Draws(delay_errors(noise.delay), seed, Purpose.DELAY)
        self._excesses = Draws(uniform, seed, Purpose.BLOCKAGE)
        self._steps = Draws(normal, seed, Purpose.WANDER)
        self._flutter = Draws(normal, seed, Purpose.POWER)

    @compiled
    def measure(self, a: int, b: int, t: float, path: Path, reading: Reading) -> None:
        """Fill in the range between agents a < b, along a path between them at `t`."""
        measured = reading.measured
        measured.t = t
        measured.a = a
        measured.b = b
        length = path.distance + self._white.of_pair(a, b) + path.excess_m
        for blockage in self._blockages:
            if blockage.start <= t < blockage.end and blockage.a == a and blockage.b == b:
                length += blockage.bias * (0.5 + self._excesses.of_pair(a, b))
        length += self._biases[a] + self._biases[b]
        if self._wander:
            length += self._wander * self._wander_at(measured)
        if self._stickings:
            past = self._pasts.at(pair(a, b))
            if isnan(past.range) or not self._is_stuck(measured):
                past.range = length
            length = past.range
        measured.range = length if length > SHORTEST else SHORTEST
        self._report_powers(path, measured)
        reading.overheard = measured.range
        reading.is_blocked = path.blocked
        reading.has_arrived = False
        reading.is_recorded = False

    @compiled
    def delay(self, reading: Reading) -> None:
        """Give a range the paper's noise for the delay with which the ideal link hands it to third agents."""
        measured = reading.measured
        late = max(measured.range + self._delays.of_pair(measured.a, measured.b), SHORTEST)
        reading.overheard = measured.range if self._is_stuck(measured) else late

    @compiled
    def _is_stuck(self, measured: RangeRow) -> bool:
        is_stuck = False
        for sticking in self._stickings:
            is_stuck |= (
                sticking.agent in (measured.a, measured.b) and sticking.start <= measured.t < sticking.until
            )
        return is_stuck

    @compiled
    def _wander_at(self, measured: RangeRow) -> float:
        """Step the pair's Gauss-Markov process to the time of a range, and return its value."""
        past = self._pasts.at(pair(measured.a, measured.b))
        kept = exp(-abs(measured.t - past.t) / self._wander_time)
        past.wander = kept * past.wander + sqrt(1 - kept * kept) * self._steps.of_pair(measured.a, measured.b)
        past.t = measured.t
        return past.wander

    @compiled
    def _report_powers(self, path: Path, measured: RangeRow) -> None:
        """Give a range the first path's power and the whole as the chip reports them, if the channel has any."""
        measured.fp_power = nan
        measured.rx_power = nan
        if not isnan(path.power_dbm):
            first = path.power_dbm if isnan(path.first_path_dbm) else path.first_path_dbm
            measured.fp_power = reported(first - self._shortfall, FIRST_PATH_SATURATION)
            measured.fp_power += POWER_NOISE * self._flutter.of_pair(measured.a, measured.b)
            measured.rx_power = reported(path.power_dbm - self._shortfall, SATURATION)
            measured.rx_power += POWER_NOISE * self._flutter.of_pair(measured.a, measured.b)
