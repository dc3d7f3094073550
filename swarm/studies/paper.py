"""The paper study's tables, with the paper's figures beside ours."""

from typing import Any

from scenarios.study import Design
from swarm.studies import published
from swarm.studies.claims import Hearing, mean_iterations
from swarm.studies.results import LOST_TRACK, Samples
from swarm.studies.sweep import mean_or_none, median_or_none, with_margin
from swarm.wording import Sheet, number

NEEDED = {*published.METHODS, *published.KERNELS, *published.ONE_STEP}


def has_methods(design: Design) -> bool:
    """Whether the study asks for the paper's analysis and still runs all that it compares."""
    names = [{entry.name for entry in point.scenario.estimators} for point in design.points]
    return design.settings.analysis == "paper" and all(own >= NEEDED for own in names)


def sheets(samples: Samples, measured: dict[str, Any]) -> list[Sheet]:
    hearing = Hearing(samples, measured)
    tests = [
        [
            one.figure,
            one.first,
            one.second,
            *map(number, one.means),
            f"{1 - one.pooled_p:.2%}",
            f"{one.paired_p:.4f}",
        ]
        for one in hearing.comparisons
    ]
    claims = [["held" if claim.held else "not held", claim.text, claim.evidence] for claim in hearing.claims]
    return [
        _errors(samples, "transient"),
        _errors(samples, "steady"),
        Sheet(
            "Bootstrap tests with 10,000 resamples: the paper's confidence that two means differ, and a paired p.",
            ["figure", "first", "second", "first's mean", "second's mean", "paper's test", "paired p"],
            tests,
        ),
        _costs(samples, measured),
        _growth(measured),
        Sheet(
            "The paper's claims: how many of each one's comparisons agree with it, and one of them.",
            ["verdict", "claim", "evidence"],
            claims,
        ),
    ]


def _errors(samples: Samples, window: str) -> Sheet:
    position, heading = f"{window}_position_m", f"{window}_heading_deg"
    rows = []
    for name in samples.estimators:
        metres, degrees = samples.values(name, position), samples.values(name, heading)
        lost = [number(mean_or_none(metres > LOST_TRACK), ".0%")] * (window == "steady")
        bound = number(mean_or_none(samples.values(name, f"{window}_bound_m")))
        rows.append(
            [
                name,
                *(
                    number(published.ERRORS[position].get(name)),
                    with_margin(metres),
                    number(median_or_none(metres)),
                    bound,
                    *lost,
                ),
                *(
                    number(published.ERRORS[heading].get(name), ".2f"),
                    with_margin(degrees, ".2f"),
                    number(median_or_none(degrees), ".2f"),
                ),
            ]
        )
    header = [
        "method",
        "paper m",
        "mean m",
        "median m",
        "bound m",
        *["lost"] * (window == "steady"),
        "paper deg",
        "mean deg",
        "median deg",
    ]
    return Sheet(
        f"{window.capitalize()} errors over {samples.flown - len(samples.failures)} trials, with 95% intervals.",
        header,
        rows,
    )


def _costs(samples: Samples, measured: dict[str, Any]) -> Sheet:
    rows = [
        [
            name,
            number(mean_iterations(samples, name) or None, ".2f"),
            str(max(samples.iterations[name], default="-")),
            number(published.MICROSECONDS.get(name), ".0f"),
            f"{seconds * 1e6:.1f}",
        ]
        for name, seconds in measured["step_seconds"].items()
    ]
    return Sheet(
        "Iterations and time a step.", ["method", "mean iterations", "most", "paper µs", "µs here"], rows
    )


def _growth(measured: dict[str, Any]) -> Sheet:
    rows: dict[str, list[str]] = {}
    for row in measured["growth"]:
        rows.setdefault(row["method"], [row["method"]]).extend(
            [f"{row['operations'] / 1000:,.0f}", f"{row['seconds'] * 1e6:.1f}"]
        )
    sizes = dict.fromkeys(row["neighbors"] for row in measured["growth"])
    header = ["method", *(f"{unit} at {size}" for size in sizes for unit in ("kop", "µs"))]
    return Sheet(
        "The paper's operation counts, in thousands, beside time a step, as neighbors grow.",
        header,
        list(rows.values()),
    )
