"""swarm export"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def export(
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")],
    kind: Annotated[
        str, Option("--format", metavar="log|csv|tum", help="A log to replay, or estimates and truth.")
    ] = "log",
) -> None:
    """Write a run as a log folder, as CSV, or as TUM files for evo."""
    import swarm
    from swarm.logs.export import export_csv, export_log, export_tum

    exporters = {"log": export_log, "csv": export_csv, "tum": export_tum}
    if kind not in exporters:
        raise swarm.InputError(f"--format {kind} is not a format: choose from {', '.join(exporters)}")
    result = swarm.load(run)
    if not isinstance(result, swarm.Run):
        raise swarm.InputError(f"{run} is a study, whose rows are in trials.csv: name a run's folder")
    if next(result.parts("truth"), None) is None:
        raise swarm.InputError(f"{run} recorded no tick: repeat the run from its scenario.toml")
    print(f"Exported to {exporters[kind](result, out)}")
