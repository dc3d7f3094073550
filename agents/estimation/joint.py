"""A neighbor's place in a joint state: finding it, opening one and closing one."""

from typing import Any

import numpy as np

from protocols.compiling.functions import inlined
from protocols.messages import Array, Guess

Records = Any
"""A NumPy array with named fields, or of indices."""

LEAST_STD = 1e-3  # A guess that claims to be exact would make P singular.


@inlined
def find(agents: Records, agent: int) -> int:
    """The index of the record with this id, or −1."""
    for index in range(len(agents)):
        if agents[index].id == agent:
            return index
    return -1


def with_pose(poses: Array, P: Array, guess: Guess) -> tuple[Array, Array]:
    """The state with one more pose, independent of the others."""
    grown, new = np.pad(P, (0, 4)), np.arange(len(P), len(P) + 4)
    grown[new, new] = np.maximum(guess[5:], LEAST_STD) ** 2
    return np.vstack([poses, guess[1:5]]), grown


def without_pose(poses: Array, P: Array, index: int) -> tuple[Array, Array]:
    """The marginal of the state without one pose."""
    gone = slice(4 * index, 4 * index + 4)
    return np.delete(poses, index, 0), np.ascontiguousarray(np.delete(np.delete(P, gone, 0), gone, 1))
