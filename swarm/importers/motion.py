"""One agent's signals, each at its own times, as rows of odometry or of truth."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from protocols.messages import Array
from protocols.settings import InputError
from swarm.importers.clocks import Timed
from swarm.logs.attitude import GYRO, QUATERNION, heading_rate, levelled
from swarm.logs.sampling import integrated
from swarm.world.playback import HEIGHT_GAP
from swarm.world.poses import turned, wrapped

LEAST_TURN = 0.05  # rad
ANGLES = ("yaw", "pitch", "roll")


class Signals:
    """Each quantity as (t, value) in order of time, from all the streams that give it. Angles are unwrapped."""

    def __init__(self, parts: Iterable[Timed]) -> None:
        pieces = defaultdict(list)
        for part in parts:
            for quantity, values in part.series.values.items():
                pieces[quantity].append(np.column_stack([part.t, values]))
        self._rows: dict[str, Array] = {}
        for quantity, own in pieces.items():
            self._add(quantity, np.concatenate(own))
        if all(name in self for name in QUATERNION):
            self._add_angles()

    def __contains__(self, quantity: str) -> bool:
        return quantity in self._rows

    def times(self, quantity: str) -> Array:
        return self._rows[quantity][:, 0]

    def is_zero(self, *quantities: str) -> bool:
        return not any(self._rows[name][:, 1].any() for name in quantities)

    def at(self, t: Array, *quantities: str) -> Array:
        """(times, quantities), interpolated. One that the agent lacks is zero."""
        return np.column_stack(
            [np.interp(t, *self._rows[name].T) if name in self else np.zeros(len(t)) for name in quantities]
        )

    def means(self, t: Array, *quantities: str) -> Array:
        """The same for rates: the mean from each time to the next, while each sample holds until its next."""
        edges, columns = np.append(t, t[-1] + 1e-3), []
        for times, values in (self._rows[name].T for name in quantities):
            knots = np.concatenate([[min(times[0], edges[0]) - 1], times, [max(times[-1], edges[-1]) + 1]])
            total = np.append(0, (np.diff(knots) * np.append(values[0], values)).cumsum())
            columns.append(np.diff(np.interp(edges, knots, total)) / np.diff(edges))
        return np.column_stack(columns)

    def _add(self, quantity: str, rows: Array) -> None:
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        if quantity in ANGLES:
            rows[:, 1] = np.unwrap(rows[:, 1])
        if len(rows):
            self._rows[quantity] = rows

    def _add_angles(self) -> None:
        t = self.times("qw")
        quaternions = self.at(t, *QUATERNION)
        if (valid := np.linalg.norm(quaternions, axis=1) > 1e-6).any():
            R = Rotation.from_quat(quaternions[valid]).as_matrix()
            yaw, roll = np.arctan2(R[:, 1, 0], R[:, 0, 0]), np.arctan2(R[:, 2, 1], R[:, 2, 2])
            for name, angle in zip(ANGLES, (yaw, -np.arcsin(R[:, 2, 0].clip(-1, 1)), roll), strict=True):
                self._add(name, np.column_stack([t[valid], angle]))


def odometry(signals: Signals, frame: str | None) -> Array:
    """(t, vx, vy, vz, yaw_rate, roll, pitch) in the horizontal frame. With no `frame`, the position is differenced."""
    lead = "vx" if frame else "x"
    if lead not in signals or len(t := signals.times(lead)) < 2:
        raise InputError("has fewer than two rows with a velocity or a position: map one that holds numbers")
    yaw, pitch, roll = signals.at(t, *ANGLES).T
    turns = (
        "yaw" in signals and np.ptp(yaw) > LEAST_TURN
    )  # Then a rate that is always zero was never filled in.
    if "yaw_rate" in signals and not (turns and signals.is_zero("yaw_rate")):
        rate = signals.means(t, "yaw_rate")[:, 0]
    elif all(name in signals for name in GYRO) and not (turns and signals.is_zero(*GYRO)):
        rate = heading_rate(signals.means(t, *GYRO), roll, pitch)
    elif "yaw" in signals:
        rate = _differenced(signals, t, yaw[:, None])[:, 0]
    else:
        raise InputError("has nothing that tells its turns: map yaw_rate, gyro, quaternion or yaw")
    if "yaw" not in signals:
        yaw = integrated(np.column_stack([t, rate]))[:, 1]
    if frame is None:
        halfway = np.append((yaw[:-1] + yaw[1:]) / 2, yaw[-1])
        velocity = _differenced(signals, t, signals.at(t, "x", "y", "z"), halfway)
    else:
        velocity = signals.at(t, "vx", "vy", "vz")
        if frame != "horizontal":
            velocity = levelled(velocity, roll, pitch) if frame == "body" else turned(velocity, -yaw)
    return np.column_stack([t, velocity, rate, wrapped(roll), wrapped(pitch)])


def _differenced(signals: Signals, t: Array, values: Array, yaw: Array | None = None) -> Array:
    """The rate from each row to the next, turned back by `yaw`. Across a reset, and at the end, the last one holds."""
    rates = np.diff(values, axis=0) / np.diff(t)[:, None]
    rates = rates if yaw is None else turned(rates, -yaw[:-1])
    sound = np.append(np.diff(signals.at(t, "resets")[:, 0]) == 0, False)
    latest = np.maximum.accumulate(np.where(sound, np.arange(1, len(t) + 1), 0))
    held: Array = np.vstack([np.zeros(values.shape[1]), rates])[latest]
    return held


def heights(signals: Signals, rows: Array, frame: str) -> Array:
    """At the times of these rows of odometry, and NaN where no measurement is near."""
    t, roll, pitch = rows[:, 0], rows[:, 5], rows[:, 6]
    if "height" not in signals:
        return np.full(len(t), np.nan)
    times = np.concatenate([[-np.inf], signals.times("height"), [np.inf]])
    gaps = times[times.searchsorted(t)] - times[times.searchsorted(t, "right") - 1]
    upright = np.cos(roll) * np.cos(pitch) if frame == "body" else 1.0
    return np.where(gaps <= HEIGHT_GAP, signals.at(t, "height")[:, 0] * upright, np.nan)


def truth(signals: Signals) -> Array:
    """(t, x, y, z, yaw, qx, qy, qz, qw), with NaN for what there is not of the attitude."""
    if "x" not in signals:
        raise InputError("has no row with a position: map one that holds numbers")
    t = signals.times("x")
    yaw = wrapped(signals.at(t, "yaw")) if "yaw" in signals else np.full(len(t), np.nan)
    quaternions = np.full((len(t), 4), np.nan)
    if "yaw" in signals:
        quaternions = Rotation.from_euler("ZYX", signals.at(t, *ANGLES)).as_quat()
    if all(name in signals for name in QUATERNION):  # Angles lose an attitude whose x axis is upright.
        given = signals.at(t, *QUATERNION)
        exact = np.isin(t, signals.times("qw")) & given.any(axis=1)
        quaternions[exact] = given[exact] / np.linalg.norm(given[exact], axis=1, keepdims=True)
    return np.column_stack([t, signals.at(t, "x", "y", "z"), yaw, quaternions])
