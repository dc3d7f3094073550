"""What a run learned of its sensors, in words and rows."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from swarm.text.display import Sheet
from swarm.text.wording import caveat

CLEAR = 3.0  # standard deviations from zero
MOST_NAMED = 8

# Each constant: its column's title, the factor to that unit, its format, and how it reads too much and too little.
CONSTANTS = {
    "radio_bias": ("radio bias m", 1, ".2f", "radio {} reads {} m", "long", "short"),
    "velocity_scale": ("velocity %", 100, ".1f", "odometry {} reads its velocity {}%", "high", "low"),
    "climb_scale": ("climb %", 100, ".1f", "odometry {} reads its climb {}%", "high", "low"),
    "gyro_bias": ("gyro bias rad/s", 1, ".4f", "gyro {} reads {} rad/s", "high", "low"),
}


def calibration_sheet(summary: dict[str, Any], drawn: list[dict[str, Any]]) -> Sheet | None:
    """Of the first estimator that calibrates, if any does. `drawn` has each agent's true errors, if known."""
    if not (name := _calibrator(summary)):
        return None
    entry = summary["estimators"][name]
    truth = {row["agent"]: row for row in drawn}

    def cell(row: dict[str, Any], key: str) -> str:
        _, factor, form, *_ = CONSTANTS[key]
        true = f" ({factor * truth[row['agent']][key]:z{form}})" if row["agent"] in truth else ""
        return _with_std(row, key, row[key]) + true

    rows = [
        [str(row["agent"]), *(cell(row, key) for key in CONSTANTS), str(row["host"])]
        for row in entry["calibration"]
    ]
    ranges, velocities = (
        median(row[key] for row in entry["calibration"]) for key in ("range_wander", "velocity_wander")
    )
    title = (
        f"What each sensor reads too much, ± one standard deviation, as {name}{caveat(entry['steady'])} learned it. "
        f"It ended with wanders of {ranges:.3f} m on ranges and {velocities:.3f} m/s on velocities."
        f"{' The true errors are in brackets.' * bool(truth)}"
    )
    return Sheet(title, ["agent", *(column[0] for column in CONSTANTS.values()), "by host"], rows)


def calibration_sentence(summary: dict[str, Any]) -> str:
    """The errors that are clearly not zero, the clearest first."""
    if not (name := _calibrator(summary)):
        return ""
    entry = summary["estimators"][name]
    found = [words for _, words in sorted(_findings(entry["calibration"]), reverse=True)]
    if not found:
        return ""
    more = [f"and {len(found) - MOST_NAMED} more"] * (len(found) > MOST_NAMED)
    listed = "; ".join(found[:MOST_NAMED] + more)
    return f"Beyond {CLEAR:g} standard deviations, {name}{caveat(entry['steady'])} finds that {listed}."


def _findings(rows: list[dict[str, Any]]) -> Iterator[tuple[float, str]]:
    for row in rows:
        for key, (*_, words, high, low) in CONSTANTS.items():
            value, std = row[key], row[f"{key}_std"]
            if key == "climb_scale" and abs(value - row["velocity_scale"]) <= CLEAR * std:
                continue  # It is the velocity's own error, said already.
            if abs(value) > CLEAR * std > 0:
                amount = words.format(row["agent"], _with_std(row, key, abs(value)))
                yield abs(value) / std, f"{amount} {high if value > 0 else low}"


def _with_std(row: dict[str, Any], key: str, value: float) -> str:
    _, factor, form, *_ = CONSTANTS[key]
    least = 10.0 ** -int(form[1])  # An uncertainty is never rounded down to nothing.
    return f"{factor * value:z{form}} ± {max(factor * row[f'{key}_std'], least):{form}}"


def _calibrator(summary: dict[str, Any]) -> str | None:
    return next((name for name, entry in summary["estimators"].items() if entry.get("calibration")), None)
