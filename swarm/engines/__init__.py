"""Two drivers of the same World and Agent: in one process, or in one each over ZeroMQ."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from swarm.engines.flying import Engine
from swarm.engines.inline import inline_engine
from swarm.engines.processes import process_engine
from swarm.world.world import World

EngineMaker = Callable[[World], AbstractContextManager[Engine]]

ENGINES: dict[str, EngineMaker] = {"processes": process_engine, "inline": inline_engine}
