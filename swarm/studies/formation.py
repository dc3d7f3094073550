"""What a study of closed loops found: a table of the formations, and which estimator steers best."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from protocols.messages import Array
from scenarios.study import as_text, describe
from swarm.analysis.significance import trials_needed
from swarm.record.samples import Samples, mean_and_interval, median_or_none
from swarm.studies.costs import price
from swarm.studies.names import Names
from swarm.studies.verdicts import gaps
from swarm.text.display import Sheet
from swarm.text.formation import TOO_CLOSE
from swarm.text.wording import number


def steerers(samples: Samples) -> dict[int, str]:
    """For each point that was to fly a formation, the estimator that steers."""
    return {
        index: point.scenario.steering_estimator
        for index, point in enumerate(samples.design.points)
        if index in samples.ordered or point.scenario.control.names_a_formation
    }


def steering_keys(samples: Samples) -> list[str]:
    """The swept keys that say no more than who steers."""
    design, names = samples.design, steerers(samples)
    return [
        key
        for key in design.keys
        if key == "control.estimator" or key.split(".")[0] == "estimators"
        if len({(name, as_text(design.points[index].values[key])) for index, name in names.items()})
        == len(set(names.values()))
    ]


def known(samples: Samples, figure: str, points: int | list[int]) -> Array:
    """One of the formation's figures, from the trials that have it."""
    values = samples.shared(f"formation_{figure}")[points]
    finite: Array = values[np.isfinite(values)]
    return finite


def formation_sheets(samples: Samples) -> list[Sheet]:
    """One, or none if no point flies a formation."""
    design, rows, implied = samples.design, [], steering_keys(samples)
    keys, names = [key for key in design.keys if key not in implied], Names(design)
    for index, name in steerers(samples).items():
        closest, formed = known(samples, "closest_m", index), known(samples, "formed_s", index)
        rows.append(
            [
                *(names.value(key, index) for key in keys),
                name,
                str(len(closest)),
                *mean_and_interval(known(samples, "error_m", index)),
                number(min(closest, default=None), ".2f"),
                str(len(formed)),
                number(median_or_none(formed), ".1f"),
                str((closest < TOO_CLOSE).sum()),
            ]
        )
    title = (
        "Steady formation error, and the closest approach in any trial. The time to form is the median of the "
        "trials that formed."
    )
    columns = ["steered by", "trials", "mean m", "95% interval", "closest m", "formed", "after s"]
    return [Sheet(title, [*keys, *columns, f"within {TOO_CLOSE:g} m"], rows)] if rows else []


def formation_verdicts(samples: Samples) -> list[str]:
    """Which estimator holds the formation best, if several steer, and how safely each one flew."""
    points, keys = samples.design.points, steering_keys(samples)
    flown: dict[str, dict[str, int]] = defaultdict(dict)
    for index, name in steerers(samples).items():
        others = {key: value for key, value in points[index].values.items() if key not in keys}
        flown[name][describe(others)] = index
    tallies = [_tally(samples, name, list(own.values())) for name, own in flown.items()]
    return [_best(samples, flown), *tallies] if len(flown) > 1 else tallies


def _best(samples: Samples, flown: dict[str, dict[str, int]]) -> str:
    """Over the settings at which each of them steered. Trials that share a seed count once, by their mean."""
    first, *rest = flown.values()
    shared = [setting for setting in first if all(setting in own for own in rest)]
    if not shared:
        return "The estimators steered at different settings, so they are not compared."
    grids = samples.shared("formation_error_m")[
        [[own[setting] for setting in shared] for own in flown.values()]
    ]
    rows = grids.reshape(len(flown), -1) if samples.design.settings.fresh_seeds else grids.mean(axis=1)
    whole = np.isfinite(rows).all(axis=0)
    errors = dict(zip(flown, rows[:, whole], strict=True))
    if whole.sum() < (needed := trials_needed(len(flown) * (len(flown) - 1) // 2)):
        return (
            f"Too few trials to tell which estimator holds the formation best. That takes at least {needed}."
        )
    best, *others = names = sorted(errors, key=lambda name: errors[name].mean())
    leads = gaps((errors[a], errors[b]) for a, b in combinations(names, 2))[: len(others)]
    is_safe = not any(samples.crashed(flown[best][setting]) for setting in shared)
    winner = best if is_safe and all(lead.sign > 0 for lead in leads) else "no estimator clearly"
    place = f"At {shared[0]}" if shared[0] else "In this scenario"
    if len(shared) > 1:
        place = f"On average over {len(shared)} settings"
    means = ", ".join(f"{errors[name].mean():.3f} m by {name}" for name in names)
    p = max(lead.p for lead in leads)
    costs = price(samples, [(flown[best][at], flown[other][at]) for other in others for at in shared])
    place = Names(samples.design).plain(place)
    return f"{place}, {winner} holds the formation best (p = {p:.2g}): the error is {means}{costs}."


def _tally(samples: Samples, name: str, points: list[int]) -> str:
    closest = known(samples, "closest_m", points)
    return (
        f"Steered by {name}, {len(known(samples, 'formed_s', points))} of {len(closest)} trials formed. "
        f"Two agents came within {TOO_CLOSE:g} m in {(closest < TOO_CLOSE).sum() or 'none'} of the {len(closest)}."
    )
