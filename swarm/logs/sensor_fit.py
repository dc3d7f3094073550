"""Fitting the sensors' errors to a log with truth."""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, stats

from agents.settings import NOISE_STEP
from protocols.messages import Array
from scenarios.sensors import Sensors
from swarm.logs.sampling import at_times, true_errors
from swarm.world.playback import Log
from swarm.world.poses import turned

OUTLIER = 4.0  # robust standard deviations, at which a residual is clipped
CLEAR = 4.0  # standard errors. An error that is no clearer than this is given as zero
LONGEST_LAG = 8.0  # seconds
STEP = 0.25  # seconds: the shortest stretch over which odometry is compared
USUAL_TIME = Sensors().wander_time


class RangeFit(NamedTuple):
    biases: dict[int, float]  # each radio's share
    radio_bias: float
    wander: float
    time: float
    white: Array  # the errors without the wander, and without the radios' differences


class OdometryFit(NamedTuple):
    """Of one agent."""

    scale: float
    scale_variance: float
    gyro_bias: float
    gyro_variance: float
    velocity_noise: float
    yaw_rate_noise: float
    velocity_wander: float


class SensorFit(NamedTuple):
    ranges: RangeFit
    odometry: dict[int, OdometryFit]
    table: dict[str, float]  # a scenario's [sensors]


def fit_sensors(log: Log) -> SensorFit:
    """The log must have some ranges with truth."""
    ranges = _fit_ranges(log)
    agents = sorted(log.odometry.keys() & log.truth.keys())
    odometry = {agent: fit for agent in agents if (fit := _fit_odometry(log, agent, ranges.time))}
    table = {}
    if odometry:
        each = dict(zip(OdometryFit._fields, np.array(list(odometry.values())).T, strict=True))
        table = {key: _rms(each[key]) for key in ("velocity_noise", "yaw_rate_noise", "velocity_wander")}
        table["velocity_scale"] = min(_beyond_noise(each["scale"], each["scale_variance"]), 0.5)
        table["gyro_bias"] = min(_beyond_noise(each["gyro_bias"], each["gyro_variance"]), 1.0)
    table |= {"radio_bias": ranges.radio_bias, "range_wander": ranges.wander, "wander_time": ranges.time}
    heights = [
        _clipped(rows[:, 1] - at_times(rows[:, 0], log.truth[agent])[:, 3]).std()
        for agent, rows in log.heights.items()
        if agent in log.truth
    ]
    if heights:
        table["height_noise"] = _rms(np.array(heights))
    ordered = {key: float(f"{table[key]:.3g}") for key in Sensors.model_fields if key in table}
    return SensorFit(ranges, odometry, ordered)


def _fit_ranges(log: Log) -> RangeFit:
    """A link's median is the sum of its radios' biases. What all share stays with the white errors, as their mean."""
    errors = true_errors(log)
    rows, errors = log.ranges[np.isfinite(errors)], errors[np.isfinite(errors)]
    pairs, link = np.unique(rows[:, 1:3], axis=0, return_inverse=True)
    members = [np.flatnonzero(link.ravel() == index) for index in range(len(pairs))]
    radios = np.unique(pairs)
    ends = (pairs[:, :, None] == radios).sum(axis=1)
    medians, counts = np.array([(np.median(errors[own]), len(own)) for own in members]).T
    common = float(np.average(medians, weights=counts))
    weights = np.sqrt(counts)
    biases = np.linalg.lstsq(ends * weights[:, None], (medians - common) * weights)[0]

    series = [(rows[own, 0], _clipped(errors[own])) for own in members if len(own) > 2]
    white, wander, time = _variogram(series)
    span = max(float(np.ptp(rows[:, 0])), time)
    median_variance = np.pi / 2 * white**2 / counts.mean() + 2 * wander**2 * time / span
    sampling_variance = median_variance * np.linalg.pinv(ends.T @ ends).diagonal().mean()
    bias_variance = float(np.var(biases, ddof=1))
    radio_bias = sqrt(bias_variance - sampling_variance) if bias_variance > CLEAR * sampling_variance else 0.0
    if wander:
        for own in members:
            width = max(2, round(len(own) * time / 4 / span))
            errors[own] -= ndimage.median_filter(errors[own], 2 * width + 1, mode="mirror")
        errors = errors * white / max(float(_clipped(errors).std()), 1e-9) + common
    elif radio_bias:
        errors = errors - (ends @ biases)[link.ravel()]
    shares = dict(zip(radios.astype(int).tolist(), (biases + common / 2).tolist(), strict=True))
    return RangeFit(shares, radio_bias, wander, time, errors)


