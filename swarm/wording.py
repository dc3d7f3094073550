"""A run's figures in words and rows, for the terminal and for pages alike."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple


class Sheet(NamedTuple):
    """A table of text."""

    title: str
    header: list[str]
    rows: list[list[str]]


def number(value: float | None, form: str = ".3f") -> str:
    return "-" if value is None or value != value else format(value, form)


def is_numeric(cells: Iterable[str]) -> bool:
    return all(re.fullmatch(r"[-\d.,%± ]+", cell) for cell in cells)


def run_sheet(summary: dict[str, Any]) -> Sheet:
    """Errors where there is truth, and innovations where there is none."""
    windows = [
        entry[window] for entry in summary["estimators"].values() for window in ("transient", "steady")
    ]
    if any(window["position_m"] is not None for window in windows) or not any(
        window["nis"] for window in windows
    ):
        title = "Errors. Steady is the last two thirds of the run, and a NEES of 1 is honest."
        columns = [
            ("transient m", "transient", "position_m", ".3f"),
            ("steady m", "steady", "position_m", ".3f"),
            ("bound m", "steady", "bound_m", ".3f"),
            ("steady deg", "steady", "heading_deg", ".2f"),
            ("NEES", "steady", "nees", ".2f"),
        ]
    else:
        title = "Steady innovations, as there is no truth. A NIS of 1 is honest."
        columns = [
            ("mean m", "steady", "innovation_mean_m", ".3f"),
            ("RMS m", "steady", "innovation_rms_m", ".3f"),
            ("NIS", "steady", "nis", ".2f"),
        ]
    columns.append(("coverage", "steady", "coverage", ".3f"))
    rows = [
        [name, *(number(entry[window][key], form) for _, window, key, form in columns)]
        for name, entry in summary["estimators"].items()
    ]
    return Sheet(title, ["estimator", *(column[0] for column in columns)], rows)


def link_sentence(link: dict[str, Any]) -> str:
    if not link["packages"]:
        return "No package was sent: no two agents were in reach."
    ranging = (
        f", {number(link['range_rate_hz'], '.1f')} ranges a second on each link"
        if link["range_rate_hz"]
        else ""
    )
    return (
        f"Link: {link['packages']:,} packages of {link['mean_size_bytes']:.0f} bytes, {link['loss']:.1%} loss, "
        f"mean age {1000 * (link['mean_age_s'] or 0):.1f} ms{ranging}."
    )
