"""An agent's odometry clock against the truth's: its delay and rate, or a step."""

from itertools import combinations

import numpy as np

from protocols.messages import Array
from swarm.checking.stretches import ASKEW, MATCH, MOST_LEFT, ODOMETRY_GAP, PENALTIES, STRETCH, Stretches
from swarm.logs.clocks import LEAST_STEP, gaps

LEAST_DELAY = 0.045  # seconds
WIDEST_DELAY = 30.0  # seconds
WIDEST_STEP = 4e4  # seconds, of one that leaves a hole
SEGMENT = (13, 30)  # the least and most stretches in which the delay counts as constant
MOST_SEGMENTS = 10
BOTH = 3.0  # the price of a turn beside a delay
LEAST_SIDE = 8  # stretches on each side of a step


def delay_and_rate(stretches: Stretches, askew: bool = True) -> tuple[float, float]:
    """The delay and the rate. Each is left out unless it explains much."""

    def costs(delays: Array, rate: float = 1.0, rows: slice = slice(None)) -> Array:
        # A delay and a turn together fit any circle.
        turning = np.where((delays == 0) & (rate == 1), 1, BOTH) if askew else np.full(len(delays), np.inf)
        prices = PENALTIES * np.where(ASKEW, turning[:, None], 1)
        lowest: Array = (stretches.misfits(delays, rate, rows) * prices).min(axis=1)
        return lowest

    def scan(centre: float, reach: float, step: float, rows: slice = slice(None)) -> float:
        delays = centre + step * np.arange(-round(reach / step), round(reach / step) + 1)
        return float(delays[(costs(delays, 1.0, rows) * (1 + 0.02 * abs(delays))).argmin()])

    count, plain = len(stretches.starts), float(costs(np.zeros(1))[0])
    sample = slice(None, None, 1 + count // 200)
    rough = scan(0, WIDEST_DELAY if plain > MATCH / 2 else 1, 0.1, sample)
    delay = round(scan(rough, 0.1, 0.01, sample), 2)
    late = float(costs(np.array([delay]))[0])
    is_late = abs(delay) > LEAST_DELAY and late < MOST_LEFT * plain
    clock, cost = ((delay, 1.0), late) if is_late else ((0.0, 1.0), plain)

    size = int(np.clip(count // 4, *SEGMENT))
    firsts = np.linspace(0, count - size, min(count // size, MOST_SEGMENTS)).astype(int)
    if len(firsts) < 2:
        return clock
    segments, span = [slice(first, first + size) for first in firsts], float(np.ptp(stretches.starts))
    reach = min(0.02 * span + 0.2, WIDEST_DELAY) if cost > MATCH / 10 else 0.2
    delays = [scan(scan(delay, reach, 0.1, rows), 0.1, 0.01, rows) for rows in segments]
    middles = [stretches.starts[rows].mean() for rows in segments]
    # Theil and Sen's line, which one wrong delay does not tilt.
    pairs = combinations(zip(middles, delays, strict=True), 2)
    slope = np.median([(second - first) / (end - begin) for (begin, first), (end, second) in pairs])
    start = np.median(delays - slope * np.array(middles))
    if not 2 * LEAST_DELAY < abs(slope) * span < 0.1 * span:
        return clock
    from scipy.optimize import minimize  # Slow to import, and few clocks come this far.

    fit = minimize(
        lambda ends: costs(ends[:1], 1 + ends[1] / span)[0],
        [start, slope * span],
        method="Nelder-Mead",
        options={"xatol": 2e-3, "initial_simplex": [start, slope * span] + 0.05 * np.eye(3, 2)},
    )
    if fit.fun < MOST_LEFT * min(cost, MOST_LEFT * plain):
        return round(float(fit.x[0]), 3), round(1 + float(fit.x[1]) / span, 6)
    return clock


def step(inputs: Array, truth: Array, miss: float) -> tuple[float, float, float] | None:
    """The true time, the delay before it and that after it, if two delays fit well and no one delay does.

    `miss` is what the best other explanation leaves. In a flight that repeats itself, many delays fit by chance.
    """
    stretches, holes = Stretches(inputs, truth, 300), [_holes(rows[:, 0]) for rows in (inputs, truth)]
    count = len(stretches.starts)
    if count < 2 * LEAST_SIDE:
        return None

    unknown, plain = np.log(stretches.blind_miss), _costs(stretches, np.zeros(1))[0][0]
    ends = [own.mean() for own in np.array_split(plain, min(6, count // LEAST_SIDE))]
    if np.ptp(ends) < np.log(2) and max(ends) < unknown:
        return None
    widths = [sign * np.sort(np.ptp(own, axis=1))[-3:] for sign, own in zip((1, -1), holes, strict=True)]
    delays = np.concatenate([np.arange(-WIDEST_DELAY, WIDEST_DELAY, 0.1), *widths]).clip(
        -WIDEST_STEP, WIDEST_STEP
    )
    sums = (_costs(stretches, delays)[0] + 1e-3 * np.log1p(abs(delays))[:, None]).cumsum(axis=1)
    rests = sums[:, -1:] - sums
    totals = sums.min(axis=0) + rests.min(axis=0)
    split = LEAST_SIDE + int(totals[LEAST_SIDE - 1 : count - LEAST_SIDE].argmin())
    sides = []
    for rows, rough in ((slice(split), sums), (slice(split, None), rests)):
        near = delays[rough[:, split - 1].argmin()] + np.arange(-10, 11) / 100
        errors, both = (own[:, rows] for own in _costs(stretches, near))
        best = errors.mean(axis=1).argmin()
        fit = errors[best][both[best] > 0].mean() if both[best].sum() >= LEAST_SIDE else np.inf
        sides.append((round(float(near[best]), 2), fit, errors[best].sum()))
    (before, first, head), (after, second, tail) = sides
    alike = abs(first - second) < np.log(1.5) and first < unknown - np.log(2)
    rival = min(count * np.log(0.9 * miss), sums[:, -1].min() - np.log(2) * min(split, count - split))
    if abs(after - before) < LEAST_STEP or not alike or head + tail > rival:
        return None
    # Under a wrong yaw some other times always fit better, but far less well than the speeds alone do with no step.
    speeds = _costs(Stretches(inputs, truth * [1, np.nan, 1, 1, 1], 300), np.zeros(1))[0]
    if (first + second) / 2 > speeds.mean() + np.log(2):
        return None
    when = float(stretches.starts[split - 1]) + STRETCH
    # A clock that steps ahead leaves a hole, which says when.
    edges = [*(holes[0][:, 0] - before), *holes[1][:, 0]]
    return next((float(edge) + 1e-3 for edge in edges if abs(edge - when) < 4 * STRETCH), when), before, after


def _costs(stretches: Stretches, delays: Array) -> tuple[Array, Array]:
    """(delays, stretches): the logarithm of each miss, and 1 where there is one. No miss counts as a large one."""
    _, read, both = stretches.read(delays)
    errors = np.hypot(np.linalg.norm(read - stretches.moves[:, 0], axis=2), 0.01)
    return np.log(np.where(both, errors, stretches.blind_miss)), both.astype(float)


def _holes(t: Array) -> Array:
    return np.column_stack([t[:-1], t[1:]])[gaps(t, *ODOMETRY_GAP)]