def _variogram(series: list[tuple[Array, Array]]) -> tuple[float, float, float]:
    """The white σ, and the wander's σ and τ, from E[(e(t + h) − e(t))²]/2 = white² + σ²(1 − exp(−h/τ))."""
    count = sum(len(errors) - 1 for _, errors in series)
    variance = sum(float(errors.var()) * len(errors) for _, errors in series) / (count + 1e-9)
    products = [float((own[1:] - own.mean()) @ (own[:-1] - own.mean())) for _, own in series]
    correlated = sum(products) / (count + 1e-9)
    if correlated * sqrt(count) <= CLEAR * variance:
        return sqrt(variance), 0.0, USUAL_TIME
    shifts = np.unique(np.geomspace(1, 2000, 25).astype(int))
    pairs = [[t[k:] - t[:-k], (errors[k:] - errors[:-k]) ** 2 / 2] for t, errors in series for k in shifts]
    lags, squares = np.concatenate(pairs, axis=1)
    near = lags <= max(LONGEST_LAG, np.quantile(lags, 0.2))
    order = np.flatnonzero(near)[lags[near].argsort()]
    bins = np.array_split(order, min(30, len(order)))
    lag, gamma = np.array([(lags[own].mean(), squares[own].mean()) for own in bins]).T

    def misfit(guess: Array) -> Array:
        model = guess[0] ** 2 + guess[1] ** 2 * (1 - np.exp(-lag / guess[2]))
        shares: Array = (model - gamma) / (gamma + 1e-3 * variance)
        return shares

    start = [sqrt(variance / 2), sqrt(variance / 2), 1.0]
    white, wander, time = optimize.least_squares(misfit, start, bounds=([0, 0, 0.05], [np.inf, np.inf, 20])).x
    return float(white), float(wander), float(time)


def _fit_odometry(log: Log, agent: int, time: float) -> OdometryFit | None:
    """From stretches of the dead-reckoned path, turned by the true heading, against the true ones."""
    inputs, truth = log.odometry[agent], log.truth[agent]
    edges = np.arange(max(inputs[0, 0], truth[0, 0]), min(inputs[-1, 0], truth[-1, 0]), STEP)
    if len(edges) * STEP < 5 or agent in log.without_yaw():
        return None
    t = np.union1d(inputs[(inputs[:, 0] > edges[0]) & (inputs[:, 0] < edges[-1]), 0], edges)
    held = inputs[inputs[:, 0].searchsorted(t[:-1], "right") - 1]
    yaw = at_times((t[1:] + t[:-1]) / 2, truth)[:, 0]
    steps = np.diff(t)[:, None] * np.column_stack([held[:, 1], turned(held[:, 2:], yaw)])
    read = np.diff(np.vstack([np.zeros(4), steps.cumsum(axis=0)])[t.searchsorted(edges)], axis=0)
    true, axes = np.diff(at_times(edges, truth), axis=0), slice(1, 3 if log.cast.planar else 4)

    turns = _clipped(read[:, 0] - true[:, 0])
    gyro_bias = float(np.median(read[:, 0] - true[:, 0]) + np.mean(turns)) / STEP
    yaw_drift = float(np.mean(_stretches(turns - turns.mean(), 4) ** 2)) / (4 * STEP)
    read, true = read[:, axes], true[:, axes]
    seconds = _stretches(true, 4)
    travel = max(float(np.sum(seconds**2)), 1e-9)
    scale = 0.0
    for _ in range(2):  # The second pass clips what the first one leaves.
        errors = _clipped(_stretches(read - (1 + scale) * true, 4), centred=False)
        scale += float(np.sum(errors * seconds)) / travel
    drift, wander = _drift(_clipped(read - (1 + scale) * true, centred=False), time)
    scale_variance, gyro_variance = 4 * 4 * STEP * drift / travel, yaw_drift / (len(turns) * STEP)
    noises = sqrt(drift / NOISE_STEP), sqrt(yaw_drift / NOISE_STEP)
    return OdometryFit(scale, scale_variance, gyro_bias, gyro_variance, *noises, wander)


def _drift(errors: Array, time: float) -> tuple[float, float]:
    """q and σ, from the mean square qT + 2σ²τ(T − τ + τ·exp(−T/τ)) of the errors over stretches of each length T."""
    counts = np.array([count for count in (1, 2, 4, 8, 16, 32) if 4 * count <= len(errors)])
    squares, lengths = np.array([np.mean(_stretches(errors, count) ** 2) for count in counts]), STEP * counts
    model = np.column_stack([lengths, 2 * time * (lengths + time * np.expm1(-lengths / time))])
    weights = 1 / (squares + 1e-18) / np.sqrt(counts)
    drift, variance = optimize.nnls(model * weights[:, None], squares * weights)[0]
    return float(drift), sqrt(variance)


def _stretches(steps: Array, count: int) -> Array:
    """The sums of every `count` steps in a row."""
    totals = np.concatenate([0 * steps[:1], steps.cumsum(axis=0)])
    sums: Array = totals[count:] - totals[:-count]
    return sums


def _clipped(values: Array, centred: bool = True) -> Array:
    """Without the excess of outliers, and less their median if `centred`."""
    middle, limit = np.median(values), OUTLIER * stats.median_abs_deviation(values, None, scale="normal")
    clipped: Array = np.clip(values - middle, -limit, limit)
    return clipped if centred else clipped + middle


def _rms(values: Array) -> float:
    return sqrt(np.mean(values**2))


def _beyond_noise(values: Array, variances: Array) -> float:
    """The σ about zero that estimates show beyond their own uncertainty. The vague ones count for less."""
    weights = 1 / (variances + np.median(values**2) + 1e-18) ** 2
    excess = float(np.average(values**2 - variances, weights=weights))
    is_clear = np.sum(values**2 / (variances + 1e-18)) > CLEAR * len(values)
    return sqrt(excess) if is_clear and excess > 0 else 0.0
