"""What real sensors make of the true motion."""

from collections.abc import Sequence
from math import ceil, exp, hypot, nan, sqrt

import numpy as np

from agents.settings import NOISE_STEP
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Floats, Matrices, Matrix, Row, Struct
from protocols.compiling.tables import Table
from protocols.messages import Array
from protocols.streams import Purpose, stream
from scenarios.noise import Noise
from scenarios.sensors import Sensors
from swarm.world.history import Body, Four

BLOCK = 250  # ticks drawn at once


def white_noise(noise: Noise, sensors: Sensors) -> tuple[float, float]:
    """All that is white between a velocity's reading and the motion, and the same for the yaw rate."""
    return hypot(noise.velocity, sensors.velocity_noise), hypot(noise.yaw_rate, sensors.yaw_rate_noise)


def constant_errors(sensors: Sensors, seed: int, ids: Sequence[int]) -> Array:
    """(agents, 3): each one's error in scale, gyro bias and radio bias."""
    draws = np.array([stream(seed, Purpose.CALIBRATION, agent).standard_normal(3) for agent in ids]).reshape(
        -1, 3
    )
    errors: Array = draws * [sensors.velocity_scale, sensors.gyro_bias, sensors.radio_bias]
    return errors


class Fault(Row):
    """A scripted fault of one agent's odometry."""

    row: int  # the agent's
    first: int  # tick
    until: float  # s
    freezes: bool
    factor: float  # on its velocity
    jump: Four  # which is added to the input at its first tick
    has_frozen: bool
    frozen: Four  # the reading that it repeats


class MotionSensors(Struct):
    """Every agent's odometry and height. Ticks are read in order."""

    _dt: float
    _gain: Matrix  # (agents, 4), as is the bias
    _bias: Matrix
    _white: Floats  # the standard deviation of each part of an input
    _wander: Matrix  # (agents, 3): of each velocity
    _kept: float  # the share of a wander that outlasts a tick
    _wander_step: float  # the standard deviation of what is new in it
    _height_noise: float  # NaN where heights are not measured
    _draws: Matrices  # (BLOCK, agents, 8): standard normals for the input, the wander and the height
    _faults: Table[Fault]

    def __init__(self, sensors: Sensors, seed: int, ids: Sequence[int], dt: float) -> None:
        self._dt = dt
        self._streams = [stream(seed, Purpose.SENSORS, agent) for agent in ids]
        scale, gyro_bias, _ = constant_errors(sensors, seed, ids).T
        self._gain = 1 + np.outer(scale, [0, 1, 1, 1])
        self._bias = np.outer(gyro_bias, [1, 0, 0, 0])
        self._white = np.array([sensors.yaw_rate_noise, *[sensors.velocity_noise] * 3]) * sqrt(
            NOISE_STEP / dt
        )
        self._wander = sensors.velocity_wander * np.array([own.standard_normal(3) for own in self._streams])
        self._kept = exp(-dt / sensors.wander_time)
        self._wander_step = sensors.velocity_wander * sqrt(1 - self._kept**2)
        self._height_noise = nan if sensors.height_noise is None else sensors.height_noise
        for fault in sensors.faults:
            row = self._faults.add()
            row.row = ids.index(int(fault.agent))
            row.first = min(ceil(fault.start / dt - 1e-6), 2**62)
            row.until = fault.until
            row.freezes = fault.kind == "freeze"
            row.factor = fault.factor if fault.kind == "scale" else 1.0
            if fault.kind == "jump":
                row.jump[:] = [part / dt for part in (fault.turn, *fault.offset)]

    @compiled
    def read(self, k: int, bodies: Table[Body]) -> None:
        """Give each body the reading of its input, and of its height."""
        if k % BLOCK == 0:
            self._draw()
        for row, body in enumerate(bodies):
            draws = self._draws[k % BLOCK, row]
            for axis in range(4):
                error = self._bias[row, axis] + self._white[axis] * draws[axis]
                if axis:
                    wander = self._kept * self._wander[row, axis - 1] + self._wander_step * draws[3 + axis]
                    self._wander[row, axis - 1] = wander
                    error += wander
                body.reading[axis] = self._gain[row, axis] * body.input[axis] + error
            body.height = body.pose[3] + self._height_noise * draws[7]
        for fault in self._faults:
            if k >= fault.first and k * self._dt < fault.until - 1e-9:
                _spoil(bodies[fault.row], fault, k)

    def _draw(self) -> None:
        self._draws = np.stack([own.standard_normal((BLOCK, 8)) for own in self._streams], axis=1)


@compiled
def _spoil(body: Body, fault: Fault, k: int) -> None:
    if fault.freezes:
        if not fault.has_frozen:
            fault.frozen = body.reading
            fault.has_frozen = True
        body.reading = fault.frozen
    for axis in range(1, 4):
        body.reading[axis] *= fault.factor
    if k == fault.first:
        for axis in range(4):
            body.reading[axis] += fault.jump[axis]
