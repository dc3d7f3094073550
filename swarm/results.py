"""Opening results of any kind."""

from swarm.record.folders import Place
from swarm.record.reader import Run


def load(path: Place) -> Run:
    """The run in a folder, whether it is complete or not."""
    return Run(path)
