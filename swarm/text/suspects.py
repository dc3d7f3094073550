"""Whom a run's estimators suspected, in words and rows."""

from typing import Any

from scenarios.hints import in_words
from swarm.text.display import Sheet

MOST_NAMED = 6


def suspect_sentences(summary: dict[str, Any]) -> list[str]:
    """One for each suspect of the first estimator that has any, the most reported first."""
    for name, entry in summary["estimators"].items():
        if suspects := sorted(entry.get("suspects") or (), key=lambda suspect: -suspect["reports"]):
            more = len(suspects) - MOST_NAMED
            sentences = [_sentence(name, suspect) for suspect in suspects[:MOST_NAMED]]
            return sentences + [f"The report's table has {more} more."] * (more > 0)
    return []


def suspect_sheet(summary: dict[str, Any]) -> Sheet | None:
    """Of all estimators, if any has a suspect."""
    rows = [
        [
            name,
            str(suspect["agent"]),
            suspect["cause"],
            f"{suspect['first_s']:g}",
            f"{suspect['last_s']:g}",
            ", ".join(map(str, suspect["hosts"])),
        ]
        for name, entry in summary["estimators"].items()
        for suspect in entry.get("suspects") or ()
    ]
    title = "Agents whose data an estimator distrusted. Hosts report their suspects once a second."
    return (
        Sheet(title, ["estimator", "agent", "cause", "first s", "last s", "by hosts"], rows) if rows else None
    )


def _sentence(estimator: str, suspect: dict[str, Any]) -> str:
    first, last = suspect["first_s"], suspect["last_s"]
    when = f"at {first:g} s" if first == last else f"between {first:g} and {last:g} s"
    return (
        f"Suspect: agent {suspect['agent']}'s {suspect['reason']}. "
        f"{estimator} found that {when}, on {in_words('host', suspect['hosts'])}."
    )
