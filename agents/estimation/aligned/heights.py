"""Fusing heights over a common floor, whose noise is learned."""

from math import inf, sqrt
from typing import Any

import numpy as np

from agents.estimation.aligned.histories import newest
from agents.estimation.aligned.kalman import project_covariance, update
from agents.estimation.aligned.layout import BLOCK, HOST, Z
from agents.estimation.aligned.wander import white_equivalent
from agents.estimation.joint import Records
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

FIRST_VARIANCE, LEAST_VARIANCE = 0.1**2, 0.005**2  # m², of the difference of two heights
MEMORY = 100  # heights over which that is learned
INTERVAL = 0.045  # seconds between two of a neighbor's heights that are used
FRESH = 1.0  # seconds for which a height holds
GATE = 16.0  # on a normalised innovation squared
STUCK = 0.2  # seconds for which one value has to repeat, for a sensor that changes to be believed over it
LEAST_STEP, CLIMB_ERROR = 0.15, 0.25  # m, and a share of the climb, by which a height may miss it besides

ALTIMETER = np.dtype(
    [
        ("floor", "f8"),  # its z in the odometry frame, by the last height that was believed
        ("believed", "f8"),  # and when
        # The floor, z and time at the last believed height that was no repeat, which the next are tested against.
        ("reference_floor", "f8"),
        ("reference_z", "f8"),
        ("reference_time", "f8"),
        ("reading", "f8"),  # the last height, believed or not
        ("heard", "f8"),  # and its time
        ("doubted", "f8"),  # since when heights have been left out, or infinity
    ]
)


def new_altimeter() -> Records:
    altimeter = np.zeros(1, ALTIMETER)
    altimeter["believed"] = altimeter["heard"] = -inf
    altimeter["doubted"] = inf
    return altimeter


@compiled
def measure_height(
    x: Array, P: Array, H: Array, PH: Array, tracks: Records, index: int, height: float, status: Any
) -> None:
    """Take in the height that came with an agent's newest row. Its innovation has the variance S = HPHᵀ + R."""
    track, state = tracks[index], BLOCK * index + Z
    altimeter = track.altimeter
    is_due = index == HOST or track.monitor.corrected.t >= altimeter.heard + INTERVAL
    if not (abs(height) < 1e6 and status.vertical and is_due and _follows_climb(track, height, status)):
        return
    if index == HOST or not (track.placed and has_height(tracks, index, status.now)):
        return
    H[0, state] = 1.0
    lag = abs(tracks[HOST].altimeter.believed - altimeter.believed)
    innovation, R = z_by_height(tracks, index) - x[state], status.height_variance
    S = project_covariance(P, H, PH) + status.drift[2] * lag + R
    nis = innovation * innovation / S
    if nis < GATE:
        update(x, P, PH, innovation / S, 1 / S)
        track.mirrored = 0
    learned = R * (1 + (min(nis, GATE) - 1) * (R / S) * (1 / MEMORY))
    status.height_variance = max(learned, LEAST_VARIANCE)


@inlined
def _follows_climb(track: Any, height: float, status: Any) -> bool:
    """Whether a height leaves the floor where it was. If not, the agent is over a table or its sensor has failed.

    A floor that only one repeated value spoke for gives way to a sensor that has come to life.
    """
    altimeter, t, z = track.altimeter, track.monitor.corrected.t, track.monitor.corrected.z
    is_new, age = height != altimeter.reading, t - altimeter.reference_time
    drift = (status.drift[2] + white_equivalent(status.wander)) * age
    allowed = LEAST_STEP + CLIMB_ERROR * abs(z - altimeter.reference_z)
    step = z - height - altimeter.reference_floor
    fits = altimeter.believed == -inf or abs(step) < allowed + sqrt(GATE * (status.height_variance + drift))
    if altimeter.doubted < t and not is_new:
        fits = False
    elif (
        not fits
        and is_new
        and altimeter.doubted < t
        and altimeter.believed > altimeter.reference_time + STUCK
    ):
        fits = True
        track.health.owed[1] += step * step
    if fits:
        altimeter.floor, altimeter.believed, altimeter.doubted = z - height, t, inf
        if is_new or altimeter.heard == -inf:
            altimeter.reference_floor, altimeter.reference_z, altimeter.reference_time = z - height, z, t
    else:
        altimeter.doubted = min(altimeter.doubted, t)
    altimeter.reading, altimeter.heard = height, t
    return bool(fits)


@inlined
def has_height(tracks: Records, index: int, now: float) -> bool:
    """Whether both the host and this neighbor have measured theirs of late."""
    return bool(now - min(tracks[HOST].altimeter.believed, tracks[index].altimeter.believed) < FRESH)


@inlined
def z_by_height(tracks: Records, index: int) -> float:
    """A neighbor's newest sample on the z of the host's odometry frame."""
    floors = tracks[HOST].altimeter.floor - tracks[index].altimeter.floor
    return float(newest(tracks[index].history).position[2] + floors)
