"""The reading of an agent's odometry that best meets its truth. Which of the two is wrong is not judged here."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from agents.settings import NOISE_STEP
from protocols.messages import Array
from swarm.checking.explanations import Explanation, Fits
from swarm.checking.stretches import (
    ALL_AXES,
    ASKEW,
    LEAST_STRETCHES,
    MOST_LEFT,
    PENALTIES,
    STRETCH,
    Axes,
    Stretches,
    best_scale,
    best_turn,
    misses,
    typical,
)
from swarm.checking.timing import delay_and_rate
from swarm.logs.sampling import at_times
from swarm.world.playback import Log
from swarm.world.poses import relative, turned, wrapped

LEAST_EXPLAINED = 0.02  # of the odometry's square, that other axes must explain as well
LEAST_SPEED = 0.1  # m/s, root mean square
LEAST_TURN = np.radians(5)
CLEAR = 5.0  # standard errors
AS_IT_STANDS = ALL_AXES[0]


class Match(NamedTuple):
    delay: float
    rate: float
    axes: Axes
    yaw_rate: str | None  # None where it turns too little to show its sign
    turn: float  # by which the true yaw is then too high. Zero unless that is clear
    scale: float
    miss: float  # m, typical of a stretch under it
    misfit: float  # under it
    plain_misfit: float  # as the odometry stands
    timed_misfit: float  # with only the clock corrected
    has_yaw: bool  # in the truth

    @property
    def is_plain(self) -> bool:
        return self.axes is AS_IT_STANDS and self.yaw_rate != "-yaw_rate" and not self.turn


def matches(log: Log) -> dict[int, Match]:
    """For each agent that moves enough while it has both odometry and truth."""
    found = {agent: match(log, agent, agent) for agent in sorted(log.odometry.keys() & log.truth.keys())}
    return {agent: own for agent, own in found.items() if own}


def match(log: Log, reader: int, mover: int) -> Match | None:
    """`reader`'s odometry against `mover`'s truth. Each explanation is taken only if it clearly earns its place."""
    if len(log.odometry[reader]) < LEAST_STRETCHES or len(log.truth[mover]) < LEAST_STRETCHES:
        return None
    stretches, noise = Stretches(log.odometry[reader], log.truth[mover]), log.defaults["noise.velocity"]
    if len(stretches.starts) < 2 * LEAST_STRETCHES or not _stands_out(stretches, noise):
        return None
    delay, rate = _clock(log, reader, stretches)
    misfits = stretches.misfits(np.array([delay]), rate)[0]
    best = int((misfits * PENALTIES).argmin())
    best *= misfits[best] < min(MOST_LEFT * misfits[0], misfits[0] - LEAST_EXPLAINED)
    turns, moves, both = (values[0] for values in stretches.read(np.array([delay]), rate))
    if both.sum() < LEAST_STRETCHES:
        return None
    # Where the two agree as they stand for much of the time, other axes only fit an episode.
    plain, other = (
        _usual_miss(own, moves[both], stretches.moves[both]) for own in (AS_IT_STANDS, ALL_AXES[best])
    )
    axes = ALL_AXES[best := best * (plain > MOST_LEFT * other)]
    true = stretches.moves[both, int(axes.frame == "world")]
    yaw_rate = _yaw_sign(turns[both], stretches.turns[both])
    level = (true[:, 2] ** 2).sum() < 0.01 * (true**2).sum()
    if axes.velocity[:2] == ("vx", "-vy") and yaw_rate != "yaw_rate" and (level or axes.velocity[2] == "-vz"):
        # What the flight does not show is taken to be as is likeliest.
        axes = next(own for own in ALL_AXES if own[:2] == (axes.frame, ("vx", "-vy", "-vz")))
        yaw_rate = "-yaw_rate"
    is_turn = axes.frame == "horizontal" and axes.matrix[2, 2] == 1 and np.linalg.det(axes.matrix) > 0
    if is_turn and (axes.askew or not guesses_agree(log, [mover])):
        axes = AS_IT_STANDS  # No range shows a turn, so the truth's yaw is all that nothing else speaks for.
    read = moves[both] @ axes.matrix.T
    angle = best_turn(read, true)
    scale = best_scale(turned(read, np.full(len(read), angle))[:, :2], true[:, :2])
    is_askew = axes.frame == "horizontal" and _is_clear(angle, read / (scale or 1), true)
    turn = -angle if is_askew else 0.0
    misfit, plain, timed = misfits[best], float(stretches.misfits(np.zeros(1))[0, 0]), misfits[0]
    miss = typical(np.append(misses(read, scale * true), np.full((~both).sum(), stretches.blind_miss)))
    return Match(delay, rate, axes, yaw_rate, turn, scale, miss, misfit, plain, timed, stretches.has_yaw)


def _clock(log: Log, agent: int, stretches: Stretches) -> tuple[float, float]:
    """On a circle, a delay is a turn. Where both fit the truth, the ranges say whether the odometry is late."""
    clock, misfits = delay_and_rate(stretches), stretches.misfits(np.zeros(1))[0]
    if clock != (0, 1) or misfits[ASKEW].min() > MOST_LEFT * misfits[~ASKEW].min():
        return clock
    delay, rate = delay_and_rate(stretches, askew=False)
    if not delay or MOST_LEFT * stretches.misfits(np.array([delay]), rate)[0, ~ASKEW].min() > misfits.min():
        return clock
    return (delay, rate) if Fits(log).allow(Explanation((agent,), {"delay": delay, "rate": rate})) else clock


def _usual_miss(axes: Axes, read: Array, true: Array) -> float:
    """Relative to the move, and over the third of the way that fits best."""
    true, lengths = true[:, int(axes.frame == "world")], np.linalg.norm(true[:, 0], axis=1) + 1e-9
    shares = misses(read @ axes.matrix.T, true, None if axes.askew else 0.0) / lengths
    return float(np.quantile(shares, 1 / 3, weights=lengths, method="inverted_cdf"))


def _is_clear(turn: float, read: Array, true: Array) -> bool:
    """Errors last, so it must also show in each third of the flight."""
    error = np.sqrt(np.mean(misses(read, true) ** 2) / (2 * np.sum(true[:, :2] ** 2) + 1e-18))
    thirds = map(best_turn, np.array_split(read, 3), np.array_split(true, 3))
    steady = (abs(wrapped(np.array([*thirds]) - turn)) < abs(turn) / 2).all()
    return bool(steady and abs(turn) > max(LEAST_TURN, CLEAR * error))


def guesses_agree(log: Log, agents: Collection[int]) -> bool:
    """Whether guess.csv speaks for these agents' true yaws and bearings, soon after the time of each of its guesses."""
    agreeing = []
    for pair, guesses in log.guesses.items():
        if set(agents) & set(pair) and log.truth.keys() >= set(pair):
            t, (_, yaw, x, y, *_) = guesses[0]
            true = relative(
                *(at_times(np.array([np.nan_to_num(t) + 0.1]), log.truth[own])[0] for own in pair)
            )
            bearing = np.angle((x + 1j * y) * (true[1] - 1j * true[2]))
            agreeing.append(bool(max(abs(wrapped(yaw - true[0])), abs(bearing)) < np.pi / 4))
    return 2 * sum(agreeing) > len(agreeing)


def _stands_out(stretches: Stretches, velocity_noise: float) -> bool:
    """Whether the true motion is well above the odometry's stated noise."""
    variance = velocity_noise**2 * NOISE_STEP * STRETCH
    square = float(np.mean(np.sum(stretches.moves[:, 0] ** 2, axis=1)))
    return square > max(3 * 3 * variance, (LEAST_SPEED * STRETCH) ** 2)


def _yaw_sign(read: Array, true: Array) -> str | None:
    """None where the agent turns too little to tell."""
    limit = 3 * np.quantile(abs(true), 0.95)
    read, true = read.clip(-limit, limit), true.clip(-limit, limit)
    sign = np.sign(read @ true)
    if abs(read @ true) <= CLEAR * np.std(true - sign * read) * np.linalg.norm(read):
        return None
    return "yaw_rate" if sign > 0 else "-yaw_rate"
