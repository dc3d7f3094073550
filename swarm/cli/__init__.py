"""The `swarm` command. Each subcommand has a module, which imports what is heavy only when it runs."""

import logging
import os
import sys

import typer

from swarm.cli import (
    agent,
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
    watch,
    world,
)
from swarm.cli.terminal import Notices

app = typer.Typer(
    help="Cooperative relative localization of drone swarms over a real UWB radio.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    study.study,
    report.report,
    replay.replay,
    export.export,
    fit_noise.fit_noise,
    observe.observe,
    scenarios.scenarios,
    world.world,
    agent.agent,
    watch.watch,
    keys.keys,
    compose.compose,
):
    app.command()(command)
app.add_typer(importing.app, name="import")


def main() -> None:
    """Exit with 0 when done, 1 if the run failed, 2 on bad input, and 130 when interrupted."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.getLogger("swarm").addHandler(Notices())
    logging.getLogger("swarm").setLevel(logging.INFO)
    try:
        app(prog_name="swarm")
    except Exception as error:
        from swarm import InputError, RunError

        if not isinstance(error, InputError | RunError | OSError):
            raise
        print(f"error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
