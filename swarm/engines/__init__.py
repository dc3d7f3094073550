"""Two drivers of the same World and Agent: in one process, or in one each over ZeroMQ."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from swarm.engines.flying import Crew
from swarm.engines.inline import inline_crew
from swarm.engines.processes import process_crew
from swarm.world.world import World

Engine = Callable[[World], AbstractContextManager[Crew]]

ENGINES: dict[str, Engine] = {"processes": process_crew, "inline": inline_crew}
