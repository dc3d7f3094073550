"""Which links no pose at all would fit, and which common mistake explains that.

A fault that is there from the start leaves no right track to compare with. So each link's window is fitted alone,
from many starts, and what is left over can come only from its two ends and the space between them. An obstacle leaves
as much as a fault does. But only a fault goes away when the odometry is mirrored, scaled or shifted in time.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import pi
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agents.estimation.aligned.findings import Finding
from agents.estimation.aligned.fitting import refine_each
from agents.estimation.aligned.layout import HOST
from agents.estimation.aligned.solver import LOW_DISCREPANCY
from agents.estimation.joint import Records
from protocols.messages import Array

LEAST_ROWS, LEAST_SPAN = 20, 6.0  # of a link's window, and in seconds
VAGUE = 0.15**2  # m²: the variance of a row's places from which it is left out
STARTS = 12
LOSS_VARIANCE = 0.3**2  # m²
# Standard deviations of what a sound link may have: a pose that the fit missed, both ends' scales, and a bias.
FREEDOMS = np.array([1.0, 1.0, 1.0, 1.0, 0.1, 0.1, 0.3])
WANDER = 0.1  # m that it may leave over besides
NOISIEST = 2.0  # m of white noise, which no UWB radio has
NEAREST = 0.3  # m: the least that a link's usual range can be
FINALISTS = 3  # corrections that are tried on more than one link
# The share of their misfit that a right correction leaves, on one, two or three links.
EXPLAINED = (0.3, 0.4, 0.5)
MENDED = 0.9  # the misfit that it leaves on any

Pair = tuple[int, int]


class Correction(NamedTuple):
    """What undoes a mistake of some agents."""

    finding: Finding
    agents: tuple[int, ...] = ()  # by index
    mirrored: bool = False  # whether the velocity to the left changes its sign
    turning: int = 1  # the power of the heading by which the velocity is then turned
    climbing: int = 1  # the factor of the vertical velocity
    scale: float = 1.0  # of the whole velocity
    range_scale: float = 1.0
    seconds: float = 0.0  # by which their odometry is looked up later
    relayed: bool = False  # whether the ranges between neighbors need the same shift

    def applied(self, window: Records) -> Records:
        """The window as it would be without the mistake. It is its own record of both ends' paths."""
        changed, times = window.copy(), window["t"] + self.seconds
        changed["range"] *= self.range_scale
        for end in ("a", "b"):
            if window[end][0] in self.agents:
                path = window[f"from_{end}"]
                headings = np.exp(0.5j * (window[f"yaw_{end}"][1:] + window[f"yaw_{end}"][:-1]))
                steps = np.diff(path[:, 0] + 1j * path[:, 1]) / headings
                level = np.append(
                    0, np.cumsum((steps.conj() if self.mirrored else steps) * headings**self.turning)
                )
                for axis, places in enumerate((level.real, level.imag, self.climbing * path[:, 2])):
                    changed[f"from_{end}"][:, axis] = self.scale * np.interp(
                        times, window["t"], places - places[-1]
                    )
        return changed[(window["t"][0] <= times) & (times <= window["t"][-1])]


MISTAKES = (
    Correction(Finding.AXIS, mirrored=True),
    Correction(Finding.AXIS, turning=-1),
    Correction(Finding.UPSIDE_DOWN, mirrored=True, turning=-1, climbing=-1),
    Correction(Finding.WORLD_FRAME, turning=0),
    Correction(Finding.WORLD_FRAME, mirrored=True, turning=0, climbing=-1),
    *(Correction(Finding.VELOCITY_UNIT, scale=unit) for unit in (0.3048, 0.01)),
    *(Correction(Finding.RANGE_UNIT, range_scale=unit) for unit in (0.3048, 0.0254, 0.01, 0.001)),
)
SHIFTS = (0.25, 0.5, 0.75, 1.0, 1.3)  # s


class Fit(NamedTuple):
    left: float  # m: the root mean square of what the best pose leaves, without the white noise
    white: float  # m: that noise's standard deviation
    drift: float  # m²: the variance that sound odometry gains over the window

    def misfit(self, white: float) -> float:
        """What it leaves, as a multiple of what a sound link with this white noise may."""
        return float(self.left / np.sqrt(WANDER**2 + min(white, NOISIEST) ** 2 / 3 + self.drift))


def windows_of(rows: Records) -> dict[Pair, Records]:
    """The rows of each link that has enough of them. No doubt about the odometry excuses a row here."""
    rows = rows[rows["place_variance"] < VAGUE]
    rows["variance"] = rows["place_variance"]
    keys = rows["a"] * 2**16 + rows["b"]
    windows = {divmod(key, 2**16): rows[keys == key] for key in np.unique(keys).tolist()}
    return {
        pair: window
        for pair, window in windows.items()
        if len(window) >= LEAST_ROWS and window["t"][-1] - window["t"][0] >= LEAST_SPAN
    }


def last_of(window: Records, seconds: float) -> Records:
    """The rows of a window's last seconds, and more if those are too few."""
    return window[min(np.searchsorted(window["t"], window["t"][-1] - seconds), len(window) - LEAST_ROWS) :]


