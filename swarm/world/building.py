"""The obstacles in a tree of bounding boxes, so that a query visits only those near it."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import Any

import numpy as np

from agents.estimation.models import Vector
from protocols.compiling.functions import allocating, compiled, inlined
from protocols.messages import Array
from scenarios.obstacles import Obstacle

# The columns of a node. Its children follow it, and SKIP is the first row after them. A leaf is one obstacle.
# Obstacles of one KIND have the same EFFECT.
LOW, HIGH, SKIP, NUMBER, KIND, EFFECT, COLUMNS = 0, 3, 6, 7, 8, 9, 16

# The columns of a crossing: the shares of the line at which it begins and ends, and the row of one of its obstacles.
ENTER, LEAVE, ROW = range(3)
TOUCHING = 0.001  # m along a line, within which two obstacles count as one


class Building:
    def __init__(self, obstacles: Sequence[Obstacle]) -> None:
        kinds = {effect: kind for kind, effect in enumerate(sorted({box.effect for box in obstacles}))}
        leaves = np.array(
            [
                [*box.low, *box.high, 0, number, kinds[box.effect], *box.effect]
                for number, box in enumerate(obstacles)
            ]
        )
        self.nodes = np.zeros((max(2 * len(leaves) - 1, 0), COLUMNS))
        waiting = [(0, leaves)] if len(leaves) else []
        while waiting:
            row, own = waiting.pop()
            if len(own) == 1:
                self.nodes[row] = own[0]
            else:
                low, high, half = own[:, LOW:HIGH], own[:, HIGH:SKIP], len(own) // 2
                self.nodes[row, :KIND] = *low.min(axis=0), *high.max(axis=0), 0, -1
                own = own[(low + high)[:, np.ptp(low + high, axis=0).argmax()].argsort(kind="stable")]
                waiting += (row + 1, own[:half]), (row + 2 * half, own[half:])
            self.nodes[row, SKIP] = row + 2 * len(own) - 1

    def crossings(self) -> Array:
        """Room for all that one line could cross, for `find_crossings`."""
        return np.empty((len(self.nodes) // 2 + 1, 3))

    def clearances(self, positions: Array) -> tuple[Array, Array]:
        """For positions (n, 3): the distance to the nearest obstacle, which is negative inside it, and its number."""
        found = _clearances(self.nodes, np.ascontiguousarray(positions, np.float64))
        return found[:, 0], found[:, 1]


@inlined
def _span_inside(node: Array, a: Vector, step: Vector) -> tuple[float, float]:
    """The shares of the line from a to a + step at which it enters and leaves a node's box, by the slab method.

    A box holds its low faces and not its high ones, so a line along a cut lies in exactly one of the pieces.
    """
    enter, leave = 0.0, 1.0
    for axis in range(3):
        low, high = node[LOW + axis] - a[axis], node[HIGH + axis] - a[axis]
        if step[axis] != 0:
            first, second = low / step[axis], high / step[axis]
            enter, leave = max(enter, min(first, second)), min(leave, max(first, second))
        elif not low <= 0 < high:
            return 0.0, 0.0
    return enter, leave


@compiled
def find_crossings(nodes: Array, a: Vector, step: Vector, crossings: Array) -> int:
    """Write what the line from a to a + step crosses into the first rows of `crossings`, and return how many.

    Obstacles of one kind that touch or overlap along the line make one crossing, however they are cut up.
    """
    count = row = 0
    while row < len(nodes):
        enter, leave = _span_inside(nodes[row], a, step)
        if leave > enter and nodes[row, NUMBER] >= 0:
            _insert_crossing(nodes, crossings, count, (enter, leave, float(row)))
            count += 1
        row = row + 1 if leave > enter else int(nodes[row, SKIP])
    gap, joined = TOUCHING / sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2), 0
    for index in range(count):
        piece, last = crossings[index], crossings[max(joined - 1, 0)]
        if joined and _kind(nodes, piece) == _kind(nodes, last) and piece[ENTER] <= last[LEAVE] + gap:
            last[LEAVE] = max(last[LEAVE], piece[LEAVE])
        else:
            _put(crossings[joined], piece)
            joined += 1
    return joined


@inlined
def _insert_crossing(nodes: Array, crossings: Array, count: int, crossing: Any) -> None:
    """Add one to the first `count`, which stay in order of kind and then of where they begin."""
    place = (_kind(nodes, crossing), crossing[ENTER])
    while count and (_kind(nodes, crossings[count - 1]), crossings[count - 1, ENTER]) > place:
        _put(crossings[count], crossings[count - 1])
        count -= 1
    _put(crossings[count], crossing)


@inlined
def _kind(nodes: Array, crossing: Any) -> float:
    return float(nodes[int(crossing[ROW]), KIND])


@inlined
def _put(target: Array, crossing: Any) -> None:
    for column in range(3):
        target[column] = crossing[column]


@allocating
def _clearances(nodes: Array, positions: Array) -> Array:
    found = np.empty((len(positions), 2))
    for index in range(len(positions)):
        least, number, row = inf, -1.0, 0
        while row < len(nodes):
            distance = _distance(nodes[row], positions[index])
            if distance < least and nodes[row, NUMBER] >= 0:
                least, number = distance, nodes[row, NUMBER]
            row = row + 1 if distance < least else int(nodes[row, SKIP])
        found[index, 0], found[index, 1] = least, number
    return found


@inlined
def _distance(node: Array, position: Array) -> float:
    outside, deepest = 0.0, -inf
    for axis in range(3):
        gap = max(node[LOW + axis] - position[axis], position[axis] - node[HIGH + axis])
        outside, deepest = outside + max(gap, 0.0) ** 2, max(deepest, gap)
    return sqrt(outside) if deepest > 0 else float(deepest)
