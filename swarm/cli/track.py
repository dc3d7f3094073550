"""swarm track"""

import logging
import sys
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swarm.cli import plugins

COMPLAINTS = 20  # A program that never reads standard error must not be stopped by a full pipe.
KEYS = "estimator, platform.*, sending.*, neighbors.*, fixed, same_clock, relay or room"


def track(
    host: Annotated[int, Argument(metavar="ID", help="This robot's id, from 0 to 65534.")],
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help=f"Set {KEYS}. VALUE is TOML, or else a bare string."),
    ] = None,
    record: Annotated[
        Path | None, Option(metavar="DIR", help="Keep what it was given as a log, in a new folder.")
    ] = None,
    plugin: plugins.Plugins = None,
) -> None:
    """Track a real robot's neighbors: calls as JSON lines on standard input, answers on standard output."""
    from agents.tracking.lines import Conversation
    from agents.tracking.settings import TrackerSettings
    from agents.tracking.tracker import Tracker
    from scenarios.overrides import overlay, parse_assignments
    from scenarios.validation import validate
    from swarm.logs.recorder import Recorder

    def complain(text: str) -> None:
        if (number := next(numbers)) <= COMPLAINTS:
            more = ". Further bad lines are only counted" * (number == COMPLAINTS)
            logging.getLogger("swarm").warning("%s%s", text, more)

    plugins.load(plugin)
    table, numbers = overlay({"host": host}, parse_assignments(changes or ())), count(1)
    settings = validate(TrackerSettings, table)
    with ExitStack() as stack:
        recorder = stack.enter_context(Recorder(record, settings.platform)) if record else None
        tracker = Tracker(**dict(settings), listener=recorder)
        for answer in Conversation(tracker, complain).answers(sys.stdin.buffer):
            print(answer, flush=True)