def corrections(culprits: Sequence[int], count: int) -> Iterator[Correction]:
    """All that are worth trying for one culprit, or for several who may share a mistake. There are `count` agents."""
    first, everyone = culprits[0], tuple(range(count))
    groups: list[tuple[int, ...]] = [(first,)]
    if len(culprits) > 1:
        groups += [everyone, (culprits[1],)] if len(culprits) == 2 else [everyone]
    for mistake in MISTAKES:
        for group in groups if mistake.range_scale == 1 else groups[:1]:
            yield mistake._replace(agents=group)
    for seconds in SHIFTS:
        late, early = Correction(Finding.LATE, seconds=seconds), Correction(Finding.LATE, seconds=-seconds)
        yield late._replace(agents=(first,))
        yield late._replace(agents=everyone[1:]) if first == HOST else early._replace(agents=(first,))
        yield early._replace(agents=everyone, relayed=first != HOST or len(culprits) > 2)


def best_correction(
    windows: Sequence[Records], corrections: Iterable[Correction], planar: bool
) -> Correction | None:
    """The correction that makes all of up to three windows fit, if one does. The last window picks the finalists."""

    def cost(correction: Correction) -> float:
        rows = correction.applied(windows[-1])[::2]
        if len(rows) < LEAST_ROWS / 3 or np.median(rows["range"]) < NEAREST:
            return np.inf
        return _best_pose(rows, planar)[1] / len(rows)

    costs = {correction: cost(correction) for correction in corrections}
    plain = cost(Correction(Finding.NOTHING))
    cheapest = sorted(costs, key=costs.__getitem__)[:FINALISTS]
    finalists = [correction for correction in cheapest if costs[correction] < 0.75 * plain]
    shares = {correction: share_left(windows, correction, planar) for correction in finalists}
    best = min(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] < EXPLAINED[len(windows) - 1] else None


def share_left(windows: Sequence[Records], correction: Correction, planar: bool) -> float:
    """The geometric mean of what a correction leaves over what was left without. Infinite if a link stays unfit."""
    corrected = [correction.applied(window) for window in windows]
    kept = [window[np.isin(window["t"], new["t"])] for window, new in zip(windows, corrected, strict=True)]
    if min(map(len, kept)) < LEAST_ROWS / 2:
        return 1.0
    before, after = ([fit_alone(window, planar) for window in each] for each in (kept, corrected))
    if max(fit.misfit(fit.white) for fit in after) > MENDED:
        return np.inf
    shares = [
        new.left / correction.range_scale / (old.left + 1e-9) for old, new in zip(before, after, strict=True)
    ]
    return float(np.prod(shares) ** (1 / len(shares)))


def fit_alone(window: Records, planar: bool) -> Fit:
    """Fit one pose to one link, and then both ends' scales and a bias in one linear step."""
    errors, jacobian = _linearised(window, _best_pose(window, planar)[0])
    scaled = jacobian * FREEDOMS
    weighted = scaled.T / (LOSS_VARIANCE + window["variance"] + errors**2) * 4
    errors -= scaled @ np.linalg.solve(weighted @ scaled + np.eye(len(FREEDOMS)), weighted @ errors)
    smooth = np.sort(sliding_window_view(errors, 5), axis=1)[:, 2]
    steps = np.sort(abs(np.diff(errors)))
    return Fit(
        float(np.sqrt(np.mean(smooth**2))), float(steps[len(steps) // 2]), float(window["drift"].mean() / 3)
    )


def _best_pose(window: Records, planar: bool) -> tuple[Array, float]:
    """Of a link's second end in the frame of its first, and the cost of that fit."""
    rows, distance = window.copy(), window["range"][-1]
    rows["a"], rows["b"] = HOST, 1
    starts = _STARTS * [1, distance, distance, distance * (not planar)]
    costs = refine_each(rows, starts, np.array([-1, 0]), LOSS_VARIANCE, np.array([False, planar]), 15)
    return starts[costs.argmin(), 1], float(costs.min())


def _starts() -> Array:
    """(STARTS, 2, 4): the first end at the origin, and the second about a metre from it, evenly in yaw and bearing."""
    yaw, bearing, rise = (np.arange(STARTS)[:, None] * LOW_DISCREPANCY % 1).T
    second = np.column_stack([2 * pi * yaw, np.cos(2 * pi * bearing), np.sin(2 * pi * bearing), rise - 0.5])
    return np.stack([np.zeros_like(second), second], axis=1)


_STARTS = _starts()


def _linearised(rows: Records, pose: Array) -> tuple[Array, Array]:
    """The ranges' errors at a pose, and their gradients by that pose, both scales and a bias."""
    c, s = np.cos(pose[0]), np.sin(pose[0])
    levers = rows["from_b"] @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    sights = pose[1:] + levers - rows["from_a"]
    distances = np.linalg.norm(sights, axis=1)
    directions = sights / np.maximum(distances, 1e-3)[:, None]
    by_yaw = directions[:, 1] * levers[:, 0] - directions[:, 0] * levers[:, 1]
    by_scales = ((directions * offsets).sum(axis=1) for offsets in (rows["from_a"], levers))
    return rows["range"] - distances, np.column_stack([by_yaw, directions, *by_scales, np.ones(len(rows))])
