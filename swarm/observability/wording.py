"""What ranges can tell along a flight, in words and rows."""

from collections import defaultdict
from statistics import mean, median

from scenarios.hints import in_words
from swarm.observability.ranks import Snapshot
from swarm.observability.visibility import STRETCH, Visibility
from swarm.text.display import Sheet

HIDDEN, WEAK = 0.001, 0.03  # sensitivities, in metres of range for a metre of position error

METHOD = (
    f"The tables freeze the motion at each instant. What follows judges each {STRETCH:g} s of the flight as a whole, "
    "as a filter would. It judges the geometry alone: a run shows what noise and loss add."
)
STEERED = "This is the plan before the controller steers, so the followers will fly otherwise."
HEIGHTS = "The agents also measure their heights, which is left out here and makes up for a weak vertical."


def meaning(host: int, direct: list[Visibility], full: list[Visibility], remedy: str) -> list[str]:
    """What the host can locate by its own ranges, what by all, and how to fly if something stays hard to see."""
    if not direct:
        return [f"Agent {host} has neighbors in reach too briefly to locate them: {remedy}."]
    return [
        f"With only its own ranges (the hcrl and ncrl filters), agent {host} {_verdict(direct)}",
        f"With the ranges between its neighbors too (the fcrl filters), agent {host} {_verdict(full)}",
        *_advice(host, direct, full),
    ]


def _verdict(seen: list[Visibility]) -> str:
    hidden = [own for own in seen if own.sensitivity < HIDDEN]
    weak = [own for own in seen if HIDDEN <= own.sensitivity < WEAK]
    if not hidden and not weak:
        return (
            "can locate every neighbor throughout: a position that is 1 m off changes the ranges by at least "
            f"{100 * min(own.sensitivity for own in seen):.0f} cm."
        )
    sentences = []
    if hidden:
        sentences.append(
            f"cannot locate {_whom(hidden, seen)}: an error {_direction(hidden)} leaves the ranges as they are, "
            "so no filter can correct it while they fly so."
        )
    if weak:
        sentences.append(
            f"can barely locate {_whom(weak, seen)}: an error of 1 m {_direction(weak)} changes the ranges by "
            f"only {100 * median(own.sensitivity for own in weak):.1f} cm, so estimates will settle slowly."
        )
    if others := {own.neighbor for own in seen} - {own.neighbor for own in hidden + weak}:
        sentences.append(f"can locate {in_words('agent', sorted(others))} throughout.")
    return " It ".join(sentences)


def _whom(some: list[Visibility], seen: list[Visibility]) -> str:
    neighbors = {own.neighbor for own in some}
    share = len(some) / sum(own.neighbor in neighbors for own in seen)
    return in_words("agent", sorted(neighbors)) + (
        " at any time" if share == 1 else _when(some, seen) or f" for {share:.0%} of the time"
    )


def _when(some: list[Visibility], seen: list[Visibility]) -> str:
    """The times of these stretches, unless they are all that there are."""
    spans = {own.span for own in some}
    if spans == {own.span for own in seen}:
        return ""
    starts, ends = ({span[side] for span in spans} for side in (0, 1))
    times = [
        f"from {start:.0f} to {end:.0f} s"
        for start, end in zip(sorted(starts - ends), sorted(ends - starts), strict=True)
    ]
    return " " + " and ".join(
        times if len(times) <= 4 else [*times[:3], f"in {len(times) - 3} later stretches"]
    )


def _direction(some: list[Visibility]) -> str:
    vertical = mean(own.vertical for own in some)
    return "in height" if vertical > 0.75 else "sideways" if vertical < 0.25 else "in height or sideways"


def _advice(host: int, direct: list[Visibility], full: list[Visibility]) -> list[str]:
    """For what even fCRL finds hard, or else for what the other schemes do."""
    hard_for_all, hard_for_some = ([own for own in seen if own.sensitivity < WEAK] for seen in (full, direct))
    if not (hard := hard_for_all or hard_for_some):
        return ["The flight suits every filter."]
    remedies = {
        f"move agent {host} horizontally{{}}, since from one spot it cannot tell its neighbors' bearings": [
            own for own in hard if own.host_hovers
        ],
        "let the agents climb and sink relative to each other{}": [own for own in hard if own.vertical],
        "fly different, curving paths that are wide for the distance between the agents{}": [
            own for own in hard if not (own.vertical or own.host_hovers)
        ],
    }
    opening = "To do better, " if hard_for_all else "Use an fcrl filter on this flight, or "
    return [
        opening
        + ", and ".join(remedy.format(_when(some, full)) for remedy, some in remedies.items() if some)
        + "."
    ]


def rank_sheet(snapshots: list[Snapshot], host: int) -> Sheet:
    rows = []
    for scheme in snapshots[0].ranks:
        ranks = [shot.ranks[scheme] for shot in snapshots]
        full = sum(not rank.hidden for rank in ranks) / len(ranks)
        extremes = [
            min(rank.rank for rank in ranks),
            median(rank.rank for rank in ranks),
            max(rank.rank for rank in ranks),
        ]
        states = max(3 * len(shot.neighbors) for shot in snapshots)
        rows.append(
            [
                scheme,
                *(f"{value:g}" for value in (*extremes, states)),
                f"{full:.0%}",
                str(max(rank.order for rank in ranks)),
            ]
        )
    title = f"Rank of the observability matrix for agent {host}'s neighbors' positions, at each instant of the plan."
    return Sheet(
        title, ["scheme", "least", "median", "most", "of", "time at full rank", "converged by order"], rows
    )


def direction_sheet(snapshots: list[Snapshot]) -> Sheet:
    rows = [
        [
            f"{shot.t:.1f}",
            scheme,
            str(rank.rank),
            f"{rank.weakest:z.3f}",
            str(rank.neighbor),
            "({:+.2f}, {:+.2f}, {:+.2f})".format(*rank.direction),
        ]
        for shot in snapshots[len(snapshots) // 12 :: max(1, len(snapshots) // 6)]
        for scheme, rank in shot.ranks.items()
    ]
    title = "The weakest direction, in the host's horizontal frame. At strength 0 it is unobservable."
    return Sheet(title, ["t", "scheme", "rank", "strength", "neighbor", "direction"], rows)


def motion_sheet(snapshots: list[Snapshot]) -> Sheet:
    met = defaultdict(list)
    for shot in snapshots:
        for neighbor, motion in shot.motions.items():
            met[neighbor, motion].append((shot.t, neighbor not in shot.ranks["fcrl"].hidden))
    rows = [
        [
            str(neighbor),
            motion,
            f"{len(times) / len(snapshots):.1%}",
            f"{times[0][0]:.1f}",
            f"{sum(found for _, found in times) / len(times):.0%}",
        ]
        for (neighbor, motion), times in sorted(met.items())
    ]
    title = (
        "Motions that would hide a neighbor from hCRL and nCRL if they went on."
        if rows
        else "No motion hides a neighbor."
    )
    return Sheet(title, ["neighbor", "motion", "of the time", "first at", "fCRL recovers"], rows)
