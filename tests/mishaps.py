"""What goes wrong with a robot's sensors, as changes to a made-up flight. Most begin at ONSET."""

import numpy as np

from swarm.world.poses import turned
from tests.waves import DT

ONSET = 15.0
YAW_RATE, VX, VY, VZ = range(4)


def during(flight, seconds=np.inf):
    return (flight.t >= ONSET) & (flight.t < ONSET + seconds)


def drifting(flight, agent):
    """It reads 0.6 m/s forward that it does not fly."""
    flight.inputs[during(flight), agent, VX] += 0.6


def blind(flight, agent):
    """It reads zero for 3 s, as when it is carried."""
    flight.inputs[during(flight, 3), agent] = 0


def grounded(flight, agent):
    """It lands, and then reads a velocity that it does not have."""
    flight.land(agent, ONSET - 2)
    flight.inputs[during(flight), agent, VX:VZ] += 0.4, -0.3


def swinging_compass(flight, agent):
    """Its heading swings by 0.8 rad either way."""
    flight.inputs[:, agent, YAW_RATE] += during(flight) * 0.8 * np.cos(flight.t - ONSET)


def mirrored(flight, agent):
    flight.inputs[:, agent, VY] *= -1


def yaw_backward(flight, agent):
    flight.inputs[:, agent, YAW_RATE] *= -1


def upside_down(flight, agent):
    """It has y to the right and z down, and so turns the other way too."""
    flight.inputs[:, agent, [YAW_RATE, VY, VZ]] *= -1


def climb_backward(flight, agent):
    flight.inputs[:, agent, VZ] *= -1


def world_frame(flight, agent):
    flight.inputs[:, agent, VX:] = turned(flight.inputs[:, agent, VX:], flight.poses[:, agent, 0])


def in_degrees(flight, agent):
    flight.inputs[:, agent, YAW_RATE] *= 180 / np.pi


def in_feet(flight, agent):
    flight.ranges[:, flight.links_of(agent)] /= 0.3048


def in_millimetres(flight, agent):
    flight.ranges[:, flight.links_of(agent)] *= 1000


def late_ranges(flight, links, seconds):
    """These links' ranges get their stamps so long after they were measured."""
    ticks = round(seconds / DT)
    flight.ranges[ticks:, links] = flight.ranges[:-ticks, links].copy()
