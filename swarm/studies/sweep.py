"""What a sweep's rows say: the errors at each point, where indirect ranges pay, and which radio to pick."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from scenarios.study import as_text, describe
from swarm.analysis.significance import interval
from swarm.studies.results import LOST_TRACK, Samples
from swarm.wording import Sheet, number

LEAST_SAVING = 0.01  # of the error, for indirect ranges to be said to pay


def mean_or_none(values: NDArray[Any]) -> float | None:
    return float(values.mean()) if len(values) else None


def median_or_none(values: Array) -> float | None:
    return float(np.median(values)) if len(values) else None


def with_margin(values: Array, form: str = ".3f") -> str:
    mean, _, high = interval(values)
    return number(mean, form) + (f" ± {high - mean:{form}}" if len(values) > 1 else "")


def error_sheet(samples: Samples) -> Sheet:
    rows = []
    for index, point in enumerate(samples.design.points):
        for entry in point.scenario.estimators:
            errors = samples.values(entry.name, point=index)
            nees, coverage = (
                samples.values(entry.name, f"steady_{key}", index) for key in ("nees", "coverage")
            )
            spread = [
                with_margin(errors),
                number(median_or_none(errors)),
                number(mean_or_none(errors > LOST_TRACK), ".0%"),
            ]
            honesty = [
                number(mean_or_none(samples.values(entry.name, "steady_bound_m", index))),
                number(median_or_none(nees), ".2f"),
                number(mean_or_none(coverage)),
            ]
            rows.append(
                [*map(as_text, point.values.values()), entry.name, str(len(errors)), *spread, *honesty]
            )
    title = (
        f"Steady position error: the mean with its 95% interval, and as lost the trials above {LOST_TRACK} m."
    )
    header = [
        *samples.design.keys,
        "estimator",
        "trials",
        "mean m",
        "median m",
        "lost",
        "bound m",
        "median NEES",
        "coverage",
    ]
    return Sheet(title, header, rows)


def indirect_gain(samples: Samples, full: str, half: str, point: int) -> tuple[float, float]:
    """The share of hCRL's error that fCRL saves, and the low end of its 95% interval, from paired log ratios."""
    a, b = samples.pairs(full, half, "steady_position_m", point)
    mean, _, high = interval(np.log((a + 1e-12) / (b + 1e-12)))
    return 1 - float(np.exp(mean)), 1 - float(np.exp(high))


def indirect_verdicts(samples: Samples) -> list[str]:
    """A sentence for each fCRL estimator that has an hCRL twin. Indirect ranges pay where the saving is clear."""
    entries, verdicts = samples.estimators.values(), []
    for full in entries:
        twin = {"scheme": "fcrl", "name": full.name}
        for half in (
            entry for entry in entries if entry.scheme == "hcrl" and entry.model_copy(update=twin) == full
        ):
            gains = [
                indirect_gain(samples, full.name, half.name, index)
                for index in range(len(samples.design.points))
            ]
            verdicts.append(f"{full.name} against {half.name}: {_verdict(samples, gains)}.")
    return verdicts


def _verdict(samples: Samples, gains: list[tuple[float, float]]) -> str:
    if any(np.isnan(low) for _, low in gains):
        return "there are too few trials to tell where indirect ranges stop paying"
    places = [describe(point.values) or "this scenario" for point in samples.design.points]
    paying = [gain for gain, low in gains if low > LEAST_SAVING]
    idle = [index for index, (_, low) in enumerate(gains) if low <= LEAST_SAVING]
    if not paying:
        return "indirect ranges do not clearly pay at any point"
    saving = f"cut the error by {min(paying):.0%} to {max(paying):.0%}"
    if not idle:
        return f"indirect ranges never stop paying in this sweep: they {saving}"
    if idle[0] == len(paying):
        return f"indirect ranges {saving}, and stop paying at {places[idle[0]]}"
    return f"indirect ranges {saving}, but do not clearly pay at {'; '.join(places[index] for index in idle)}"


def protocol_verdicts(samples: Samples) -> list[str]:
    """Where protocols are swept: which gives the first estimator the lowest mean error, at each other setting."""
    name, rivals = next(iter(samples.estimators)), defaultdict(list)
    for index, point in enumerate(samples.design.points):
        others = {key: value for key, value in point.values.items() if key != "radio.protocol"}
        if len(others) < len(point.values) and (error := mean_or_none(samples.values(name, point=index))):
            rivals[describe(others) or "this scenario"].append((error, point.values["radio.protocol"]))
    return [
        f"At {place}, pick {min(errors)[1]}: {name} has "
        + " and ".join(f"{error:.3f} m on {protocol}" for error, protocol in sorted(errors))
        + "."
        for place, errors in rivals.items()
        if len(errors) > 1
    ]


def target_verdicts(samples: Samples, target: float) -> list[str]:
    """For each estimator, the worst radio whose mean error meets the target at a coverage of 0.9 or more.

    The worst is the one on which information is oldest: loss, slots, latency and crowding all age it.
    """
    points, verdicts = samples.design.points, []
    ages = [mean_or_none(row[np.isfinite(row)]) or 0.0 for row in samples.ages]
    for name in samples.estimators:
        errors = [mean_or_none(samples.values(name, point=index)) for index in range(len(points))]
        covered = [
            mean_or_none(samples.values(name, "steady_coverage", index)) or 0 for index in range(len(points))
        ]
        good = [
            index
            for index, error in enumerate(errors)
            if error is not None and error <= target and covered[index] >= 0.9
        ]
        if good:
            worst = max(good, key=lambda index: (round(ages[index], 6), index))
            place = describe(points[worst].values) or "this scenario"
            verdicts.append(
                f"{name}: the worst radio that meets {target:g} m is {place}, with {errors[worst]:.3f} m."
            )
        else:
            verdicts.append(f"{name}: no point meets {target:g} m.")
    return verdicts
