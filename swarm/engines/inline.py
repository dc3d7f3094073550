"""The inline engine: every agent in the world's own process."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from agents.agent import Agent
from protocols.messages import Reply, Tick
from protocols.transport import RunError
from swarm.engines.flying import Crew
from swarm.world.world import World


@contextmanager
def inline_crew(world: World) -> Iterator[Crew]:
    agents = {agent: Agent(settings) for agent, settings in world.briefings.items()}

    def exchange(ticks: Mapping[int, Tick]) -> dict[int, Reply]:
        replies = {}
        for agent, tick in ticks.items():
            try:
                replies[agent] = agents[agent].step(tick)
            except Exception as error:
                raise RunError(f"agent {agent} failed with {type(error).__name__}: {error}") from error
        return replies

    yield exchange
