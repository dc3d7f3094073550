"""Named shapes for any number of followers. The leader is at the origin and faces along x, with y to its left."""

from collections.abc import Callable
from itertools import product
from math import cos, isqrt, pi, sin, sqrt

Place = tuple[float, float]


def _line(followers: int) -> list[Place]:
    """Abreast, to the left and the right in turn."""
    return [(0.0, (-1) ** index * (index // 2 + 1)) for index in range(followers)]


def _wedge(followers: int) -> list[Place]:
    """Two arms that trail behind the leader, at a right angle to each other."""
    return [(-abs(y) / sqrt(2), y / sqrt(2)) for _, y in _line(followers)]


def _ring(followers: int) -> list[Place]:
    """Round the leader. Above six it grows, to keep the followers apart."""
    radius = 1.0 if followers <= 6 else 0.5 / sin(pi / followers)
    angles = (pi * (2 * index + 1) / followers for index in range(followers))
    return [(radius * cos(angle), radius * sin(angle)) for angle in angles]


def _grid(followers: int) -> list[Place]:
    """The cells of a square grid that are nearest to the leader."""
    side = list(map(float, range(-isqrt(followers), isqrt(followers) + 1)))
    return sorted(product(side, side), key=lambda cell: (cell[0] ** 2 + cell[1] ** 2, cell))[
        1 : followers + 1
    ]


SHAPES: dict[str, Callable[[int], list[Place]]] = {
    "line": _line,
    "wedge": _wedge,
    "ring": _ring,
    "grid": _grid,
}
"""Each gives the followers' places, in units of the least distance between two agents."""
