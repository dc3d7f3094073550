"""Crashes, in words."""

from collections.abc import Mapping
from typing import Any

from scenarios.hints import in_words

MOST_NAMED = 8  # agents


def crashes_of(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each agent's first, in order of time. A summary that has no such list tells one by its clearance."""
    if "crashes" in summary:
        return list(summary["crashes"])
    nearest = summary.get("clearance")
    if not nearest or nearest["least_m"] >= 0:
        return []
    return [{"t": nearest["t"], "agent": nearest["agent"], "into": "obstacle", "other": nearest["obstacle"]}]


def what_happened(crash: Mapping[str, Any]) -> str:
    """Such as "agent 1 flew into obstacle 0 at 3.2 s"."""
    thing = "the floor" if crash["into"] == "floor" else f"{crash['into']} {crash['other']}"
    return f"agent {crash['agent']} flew into {thing} at {crash['t']:g} s"


def crash_sentence(summary: Mapping[str, Any]) -> str:
    """Of one run. Nothing if nobody crashed."""
    if not (crashes := crashes_of(summary)):
        return ""
    first, *others = crashes
    later = [
        crash["agent"] for crash in others if (first["into"], first["other"]) != ("agent", crash["agent"])
    ]
    who = f"{len(later)} more agents" if len(later) > MOST_NAMED else later and in_words("Agent", later)
    return f"Crash: {what_happened(first)}." + (f" {who} crashed too." if later else "")
