"""What real sensors make of the true motion."""

from collections.abc import Sequence
from math import ceil, exp, hypot, sqrt

import numpy as np

from agents.settings import NOISE_STEP
from protocols.messages import Array
from protocols.streams import Purpose, stream
from scenarios.noise import Noise
from scenarios.sensors import SensorFault, Sensors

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


class MotionSensors:
    """Every agent's odometry and height. Ticks are read in order."""

    def __init__(self, sensors: Sensors, seed: int, ids: Sequence[int], dt: float) -> None:
        self._sensors, self._dt = sensors, dt
        self._streams = [stream(seed, Purpose.SENSORS, agent) for agent in ids]
        scale, gyro_bias, _ = constant_errors(sensors, seed, ids).T
        self._gain, self._bias = 1 + np.outer(scale, [0, 1, 1, 1]), np.outer(gyro_bias, [1, 0, 0, 0])
        self._white = np.array([sensors.yaw_rate_noise, *[sensors.velocity_noise] * 3]) * sqrt(
            NOISE_STEP / dt
        )
        self._wander = sensors.velocity_wander * np.array([own.standard_normal(3) for own in self._streams])
        self._faults = [(ids.index(int(fault.agent)), fault) for fault in sensors.faults]
        self._frozen: dict[int, Array] = {}  # the reading that each fault repeats

    def read(self, k: int, commands: Array, poses: Array) -> tuple[Array, Array | None]:
        """The (agents, 4) readings of (yaw_rate, vx, vy, vz), and the heights if they are measured."""
        if k % BLOCK == 0:
            self._draw()
        readings = self._gain * commands + self._errors[k % BLOCK]
        for number, (row, fault) in enumerate(self._faults):
            self._spoil(readings[row], k, number, fault)
        noise = self._sensors.height_noise
        return readings, None if noise is None else poses[:, 3] + noise * self._height_errors[k % BLOCK]

    def _draw(self) -> None:
        draws = np.stack([own.standard_normal((BLOCK, 8)) for own in self._streams], axis=1)
        self._errors, self._height_errors = self._bias + self._white * draws[..., :4], draws[..., 7]
        kept = exp(-self._dt / self._sensors.wander_time)
        for errors, step in zip(self._errors, draws[..., 4:7], strict=True):
            self._wander = kept * self._wander + self._sensors.velocity_wander * sqrt(1 - kept**2) * step
            errors[:, 1:] += self._wander

    def _spoil(self, reading: Array, k: int, number: int, fault: SensorFault) -> None:
        first = ceil(fault.start / self._dt - 1e-6)
        if k < first or k * self._dt >= fault.until - 1e-9:
            return
        if fault.kind == "freeze":
            reading[:] = self._frozen.setdefault(number, reading.copy())
        elif fault.kind == "scale":
            reading[1:] *= fault.factor
        elif fault.kind == "jump" and k == first:
            reading += np.array([fault.turn, *fault.offset]) / self._dt
