"""swarm report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swarm.cli import options


def parse_target(texts: list[str] | None) -> float | dict[str, float] | None:
    """The target that these options give together."""
    from protocols.settings import InputError

    limits = {}
    for text in texts or ():
        column, _, limit = text.rpartition("=")
        try:
            limits[column.strip()] = float(limit)
        except ValueError:
            raise InputError(
                f"--target {text} gives no number: write it like 0.3, or steady_p95_m=0.5"
            ) from None
    if list(limits) == [""]:
        return limits[""]
    return {column or "steady_position_m": limit for column, limit in limits.items()} or None


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's or a study's folder.")],
    target: options.Target = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write into this new folder instead.")] = None,
    animate: Annotated[
        bool, Option("--animate", help="Also write a run's flight as figures/flight.gif.")
    ] = False,
    width: Annotated[
        str, Option(metavar="page|column", help="Lay the figures out for an IEEE page, or for one column.")
    ] = "page",
) -> None:
    """Write one offline HTML page of the results, and the figures as PDF and PNG."""
    from swarm.report import write_report

    page = write_report(folder, parse_target(target), out, animate, width).resolve()
    print(f"Report: {page}")
    if animate:
        print(f"Animation: {page.parent / 'figures' / 'flight.gif'}")
