"""Odometry that has no truth: each explanation is tried, and kept if the ranges then fit clearly better."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from protocols.messages import Array
from swarm.checking.findings import Finding, describe_axes, describe_clock, finding, trying
from swarm.checking.windows import Window, antennas, misfits, path, windows
from swarm.logs.corrections import corrected
from swarm.logs.settings import Correction
from swarm.world.playback import Log

MOST_LEFT = 0.93  # an explanation must leave at most this share of the misfit, on the links that it touches
CLEAR = 3.5  # standard errors, over their windows
LEAST_WINDOWS = 3
MOST_WINDOWS = 30  # on which one explanation is tried
MOST_SUSPECTS = 6  # the agents with the worst fits, whose ids may be swapped
MOST_FINDINGS = 6
DELAYS = (-1.0, -0.6, -0.3, -0.1, 0.1, 0.3, 0.6, 1.0)
NO_MATCH = 0.35  # m of misfit


class Explanation(NamedTuple):
    agents: tuple[int, ...]
    keys: dict[str, Any]  # of its correction


class Trial(NamedTuple):
    explanation: Explanation
    before: float  # m, the geometric mean over the windows that it touches
    after: float
    saving: float  # in the logarithm of the misfit, summed over all of them
    clear: bool


class Fits:
    """One log's windows, and how well they fit as it stands."""

    def __init__(self, log: Log) -> None:
        self.log, self.windows = log, windows(log)
        self._paths = {agent: path(log.odometry.get(agent)) for agent in log.cast.ids}
        self._misfits = self._fit(self.windows, self._paths)

    def judged(self, agents: Collection[int]) -> dict[int, float]:
        """The misfit on the links of each of these agents that has enough windows."""
        return {
            agent: float(np.exp(np.log(self._misfits[own]).mean()))
            for agent in sorted(agents)
            if len(own := self._touching([agent])) >= LEAST_WINDOWS
        }

    def allow(self, explanation: Explanation) -> bool:
        """Whether the ranges fit better under it, or cannot say."""
        return not self.judged(explanation.agents) or self.tried(explanation).saving > 0

    def tried(self, explanation: Explanation) -> Trial:
        agents, log = explanation.agents, self.log
        touched = self._touching(agents)
        rows = touched[np.linspace(0, len(touched) - 1, min(len(touched), MOST_WINDOWS)).astype(int)]
        if explanation.keys.get("swap"):
            paths = {agents[0]: self._paths[agents[1]], agents[1]: self._paths[agents[0]]}
        else:
            odometry = trying(
                log._replace(ranges=log.ranges[:0], truth={}), agents, **explanation.keys
            ).odometry
            paths = {agent: path(odometry[agent]) for agent in agents}
        before = np.log(self._misfits[rows])
        after = np.log(self._fit([self.windows[row] for row in rows], self._paths | paths))
        savings = before - after
        clear = savings.mean() > max(-np.log(MOST_LEFT), CLEAR * savings.std(ddof=1) / len(savings) ** 0.5)
        roots = np.exp([before.mean(), after.mean()]).tolist()
        return Trial(explanation, roots[0], roots[1], float(savings.mean()) * len(touched), bool(clear))

    def _touching(self, agents: Collection[int]) -> Any:
        return np.flatnonzero([not set(window.link).isdisjoint(agents) for window in self.windows])

    @staticmethod
    def _fit(some: Sequence[Window], paths: dict[int, Array]) -> Array:
        if not some:
            return np.empty(0)
        places = np.array([antennas(window, paths) for window in some])
        return misfits(places, np.array([window.rows[:, 3] for window in some]))


def explained(fits: Fits, agents: Collection[int]) -> Iterator[Finding]:
    """The best explanation for these agents, then the best for what that leaves, and so on."""
    log = fits.log
    for _ in range(MOST_FINDINGS):
        fits = fits if fits.log is log else Fits(log)
        suspects = fits.judged(agents)
        trials = [_refined(fits, fits.tried(explanation)) for explanation in _explanations(log, suspects)]
        best = max(trials, key=lambda trial: trial.saving, default=None)
        if best is None or not best.clear:
            break
        found = _finding(log, best)
        yield found
        log = corrected(log, found.mend or Correction())
    if wrong := [agent for agent, misfit in suspects.items() if misfit > NO_MATCH]:
        worst = max(suspects.values())
        evidence = f"The best poses leave them up to {worst:.2f} m off, and no explanation helps."
        yield finding(log, "no_match", wrong, "the odometry does not explain the ranges", evidence)


def _explanations(log: Log, suspects: dict[int, float]) -> Iterator[Explanation]:
    """A turn of an agent's axes about the vertical changes no range, so one mirror stands for all."""
    for agents in [tuple(suspects)] * (len(suspects) > 1) + [(agent,) for agent in suspects]:
        yield Explanation(agents, {"frame": "world"})
        yield from (Explanation(agents, {"delay": delay}) for delay in DELAYS)
        for vy, vz, yaw_rate in list(product(("vy", "-vy"), ("vz", "-vz"), ("yaw_rate", "-yaw_rate")))[1:]:
            # No range shows a mirror of the whole swarm.
            unseen = len(agents) == len(log.odometry) and (vy, vz) != ("vy", "vz")
            if not unseen and not (log.cast.planar and vz != "vz"):
                yield Explanation(agents, {"velocity": ["vx", vy, vz], "yaw_rate": yaw_rate})
    if len(log.cast.ids) > 2:
        worst = sorted(sorted(suspects, key=suspects.__getitem__)[-MOST_SUSPECTS:])
        yield from (Explanation(pair, {"swap": "ranges"}) for pair in combinations(worst, 2))


def _refined(fits: Fits, trial: Trial) -> Trial:
    """A delay that helps is narrowed down."""
    for step in (0.1, 0.04, 0.02, 0.01) if trial.saving > 0 and "delay" in trial.explanation.keys else ():
        agents, keys = trial.explanation
        rivals = (Explanation(agents, {"delay": round(keys["delay"] + own, 2)}) for own in (-step, step))
        trial = max(trial, *map(fits.tried, rivals), key=lambda own: own.saving)
    return trial


def _finding(log: Log, trial: Trial) -> Finding:
    (agents, keys), before, after, *_ = trial
    evidence = f"The ranges then fit the odometry to {after:.2f} m, where they did to {before:.2f} m."
    if "swap" in keys:
        kind, problem = "swapped_ids", "their ids are swapped"
        evidence += " If it is the odometry that has the wrong ids, swap that."
    elif "delay" in keys:
        kind, problem = "late_clock", describe_clock(keys["delay"])
    elif "frame" in keys:
        kind, problem = "world_velocity", "the velocity is in the world's frame"
        evidence += " Give odometry.csv a column yaw, or each heading is taken to begin at zero."
    else:
        kind, problem = describe_axes(keys["velocity"], keys["yaw_rate"])
        if len(agents) == len(log.odometry):
            evidence += " Ranges cannot tell that from a vy of the wrong sign."
        elif len(log.odometry) <= 2:
            evidence += " Ranges cannot tell which of the two agents has it."
    return finding(log, kind, agents, problem, evidence, **keys)
