"""swarm observe"""

from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

from typer import Option

from swarm.cli import options
from swarm.cli.terminal import print_sheet
from swarm.wording import Sheet

if TYPE_CHECKING:
    from swarm.analysis.observability import Snapshot


def observe(
    scenario: options.Scenario = "paper",
    host: Annotated[int | None, Option(metavar="N", help="By default, the scenario's first.")] = None,
    step: Annotated[
        float, Option(metavar="SECONDS", min=0.001, max=1e6, help="Between two snapshots.")
    ] = 0.1,
    seed: options.Seed = None,
    changes: options.Changes = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Also write every snapshot to a new CSV file.")
    ] = None,
) -> None:
    """Show what ranges can and cannot tell along a flight."""
    from protocols.settings import InputError
    from scenarios.overrides import parse_assignments
    from swarm.analysis.observability import along_flight
    from swarm.record.folders import new_file
    from swarm.record.spreadsheets import write_csv
    from swarm.runs import resolve

    resolved = resolve(scenario, seed, parse_assignments(changes or []))
    if resolved.log:
        raise InputError("log is set, and swarm observe needs a planned flight: name a scenario with one")
    host = int((resolved.hosts or resolved.flight.ids)[0]) if host is None else host
    snapshots = list(along_flight(resolved, host, step))
    if not snapshots:
        raise InputError(
            f"agent {host} never has a neighbor in reach: raise radio.reach, or choose another --host"
        )
    if out:
        rows = (
            [
                round(shot.t, 9),
                scheme,
                rank.rank,
                3 * len(shot.neighbors),
                rank.order,
                rank.weakest,
                rank.neighbor,
                *rank.direction.tolist(),
            ]
            for shot in snapshots
            for scheme, rank in shot.ranks.items()
        )
        write_csv(
            new_file(out),
            ["t", "scheme", "rank", "states", "order", "weakest", "neighbor", "x", "y", "z"],
            rows,
        )
    print_sheet(_ranks(snapshots, host))
    print_sheet(_timeline(snapshots))
    print_sheet(_motions(snapshots))


def _ranks(snapshots: list["Snapshot"], host: int) -> Sheet:
    rows = []
    for scheme in snapshots[0].ranks:
        ranks = [shot.ranks[scheme] for shot in snapshots]
        full = sum(not rank.hidden for rank in ranks) / len(ranks)
        spread = [
            min(rank.rank for rank in ranks),
            median(rank.rank for rank in ranks),
            max(rank.rank for rank in ranks),
        ]
        states = max(3 * len(shot.neighbors) for shot in snapshots)
        rows.append(
            [
                scheme,
                *(f"{value:g}" for value in (*spread, states)),
                f"{full:.0%}",
                str(max(rank.order for rank in ranks)),
            ]
        )
    title = (
        f"Rank of the observability matrix for agent {host}'s neighbors' positions, along the nominal flight."
    )
    return Sheet(
        title, ["scheme", "least", "median", "most", "of", "time at full rank", "converged by order"], rows
    )


def _timeline(snapshots: list["Snapshot"]) -> Sheet:
    rows = [
        [
            f"{shot.t:.1f}",
            scheme,
            str(rank.rank),
            f"{rank.weakest:.3f}",
            str(rank.neighbor),
            "({:+.2f}, {:+.2f}, {:+.2f})".format(*rank.direction),
        ]
        for shot in snapshots[len(snapshots) // 12 :: max(1, len(snapshots) // 6)]
        for scheme, rank in shot.ranks.items()
    ]
    title = "The weakest direction, in the host's horizontal frame. At strength 0 it is unobservable."
    return Sheet(title, ["t", "scheme", "rank", "strength", "neighbor", "direction"], rows)


def _motions(snapshots: list["Snapshot"]) -> Sheet:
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
    title = "Motions that hide a neighbor from hCRL and nCRL." if rows else "No motion hides a neighbor."
    return Sheet(title, ["neighbor", "motion", "of the time", "first at", "fCRL recovers"], rows)
