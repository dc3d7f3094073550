"""One agent's odometry beside its truth, as what each travelled in short stretches of time."""

from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from swarm.logs.account import Mask
from swarm.logs.clocks import gaps
from swarm.logs.sampling import at_times, covered, integrated, totals
from swarm.logs.truth_corrections import signed_columns
from swarm.world.poses import turned

STRETCH = 0.5  # seconds
MOST_STRETCHES = 2000
LEAST_STRETCHES = 10
OVERLAP = 0.6
MOST_LEFT = 0.75  # an explanation must leave at most this share of the misfit
MATCH = 0.5  # of the odometry's square left unexplained, above which it does not match
ODOMETRY_GAP = 0.3, 10  # seconds and usual steps, above both of which rows are missing
PENALTY = 0.05  # share by which the misfit must fall for each axis that an explanation changes


class Axes(NamedTuple):
    """One way to read a velocity."""

    frame: str
    velocity: tuple[str, ...]
    matrix: Array  # from what is read to what is true
    askew: bool = False  # whether any constant turn about the vertical may follow


ALL_AXES = [  # The odometry as it stands comes first.
    Axes(frame, velocity, signed_columns(velocity), askew)
    for askew in (False, True)
    for frame in ("horizontal", "world")
    for order in permutations(("vx", "vy", "vz"))
    for velocity in product(*((name, f"-{name}") for name in order))
]
MATRICES = np.array([axes.matrix for axes in ALL_AXES[: len(ALL_AXES) // 4]])
ASKEW = np.array([axes.askew for axes in ALL_AXES])
PENALTIES = np.array(
    [
        1 + PENALTY * (np.sum(axes.matrix.diagonal() != 1) + (axes.frame == "world") + 5 * axes.askew)
        for axes in ALL_AXES
    ]
)


class Pairs(NamedTuple):
    """The stretches that both cover, with the odometry as it stands."""

    starts: Array
    turns: Array  # what the odometry's exceed the true ones by
    read: Array  # the odometry's moves
    true: Array  # in the frame of the true yaw
    reckoned: Array  # the odometry's moves again, turned by its own heading
    world: Array  # the true ones in the world's frame

    def of(self, rows: slice | NDArray[Any]) -> "Pairs":
        return Pairs(*(column[rows] for column in self))


def best_turn(read: Array, true: Array) -> float:
    """The angle about the vertical by which the `read` moves best meet the true ones."""
    return float(np.angle(np.vdot(read[:, 0] + 1j * read[:, 1], true[:, 0] + 1j * true[:, 1])))


def best_scale(read: Array, true: Array) -> float:
    """The median of each stretch's own, weighted by its length."""
    squares = (true**2).sum(axis=1) + 1e-18
    scales = (read * true).sum(axis=1) / squares
    return float(np.quantile(scales, 0.5, weights=squares, method="inverted_cdf"))


def misses(read: Array, true: Array, turn: float | None = None) -> Array:
    """How far each move is from the true one under a turn, which unset is the best."""
    angle = np.full(len(read), best_turn(read, true) if turn is None else turn)
    return np.asarray(np.linalg.norm(turned(read, angle) - true, axis=1))


def typical(errors: Array, floor: float = 0.01) -> float:
    """The geometric mean, which neither a few large errors nor a few small ones own."""
    return float(np.exp(np.log(np.hypot(errors, floor)).mean()))


class Stretches:
    """Without a true yaw, only the horizontal speed and the climb are compared."""

    def __init__(self, inputs: Array, truth: Array, most: float = MOST_STRETCHES) -> None:
        self.has_yaw = bool(np.isfinite(truth[:, 1]).all())
        self._read = integrated(inputs)
        self._holes = gaps(inputs[:, 0], *ODOMETRY_GAP)
        steps = np.diff(truth[:, 2:], axis=0)
        yaw = truth[:, 1] if self.has_yaw else np.zeros(len(truth))
        own_steps = turned(steps, -(yaw[1:] + yaw[:-1]) / 2)
        true = totals(truth[:, 0], np.column_stack([np.diff(yaw), own_steps, steps]))
        starts = np.arange(truth[0, 0], truth[-1, 0] - STRETCH, STRETCH)
        starts = starts[covered(truth[:, 0], gaps(truth[:, 0], STRETCH, 2), starts, starts + STRETCH)]
        self.starts = starts[:: 1 + int(len(starts) / most)]
        moves = at_times(self.starts + STRETCH, true) - at_times(self.starts, true)
        self.turns, self.moves = moves[:, 0], self._comparable(moves[:, 1:].reshape(-1, 2, 3))

    @property
    def blind_miss(self) -> float:
        """What a stretch counts as that the odometry does not cover."""
        return float(np.linalg.norm(self.moves[:, 0], axis=1).mean() / 2)

    def pairs(self) -> Pairs:
        turns, read, both = (values[0] for values in self.read(np.zeros(1)))
        reckoned = turned(read, at_times(self.starts + STRETCH / 2, self._read)[:, 0] * self.has_yaw)
        excess = (turns - self.turns) * self.has_yaw
        return Pairs(self.starts, excess, read, self.moves[:, 0], reckoned, self.moves[:, 1]).of(both)

    def read(self, delays: Array, rate: float = 1.0, rows: slice = slice(None)) -> tuple[Array, Array, Mask]:
        """What the odometry says of the stretches, under each delay: turns, moves, and whether it covers them."""
        starts = self.starts[rows] * rate + delays[:, None]
        ends = starts + STRETCH * rate
        steps = (at_times(ends.ravel(), self._read) - at_times(starts.ravel(), self._read)) / rate
        steps = steps.reshape(*starts.shape, 4)
        both = covered(self._read[:, 0], self._holes, starts, ends)
        return steps[..., 0], self._comparable(steps[..., 1:]), both

    def misfits(self, delays: Array, rate: float = 1.0, rows: slice = slice(None)) -> Array:
        """(delays, ALL_AXES): the share of the odometry's square that the truth leaves unexplained at any scale."""
        _, read, both = self.read(delays, rate, rows)
        true = self.moves[rows]
        # A glitch in either must not own the sums.
        sizes = np.maximum(np.linalg.norm(read, axis=2), np.linalg.norm(true[:, 0], axis=1))
        weights = both * (sizes <= 3 * np.quantile(sizes, 0.9) + 1e-9)
        cross = np.einsum("dn,dnj,nfi->dfij", weights, read, true, optimize=True)
        ahead, up = (np.einsum("dfij,pij->dfp", cross[:, :, own], MATRICES[:, own]) for own in ([0, 1], [2]))
        aside = cross[:, :, 1] @ MATRICES[:, 0].T - cross[:, :, 0] @ MATRICES[:, 1].T
        agreement = np.stack([ahead + up, np.hypot(ahead, aside) + up], axis=1).clip(min=0)
        squares = (weights * (read**2).sum(axis=2)).sum(axis=1)[:, None] * (weights @ (true**2).sum(axis=2))
        misfits: Array = (
            1 + 1e-6 - (agreement**2 / (squares[:, None, :, None] + 1e-18)).reshape(len(delays), -1)
        )
        # A short overlap fits by chance.
        flown = np.diff(self._read[:, 0])[~self._holes]
        coverable = len(true) * min(1, flown.sum() / np.ptp(self.starts[rows]))
        misfits[weights.sum(axis=1) < max(LEAST_STRETCHES, OVERLAP * coverable)] = 1.0
        if not self.has_yaw:
            misfits[:, 1:] = 1.0
        return misfits

    def _comparable(self, moves: Array) -> Array:
        if self.has_yaw:
            return moves
        return np.stack([np.hypot(moves[..., 0], moves[..., 1]), 0 * moves[..., 1], moves[..., 2]], axis=-1)
