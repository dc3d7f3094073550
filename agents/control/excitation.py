"""The motion that an agent adds so that ranges can show where its neighbors are."""

from math import tau

import numpy as np

from protocols.messages import Array

SEARCH = 0.4  # m: the amplitude on each axis while neighbors are still to be found
FASTEST = 0.8  # m/s on each axis. A wide motion is slowed to this
SHARE = 0.45  # of a place's standard deviation
SETTLING = 0.7  # seconds in which the amplitude follows


def amplitude_for(std: float) -> float:
    """Sines of amplitude A add 1.5A² to the square error, and leave an estimate's variance at about c/A.

    The sum is least at A = 0.58σ. Neighbors move too, so each does a little less.
    """
    return min(SHARE * std, SEARCH)


class Excitation:
    """A sine on each axis, at 2 to 3.5 rad/s. Each id has rates of its own, so that no two move alike."""

    def __init__(self, agent: int) -> None:
        spread = (3 * agent + np.arange(3)) * 0.6180339887 % 1
        self._rates, self._phases = 2 + 1.5 * spread, tau * (7 * spread % 1)
        self._amplitude = 0.0
        self.offset: Array = np.zeros(3)

    def advance(self, amplitude: float, dt: float, lag: float) -> Array:
        """Move `offset` on by `dt`, and return the command with which a vehicle of this lag flies it."""
        growth = (amplitude - self._amplitude) / (SETTLING + dt)
        self._amplitude += growth * dt
        rates = self._rates / max(1.0, self._amplitude * 2.75 / FASTEST)
        self._phases += rates * dt
        sines, cosines = np.sin(self._phases), np.cos(self._phases)
        self.offset = self._amplitude * sines
        command: Array = growth * sines + self._amplitude * rates * (cosines - lag * rates * sines)
        return command
