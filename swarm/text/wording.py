"""Numbers in words, and when an error must not be taken alone."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from swarm.text.display import Sheet

LEAST_COVERAGE = 0.9  # below it, an error is that of too few of the neighbors to stand alone
MOST_NEES = 3.0  # above it, an estimator is overconfident. The same holds for NIS, where there is no truth

BOUND = "The bound is the least error that the ranges and odometry which arrived allow, over many flights."
CAUTIONS = (
    f"Low coverage is below {LEAST_COVERAGE:g}: errors count only the neighbors that had an estimate. "
    f"Overconfident is a NEES or NIS above {MOST_NEES:g}, where 1 is honest."
)

Figures = Mapping[str, float | None]
"""One estimator's figures in one window, as a summary has them."""


def number(value: float | None, form: str = ".3f") -> str:
    return "-" if value is None or value != value else format(value, form)


def significant(value: float, digits: int = 3) -> str:
    """With that many digits, or all those of a larger whole number, and no exponent."""
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2] or 0)
    return f"{value:,.{max(digits - 1 - exponent, 0)}f}"


def low_coverage(figures: Figures) -> str:
    """The coverage in words if it is low, and else nothing."""
    coverage = figures.get("coverage")
    if coverage is None or coverage >= LEAST_COVERAGE:
        return ""
    return f"coverage {min(coverage, LEAST_COVERAGE - 0.01):.2g}"  # Never rounded up to the limit.


def overconfidence(figures: Figures) -> str:
    """The NEES in words if it is high, or the NIS where there is no truth, and else nothing."""
    key = "nis" if figures.get("nees") is None else "nees"
    value = figures.get(key) or 0
    return f"{key.upper()} {value:,.{int(value < 100)}f}" if value > MOST_NEES else ""


def caution(figures: Figures) -> str:
    """What a table says beside an error that must not be taken alone."""
    faults = {"low coverage": low_coverage(figures), "overconfident": overconfidence(figures)}
    return ", ".join(fault for fault, found in faults.items() if found)


def caveat(figures: Figures) -> str:
    """The same for a sentence, with the numbers: " (low coverage 0.22, overconfident at NEES 14.0)"."""
    faults = {"low": low_coverage(figures), "overconfident at": overconfidence(figures)}
    words = ", ".join(f"{fault} {found}" for fault, found in faults.items() if found)
    return words and f" ({words})"


def cautions(estimators: Mapping[str, Figures]) -> list[str]:
    """A sentence that names the estimators with low coverage, and one for the overconfident, if there are any."""
    sentences = []
    for fault, check in (("Low coverage", low_coverage), ("Overconfident", overconfidence)):
        if named := failing(estimators, check):
            sentences.append(f"{fault}: {named}.")
    return sentences


def failing(estimators: Mapping[str, Figures], check: Callable[[Figures], str]) -> str:
    """Those that fail a check, each with its figure."""
    found = {name: check(own).removeprefix("coverage ") for name, own in estimators.items()}
    return ", ".join(f"{name} ({figure})" for name, figure in found.items() if figure)


def with_cautions(sheet: Sheet, marks: Iterable[str]) -> Sheet:
    """With a last column of cautions, if any row has one."""
    column = list(marks)
    if not any(column):
        return sheet
    rows = [[*row, words] for row, words in zip(sheet.rows, column, strict=True)]
    return Sheet(sheet.title, [*sheet.header, "caution"], rows)


def in_window(summary: dict[str, Any], window: str = "steady") -> dict[str, Figures]:
    return {name: entry[window] for name, entry in summary["estimators"].items()}
