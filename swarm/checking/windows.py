"""How well dead reckoning can explain the ranges, with no truth: a relative pose is fitted to each short window."""

from typing import NamedTuple

import numpy as np

from protocols.messages import Array
from swarm.logs.sampling import at_times, by_link, totals
from swarm.world.playback import Log
from swarm.world.poses import turned

WINDOW = 10.0  # seconds
POINTS = 40  # in each
MOST_WINDOWS = 8  # of a link
HEADINGS = np.linspace(0, 2 * np.pi, 8, endpoint=False)
SCALE = 0.2  # m, beyond which a residual counts less than its square
LEAST_MISFIT = 0.03  # m: no fit counts as better than this


class Window(NamedTuple):
    link: tuple[int, ...]
    rows: Array  # (POINTS, the columns of a log's ranges)


def windows(log: Log) -> list[Window]:
    """Of each few neighboring ranges, the one with the middle value stands for all. That keeps outliers out."""
    found = []
    for link, rows in by_link(log.ranges):
        spans = [log.odometry[agent][[0, -1], 0] for agent in link if agent in log.odometry]
        if not spans:
            continue
        starts, ends = np.transpose(spans)
        own = log.ranges[rows]
        own = own[(own[:, 0] >= starts.max()) & (own[:, 0] <= ends.min())]
        count = min(int(np.ptp(own[:, 0]) / WINDOW + 0.5), len(own) // POINTS) if len(own) else 0
        parts = np.array_split(own, count) if count else []
        for part in parts[:: -(-count // MOST_WINDOWS) or 1]:
            middles = [few[few[:, 3].argsort()[len(few) // 2]] for few in np.array_split(part, POINTS)]
            found.append(Window(link, np.array(middles)))
    return found


def path(inputs: Array | None) -> Array:
    """Dead reckoning: (t, yaw, x, y, z). An agent with no inputs stands still."""
    if inputs is None:
        return np.zeros((1, 5))
    steps = np.diff(inputs[:, :1], axis=0) * inputs[:-1, 1:]
    yaw = np.concatenate([[0], steps[:, 0].cumsum()])
    return totals(inputs[:, 0], np.column_stack([steps[:, 0], turned(steps[:, 1:], yaw[:-1])]))


def antennas(window: Window, paths: dict[int, Array]) -> Array:
    """(2, POINTS, 3): where its two ends were, each in its own odometry frame and about its own mean."""
    poses = np.array([at_times(window.rows[:, 0], paths[agent]) for agent in window.link])
    places = poses[..., 1:] + turned(window.rows[:, 4:10].reshape(-1, 2, 3).swapaxes(0, 1), poses[..., 0])
    centred: Array = places - places.mean(axis=1, keepdims=True)
    return centred


def misfits(places: Array, distances: Array) -> Array:
    """The root mean square that the best relative pose leaves, for (windows, 2, POINTS, 3) and (windows, POINTS).

    From each of some headings, the squared ranges give the offset linearly. Gauss-Newton then refines both.
    """
    first, (x, y, z) = np.moveaxis(places, (1, 3), (0, 1))[:, :, :, None].copy()
    ranges = distances[:, None]

    def moves(yaw: Array) -> tuple[Array, Array]:
        """The second end's places turned by `yaw`, and from the first's: (3, windows, HEADINGS, POINTS)."""
        c, s = np.cos(yaw), np.sin(yaw)
        turning = np.array([c * x - s * y, s * x + c * y, z.repeat(len(HEADINGS), axis=1)])
        return turning, turning - first

    yaw: Array = np.zeros((len(places), 1, 1)) + HEADINGS[:, None]
    _, apart = moves(yaw)
    design = np.array([*2 * apart, np.ones_like(apart[0])])
    offset: Array = _solve(design, ranges**2 - (apart**2).sum(axis=0), 1e-2)[:3] + 1e-3
    offset *= ranges.mean(axis=-1, keepdims=True) / np.linalg.norm(offset, axis=0)
    best = np.full(yaw.shape[:2], np.inf)
    for _ in range(8):
        turning, apart = moves(yaw)
        apart += offset
        lengths = np.sqrt((apart**2).sum(axis=0)) + 1e-9
        residuals = ranges - lengths
        squares = (residuals / SCALE) ** 2
        best = np.fmin(best, SCALE**2 * np.log1p(squares).mean(axis=-1))
        weights = 1 / np.sqrt(1 + squares / 4)
        sight = apart * (weights / lengths)
        by_yaw = sight[1] * turning[0] - sight[0] * turning[1]
        step = _solve(np.array([*sight, by_yaw]), residuals * weights, 2e-2)
        offset, yaw = offset + step[:3], yaw + step[3]
    roots: Array = np.sqrt(best.min(axis=1) + LEAST_MISFIT**2)
    return roots


def _solve(design: Array, values: Array, ridge: float) -> Array:
    """The least squares (4, windows, HEADINGS, 1) of a design (4, windows, HEADINGS, POINTS)."""
    across = design.transpose(1, 2, 0, 3)
    normal = np.einsum("whip,whjp->whij", across, across) + ridge * np.eye(4)
    return np.asarray(np.linalg.solve(normal, across @ values[..., None]).transpose(2, 0, 1, 3), float)
