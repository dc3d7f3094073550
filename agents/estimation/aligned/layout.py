"""Where each quantity lies in the state x and in its covariance P.

The state has a block for each agent, the host's first, then a quad of offsets in time, a wander for each link,
an excess for each link, and zeros up to a whole quad.
Everything is in the host's odometry frame, where the host's own pose is exact and its errors fall on the neighbors.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from agents.estimation.algebra import padded
from protocols.compiling.functions import inlined
from protocols.messages import Array

HOST = 0  # an agent's index

# An agent's block is three quads. Its pose: the yaw of its odometry frame, and its position at its newest sample.
THETA, X, Y, Z = range(4)
# Its constants. It flies 1 + SCALE times what it reads, and climbs 1 + SCALE + CLIMB_SCALE times.
SCALE, CLIMB_SCALE, GYRO_BIAS, RADIO_BIAS = range(4, 8)
# The wander of its velocity, and the offset of its stamps. All are in units of their standard deviations.
X_WANDER, Y_WANDER, Z_WANDER, CLOCK = range(8, 12)
CONSTANTS, WANDERS, BLOCK = SCALE, X_WANDER, 12

# The offsets that all agents share: by how much the stamps of packages, direct ranges and relayed ranges are late.
DELAY, LAG, RELAYED_LAG = range(3)
SHARED_OFFSETS, QUAD = 3, 4


@inlined
def offset_state(agents: int, offset: int) -> int:
    return BLOCK * agents + offset


@inlined
def link_index(a: int, b: int) -> int:
    """The place among the links of that between indices a < b."""
    return b * (b - 1) // 2 + a


@inlined
def link_state(agents: int, a: int, b: int) -> int:
    return BLOCK * agents + QUAD + link_index(a, b)


@inlined
def excess_state(agents: int, a: int, b: int) -> int:
    return link_state(agents, a, b) + agents * (agents - 1) // 2


def pairs(ids: Sequence[int]) -> list[tuple[int, int]]:
    """The links in their order."""
    return [(a, b) for index, b in enumerate(ids) for a in ids[:index]]


def labels(ids: Sequence[int]) -> list[Hashable]:
    """A name for each state, which it keeps when other agents come and go."""
    named: list[Hashable] = [(agent, None, part) for agent in ids for part in range(BLOCK)]
    named += [(None, None, part) for part in range(QUAD) if ids]
    named += [(*pair, part) for part in range(2) for pair in pairs(ids)]
    return [*named, *range(padded(len(named)) - len(named))]


def blocks(x: Array, agents: int) -> Array:
    """A view of the agents' blocks, (agents, BLOCK)."""
    return x[: BLOCK * agents].reshape(agents, BLOCK)


def states_of(indices: Sequence[int], parts: Sequence[int]) -> np.ndarray:
    """The places of some parts of some agents' blocks, agent by agent."""
    return (BLOCK * np.array(indices, np.int64)[:, None] + parts).ravel()


def wander_states(agents: int) -> np.ndarray:
    """The states whose prior is N(0, 1): the wanders of velocities, of stamps and of links."""
    after_blocks = BLOCK * agents + np.arange(QUAD + agents * (agents - 1) // 2)
    return np.concatenate([states_of(range(agents), range(WANDERS, BLOCK)), after_blocks])


def excess_states(agents: int) -> np.ndarray:
    links = agents * (agents - 1) // 2
    return BLOCK * agents + QUAD + links + np.arange(links)


def links_of(indices: Sequence[int], agents: int) -> np.ndarray:
    """For each link, whether one of these agents is an end of it."""
    return np.array([a in indices or b in indices for a, b in pairs(range(agents))], bool)


def pose_covariances(P: Array, indices: Sequence[int]) -> Array:
    """Each of these agents' own (4, 4) covariance."""
    states = states_of(indices, range(4)).reshape(-1, 4)
    covariances: Array = P[states[:, :, None], states[:, None, :]]
    return covariances


def forget(P: Array, states: np.ndarray, variances: Array | float) -> None:
    """Make some states independent of all others, with these variances."""
    P[states], P[:, states] = 0.0, 0.0
    P[states, states] = variances
