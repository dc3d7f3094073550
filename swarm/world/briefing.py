"""What each agent is told before it flies. Nothing here is truth."""

from agents.settings import TIMEOUT, AgentSettings, Platform, Steering
from protocols.airtime import MAX_PAYLOAD
from scenarios.schema import Scenario
from swarm.world.sensors import white_noise
from swarm.world.source import Cast


def hosts_of(scenario: Scenario, cast: Cast) -> list[int]:
    """By default all that move: ranges cannot tell a fixed agent which way it faces."""
    if scenario.hosts is None:
        return [agent for agent in cast.ids if agent not in cast.fixed]
    return sorted(map(int, scenario.hosts))


def briefings(scenario: Scenario, cast: Cast, has_horizon: bool, payloads: bool) -> dict[int, AgentSettings]:
    neighbors, hosts = scenario.neighbors, set(hosts_of(scenario, cast))
    if neighbors.timeout is None and (has_horizon or any(entry.leave for entry in scenario.presence)):
        neighbors = neighbors.model_copy(update={"timeout": TIMEOUT})
    velocity, yaw_rate = white_noise(scenario.noise, scenario.sensors)
    platform = Platform(dt=scenario.dt, velocity_noise=velocity, yaw_rate_noise=yaw_rate, planar=cast.planar)
    steering = None
    if orders := scenario.orders:
        control = scenario.control.model_copy(update={"leader": orders.leader})
        steering = Steering(control=control, vehicle=scenario.vehicle, swarm=scenario.flight.moving)
    ideal = scenario.radio.protocol == "ideal"
    return {
        agent: AgentSettings(
            id=agent,
            host=agent in hosts,
            fixed=agent in cast.fixed,
            exact=ideal,
            relay=scenario.radio.relay,
            room=MAX_PAYLOAD if ideal else scenario.radio.room,
            forward=scenario.radio.forward and not ideal,
            sending=scenario.sending,
            payloads=payloads,
            platform=platform,
            neighbors=neighbors,
            estimators=scenario.estimators,
            steering=None if agent in cast.fixed else steering,
        )
        for agent in cast.ids
    }
