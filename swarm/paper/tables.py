"""The paper study's tables, with the paper's figures beside ours."""

from typing import Any

from scenarios.study import Design
from swarm.paper import published
from swarm.paper.bootstrap import pooled_p
from swarm.paper.claims import MARGIN, Hearing
from swarm.record.samples import (
    LOST_TRACK,
    Samples,
    mean_and_interval,
    mean_count,
    mean_or_none,
    median_or_none,
)
from swarm.text.display import Sheet
from swarm.text.wording import caution, number, with_cautions

NEEDED = {*published.METHODS, *published.KERNELS, *published.ONE_STEP}


def has_methods(design: Design) -> bool:
    """Whether the study asks for the paper's analysis and still runs all that it compares."""
    names = [{entry.name for entry in point.scenario.estimators} for point in design.points]
    return design.settings.analysis == "paper" and all(own >= NEEDED for own in names)


def sheets(samples: Samples, measured: dict[str, Any]) -> list[Sheet]:
    hearing = Hearing(samples, measured)
    return [
        _errors(samples, "transient"),
        _errors(samples, "steady"),
        _tests(hearing),
        _costs(samples, measured),
        _growth(measured),
        Sheet(
            "The paper's claims: how many of each one's comparisons are clearly for it and against it, and the "
            f"least favourable. Alike is clearly within {MARGIN:.0%}.",
            ["verdict", "claim", "evidence"],
            [list(verdict) for verdict in hearing.verdicts],
        ),
    ]


def _tests(hearing: Hearing) -> Sheet:
    rows = []
    for one, p in hearing.p.items():
        a, b = hearing.values(one)
        in_paper = one.figure in published.ERRORS and one.factor == 1 and len(a)
        second = one.second if one.factor == 1 else f"{one.factor:g} × {one.second}"
        means = [number(mean_or_none(values)) for values in (a, b)]
        confidence = f"{1 - pooled_p(a, b):.2%}" if in_paper else "-"
        rows.append([one.figure, one.first, second, *means, confidence, f"{p:.4f}"])
    return Sheet(
        f"The paper's bootstrap confidence that two means differ, and our paired p, adjusted for all {len(rows)}.",
        ["figure", "first", "second", "first's mean", "second's mean", "paper's test", "paired p"],
        rows,
    )


def _errors(samples: Samples, window: str) -> Sheet:
    position, heading = f"{window}_position_m", f"{window}_heading_deg"
    rows = []
    for name in samples.estimators:
        metres, degrees = _cells(samples, name, position, ".3f"), _cells(samples, name, heading, ".2f")
        bound = number(mean_or_none(samples.values(name, f"{window}_bound_m")))
        lost = number(mean_or_none(samples.values(name, position) > LOST_TRACK), ".0%")
        rows.append([name, *metres, bound, *[lost] * (window == "steady"), *degrees])
    header = ["method", "paper m", "mean m", "95% interval", "median m", "bound m"]
    header += ["lost"] * (window == "steady") + ["paper deg", "mean deg", "95% interval", "median deg"]
    title = f"{window.capitalize()} errors over {samples.flown - len(samples.failures)} trials."
    figures = (samples.means(name, window=window) for name in samples.estimators)
    return with_cautions(Sheet(title, header, rows), map(caution, figures))


def _cells(samples: Samples, name: str, figure: str, form: str) -> list[str]:
    """The paper's mean, and our mean, its interval and the median."""
    ours = mean_and_interval(samples.by_seed(name, figure), form)
    median = median_or_none(samples.values(name, figure))
    return [number(published.ERRORS[figure].get(name), form), *ours, number(median, form)]


def _costs(samples: Samples, measured: dict[str, Any]) -> Sheet:
    rows = [
        [
            name,
            number(mean_count(samples.iterations[name]), ".2f"),
            str(max(samples.iterations[name], default="-")),
            number(published.MICROSECONDS.get(name), ".0f"),
            f"{seconds * 1e6:.1f}",
        ]
        for name, seconds in measured["step_seconds"].items()
    ]
    title = "Iterations, and the least time a step over the rounds of timing."
    return Sheet(title, ["method", "mean iterations", "most", "paper µs", "µs here"], rows)


def _growth(measured: dict[str, Any]) -> Sheet:
    rows: dict[str, list[str]] = {}
    for row in measured["growth"]:
        cells = rows.setdefault(row["method"], [row["method"]])
        cells += [f"{row['operations'] / 1000:,.0f}", f"{row['seconds'] * 1e6:.1f}"]
    sizes = dict.fromkeys(row["neighbors"] for row in measured["growth"])
    header = ["method", *(f"{unit} at {size}" for size in sizes for unit in ("kop", "µs"))]
    title = "The paper's operation counts, in thousands, beside time a step, as neighbors grow."
    return Sheet(title, header, list(rows.values()))
