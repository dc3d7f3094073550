"""The laboratory: the only floor that knows the truth."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from swarm.clashes import refuse_clashes

if TYPE_CHECKING:
    from protocols.settings import InputError
    from protocols.transport import RunError
    from swarm.checking.check import Check, check
    from swarm.importers.imports import import_log
    from swarm.record.reader import Run
    from swarm.results import load
    from swarm.runs import replay, run
    from swarm.studies.results import Study
    from swarm.studies.runner import study

__all__ = [
    "Check",
    "InputError",
    "Run",
    "RunError",
    "Study",
    "check",
    "import_log",
    "load",
    "replay",
    "run",
    "study",
]

_HOMES = {
    "InputError": "protocols.settings",
    "Run": "swarm.record.reader",
    "RunError": "protocols.transport",
    "Check": "swarm.checking.check",
    "check": "swarm.checking.check",
    "import_log": "swarm.importers.imports",
    "load": "swarm.results",
    "replay": "swarm.runs",
    "run": "swarm.runs",
    "Study": "swarm.studies.results",
    "study": "swarm.studies.runner",
}

if sys.argv[:1] != ["-m"]:  # `python -m swarm` has yet to put its import path in order.
    refuse_clashes()


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module 'swarm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
