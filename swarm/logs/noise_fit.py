"""Fitting the paper's Gaussian and Gamma model to ranges whose truth is known."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_header import MissingColumnError, column_name
from scenarios.csv_reader import read_csv
from scenarios.noise import Noise
from swarm.analysis.information import density
from swarm.logs import checks
from swarm.logs.account import Account
from swarm.logs.ranges import usable_ranges
from swarm.logs.sampling import true_errors
from swarm.logs.sensor_fit import SensorFit, fit_sensors
from swarm.world.playback import Log

LEAST_RANGES = 20
MOST_RANGES = 50_000  # that are fitted or kept, as evenly spaced quantiles
OUTLIERS = 1e-4  # a density under all errors, so that a few wild ones cannot steer the fit
MEASURED = ("range", "uwb_range", "measured", "measured_range")
TRUE = ("true_range", "gt_range", "mocap_range", "truth", "true")


class NoiseFit(NamedTuple):
    noise: Noise
    errors: Array  # sorted
    distance: float  # Kolmogorov's, between the errors and the fit
    gaussian_distance: float  # the same for the best single Gaussian

    def cumulative(self, errors: Array) -> Array:
        return _cumulative(self.noise, errors)


def range_errors(source: Path, measured: str | None = None, true: str | None = None) -> Array:
    """Measured minus true ranges, sorted, of a CSV file with both."""
    measured_names = [column_name(measured)] if measured else MEASURED
    true_names = [column_name(true)] if true else TRUE
    for first, second in product(measured_names, true_names):
        with suppress(MissingColumnError):
            return _checked(source, _file_errors(source, first, second))
    raise InputError(
        f"{source} has no columns {measured_names[0]} and {true_names[0]}: name them with --measured and --true"
    )


def log_errors(source: Path, log: Log) -> tuple[Array, SensorFit]:
    """The sensors' errors in a log with truth, and the white range errors that they leave, sorted."""
    log = _with_known_antennas(source, log)
    _checked(source, true_errors(log))
    sensors = fit_sensors(log)
    return _checked(source, sensors.ranges.white), sensors


def _with_known_antennas(source: Path, log: Log) -> Log:
    """Without the ranges of antennas that the truth cannot place, whose offsets would pass for noise."""
    offset = log.ranges[:, 4:10].reshape(-1, 2, 3)[..., :2].any(axis=2)
    unplaced = (offset & np.isin(log.ranges[:, 1:3], log.without_yaw())).any(axis=1)
    reason = "ranges of antennas with an offset and no true yaw: add yaw to truth.csv"
    (account := Account()).skip(str(source), unplaced.sum(), reason)
    account.report()
    return log._replace(ranges=log.ranges[~unplaced])


def _checked(source: Path, errors: Array) -> Array:
    errors = np.sort(errors[np.isfinite(errors)])
    if len(errors) < LEAST_RANGES:
        raise InputError(
            f"{source} has {len(errors)} ranges with truth, and a fit needs {LEAST_RANGES}: give more, or add truth.csv"
        )
    if np.median(abs(errors)) > 20:
        raise InputError(
            f"{source}: ranges are off by {np.median(abs(errors)):.0f} m, which looks like millimetres: "
            f"write both columns in metres"
        )
    kept: Array = errors[np.linspace(0, len(errors) - 1, min(len(errors), MOST_RANGES)).round().astype(int)]
    return kept


def fit_noise(errors: Array) -> NoiseFit:
    """Maximum likelihood from a few starts. The Gamma's shape is at least 1, or its density would be unbounded."""
    median, width = float(np.median(errors)), max(float(stats.iqr(errors)) / 1.35, 1e-3)
    sample = errors[:: 1 + len(errors) // 5000]

    def model(guess: Array) -> Noise:
        tail, sigma, shape, rate = np.exp(guess[1:]).tolist()
        mu = float(guess[0]) / tail
        return Noise.model_construct(tail=tail, mu=mu, sigma=sigma, shape=shape, rate=rate)

    def cost(guess: Array) -> float:
        return float(-np.log(density(model(guess), sample) + OUTLIERS).mean())

    limits = [(-20, 20), *np.log([(2e-3, 100), (2e-3, 50), (1, 200), (0.02, 1e4)])]
    starts = [
        [median, *np.log([tail, width, shape, shape / (abs(median) + 3 * width)])]
        for tail in (0.1, 1)
        for shape in (2, 6)
    ]
    fits = [optimize.minimize(cost, start, bounds=limits) for start in starts]
    best = model(min(fits, key=lambda fit: fit.fun).x)
    noise = best.model_copy(update={key: float(f"{getattr(best, key):.4g}") for key in best.model_fields_set})
    distance = stats.kstest(errors, lambda values: _cumulative(noise, values)).statistic
    gaussian = stats.norm(errors.mean(), errors.std() + 1e-9)
    return NoiseFit(noise, errors, distance, stats.kstest(errors, gaussian.cdf).statistic)


def _cumulative(noise: Noise, errors: Array) -> Array:
    gaussian = stats.norm.cdf(errors, noise.tail * noise.mu, noise.sigma)
    gamma = stats.gamma.cdf(errors, noise.shape, scale=1 / noise.rate)
    shares: Array = (gaussian + noise.tail * gamma) / (1 + noise.tail)
    return shares


def _file_errors(path: Path, measured: str, true: str) -> Array:
    table = read_csv(path, {measured: "range", true: "range"})
    columns = {"range": table[measured], "true": table[true]}
    scales = {"range": table.scales[measured]} if measured in table.scales else {}
    table = usable_ranges(replace(table, columns=columns, scales=scales), account := Account())
    account.report()
    checks.check_size(table, ("range",), 0.5, checks.FARTHEST, "millimetres", "range (mm) in the header")
    errors: Array = table["range"] - table["true"]
    return errors
