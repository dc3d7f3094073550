"""swarm import"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from swarm.importers import KINDS, MILUV_VELOCITY_NOISE, MILUV_YAW_RATE_NOISE

if TYPE_CHECKING:
    from swarm.logs.writer import Imported

app = Typer(help="Turn a recording into a log folder.", no_args_is_help=True, rich_markup_mode=None)

LogOut = Annotated[Path, Option(metavar="LOG", help="A new or empty folder.")]


def _mapped(kind: str) -> Callable[..., None]:
    def command(
        sources: Annotated[list[Path], Argument(metavar="SOURCE...", help="Files or folders.")],
        draft: Annotated[
            Path | None,
            Option(metavar="MAP", help="List what the source holds, and write a mapping to edit."),
        ] = None,
        mapping: Annotated[
            Path | None,
            Option("--map", metavar="MAP", help="The mapping. With --draft, only its [types] count."),
        ] = None,
        out: Annotated[Path | None, Option(metavar="LOG", help="A new or empty folder.")] = None,
    ) -> None:
        from protocols.settings import InputError
        from swarm.importers.imports import import_mapped

        if draft and not out:
            _draft(kind, sources, mapping, draft)
        elif mapping and out and not draft:
            _describe(import_mapped(kind, sources, mapping, out)._replace(notice=""))  # It is the user's own.
        else:
            raise InputError("give either --draft MAP to write a mapping, or --map MAP and --out LOG")

    return command


for _kind, (*_, _help) in KINDS.items():
    app.command(_kind, help=_help)(_mapped(_kind))


@app.command()
def miluv(
    source: Annotated[Path, Argument(help="The folder of one run, with a folder for each drone.")],
    out: LogOut,
    tags: Annotated[
        Path | None, Option(metavar="FILE", help="tags.yaml, if it is not in or above the run.")
    ] = None,
    velocity_noise: Annotated[
        float, Option(metavar="M/S", min=0, max=100, help="Added to each step.")
    ] = MILUV_VELOCITY_NOISE,
    yaw_rate_noise: Annotated[
        float, Option(metavar="RAD/S", min=0, max=100, help="Added where there is no gyro.")
    ] = MILUV_YAW_RATE_NOISE,
    seed: Annotated[int, Option(metavar="N", min=0, help="Fixes that noise.")] = 0,
) -> None:
    """A MILUV run. Its velocity is derived from motion capture."""
    from swarm.importers.miluv import import_miluv

    _describe(import_miluv(source, out, tags, velocity_noise, yaw_rate_noise, seed))


@app.command()
def pyfg(source: Annotated[Path, Argument(help="A .pyfg file.")], out: LogOut) -> None:
    """A factor graph in PyFG text, in two or three dimensions."""
    from swarm.importers.pyfg import import_pyfg

    _describe(import_pyfg(source, out))


def _draft(kind: str, sources: list[Path], earlier: Path | None, path: Path) -> None:
    from swarm.cli.terminal import print_table
    from swarm.importers.imports import draft_for

    streams = draft_for(kind, sources, earlier or {}, path)
    rows = [[name, own.type, "-" if own.rows is None else str(own.rows)] for name, own in streams.items()]
    print_table(["stream", "type", "rows"], rows)
    print(f"\nMapping: {path}\nCheck its guesses, and then import with --map {path} --out LOG")


def _describe(imported: "Imported") -> None:
    from swarm.text.display import printable

    folder, log, notice = imported
    print(f"{len(log.cast.ids)} agents, {log.defaults['duration']:.1f} s, {len(log.ranges):,} ranges.")
    if notice:
        print(printable(notice))
    print(f"Log: {folder}")
