"""swarm report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swarm.cli import options


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's or a study's folder.")],
    target: options.Target = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write into this new folder instead.")] = None,
) -> None:
    """Write one offline HTML page of the results, and the figures as PDF and PNG."""
    from swarm.report import write_report

    print(f"Report: {write_report(folder, target, out).resolve()}")
