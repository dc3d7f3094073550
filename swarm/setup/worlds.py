"""From a user's scenario to its world."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.channel import REACH
from scenarios.ignored import ignored
from scenarios.inherited import outdated
from scenarios.loader import ScenarioSource, load_with_keys, read_layers
from scenarios.schema import MAX_ALL_IN_REACH, Scenario
from swarm.setup.channels import make_channel
from swarm.world.simulation import Simulation
from swarm.world.world import World


def resolve(scenario: ScenarioSource, seed: int | None, changes: Mapping[str, Any] | None) -> Scenario:
    """The checked scenario, with a warning for each setting that it has no use for, or that it has outgrown."""
    bases, changes = read_layers(scenario), {**(changes or {}), **({} if seed is None else {"seed": seed})}
    resolved, keys = load_with_keys(bases, changes)
    for warning in (*ignored(keys, [resolved]), *outdated(bases, changes, resolved).values()):
        logging.getLogger("swarm").warning(warning)
    return resolved


def name_of(source: object) -> str:
    return Path(source).stem if isinstance(source, str | Path) else "scenario"


def build_world(scenario: Scenario) -> World:
    if not scenario.log:
        source = Simulation(scenario)
        channel = make_channel(scenario, source)
        if channel and channel.horizon:
            _check_density(scenario, source.start[:, 1:], channel.horizon)
        return World(scenario, source, channel)
    from swarm.setup.replays import replay_world  # Its checks are slow to import.

    return replay_world(scenario)


def needs_a_world_to_check(scenario: Scenario) -> bool:
    """Whether its files or its crowd may yet refuse it, or add a notice."""
    is_crowd = len(scenario.flight.ids) > MAX_ALL_IN_REACH[scenario.radio.protocol]
    has_idle_obstacles = scenario.obstacles and scenario.channel.kind == REACH
    return bool(scenario.log or scenario.channel.trace or is_crowd or has_idle_obstacles)


def _check_density(scenario: Scenario, positions: Array, horizon: float) -> None:
    """A horizon spares the world work only where it keeps agents apart."""
    protocol = scenario.radio.protocol
    if len(positions) <= (most := MAX_ALL_IN_REACH[protocol]):
        return
    from scipy.spatial import KDTree

    if (crowd := KDTree(positions).query_ball_point(positions, horizon, return_length=True).max()) > most:
        raise InputError(
            f"{crowd} agents lie within the {horizon:.0f} m that one can hear, which is above the {most} that can "
            f"all hear each other on {protocol}: spread them out, shorten the radio's reach, or fly fewer"
        )
