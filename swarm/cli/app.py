"""The subcommands of `swarm`, and its exit status. Each has a module, which imports what is heavy only when it runs."""

import logging
import os
import sys
from typing import Annotated

import typer

from agents.collector import collect_seldom
from swarm.cli import (
    agent,
    check,
    compose,
    export,
    fit_noise,
    importing,
    keys,
    observe,
    replay,
    report,
    run,
    scenarios,
    study,
    track,
    watch,
    world,
)
from swarm.cli.terminal import Notices, print_any_text, print_error

app = typer.Typer(
    help="Cooperative relative localization of drone swarms over a real UWB radio.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run.run,
    study.study,
    report.report,
    check.check,
    replay.replay,
    export.export,
    fit_noise.fit_noise,
    observe.observe,
    scenarios.scenarios,
    track.track,
    world.world,
    agent.agent,
    watch.watch,
    keys.keys,
    compose.compose,
):
    app.command()(command)
app.add_typer(importing.app, name="import")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"crl-swarm {version('crl-swarm')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Declares the options that belong to no one subcommand."""


def dispatch() -> None:
    """Exit with 0 when done, 1 if the run failed, 2 on bad input, and 130 when interrupted."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    print_any_text()
    logging.getLogger("swarm").addHandler(Notices())
    logging.getLogger("swarm").setLevel(logging.INFO)
    try:
        app(["--version"] if "--version" in sys.argv else None, prog_name="swarm")  # after a subcommand too
    except UnicodeEncodeError:
        if sys.getfilesystemencoding() == "utf-8":
            raise
        print(
            "error: this locale cannot spell one of the paths: set PYTHONUTF8=1, or rename it",
            file=sys.stderr,
        )
        sys.exit(2)
    except Exception as error:
        from swarm import InputError, RunError

        if not isinstance(error, InputError | RunError | OSError):
            raise
        print_error(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
