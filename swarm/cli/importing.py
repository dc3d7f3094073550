"""swarm import"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

app = Typer(help="Turn a public data set into a log folder.", no_args_is_help=True, rich_markup_mode=None)

LogOut = Annotated[Path, Option(metavar="LOG", help="A new or empty folder.")]


@app.command()
def miluv(
    source: Annotated[Path, Argument(help="The folder of one run, with a folder for each drone.")],
    out: LogOut,
    tags: Annotated[
        Path | None, Option(metavar="FILE", help="tags.yaml, if it is not in or above the run.")
    ] = None,
    velocity_noise: Annotated[float, Option(metavar="M/S", min=0, max=100, help="Added to each step.")] = 0.1,
    yaw_rate_noise: Annotated[
        float, Option(metavar="RAD/S", min=0, max=100, help="Added where there is no gyro.")
    ] = 0.05,
    seed: Annotated[int, Option(metavar="N", min=0, help="Fixes that noise.")] = 0,
) -> None:
    """A MILUV run. Its velocity is derived from motion capture."""
    from swarm.logs.miluv import import_miluv

    _describe(import_miluv(source, out, tags, velocity_noise, yaw_rate_noise, seed))


@app.command()
def pyfg(source: Annotated[Path, Argument(help="A .pyfg file.")], out: LogOut) -> None:
    """A factor graph in PyFG text, in two or three dimensions."""
    from swarm.logs.pyfg import import_pyfg

    _describe(import_pyfg(source, out))


def _describe(folder: Path) -> None:
    from swarm.cli.terminal import printable
    from swarm.logs.reader import read_log

    log = read_log(folder)
    print(f"{len(log.cast.ids)} agents, {log.defaults['duration']:.1f} s, {len(log.ranges):,} ranges.")
    print(*map(printable, log.cast.notices[:1]), f"Log: {folder}", sep="\n")
