"""Who is barred from the state, and when it may come back.

An agent is barred if its track is lost to a fault, or if a common mistake explains its windows. It is let in again
when those fit, and its new track is shown after a probation.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from agents.estimation.aligned import diagnosis
from agents.estimation.aligned.diagnosis import Correction, Pair
from agents.estimation.aligned.findings import HOLD, Finding
from agents.estimation.aligned.layout import BLOCK, CLOCK, DELAY, HOST, LAG, RELAYED_LAG, offset_state
from agents.estimation.aligned.odds import WEAK
from agents.estimation.aligned.state import State
from agents.estimation.aligned.step import LOST
from agents.estimation.aligned.timer import Timer
from agents.estimation.joint import Records

# Misfits, as multiples of what a sound link may leave.
SLIGHT, FITTING, DOUBTFUL, UNFIT = 0.55, 0.7, 1.0, 1.5
APART = 1.8  # times the misfit of the other links, from which an agent's stand out
ALIKE = 1.3  # and up to which they do not
TRIED = 3  # links on which a correction is tried
SPIN = 3.0  # rad/s: a yaw rate that no vehicle keeps up
FIRST_TERM = diagnosis.LEAST_SPAN  # seconds of ranges that have to fit before a bar is lifted
LONGEST_TERM = 24.0
RELAPSE = 60.0  # seconds after a bar, in which the next has twice the term
CONFIRMING = 5.0  # seconds for which a correction has to fit, where it might by chance

Windows = Mapping[Pair, Records]


@dataclass
class Bar:
    since: float
    term: float
    correction: Correction | None  # that makes its links fit


class Examiner:
    def __init__(self, state: State) -> None:
        self.timer = Timer(2.0, 1.5, 30.0)
        self._state = state
        self._bars: dict[int, Bar] = {}  # the latest of each agent, by id
        self._accused: int | None = None  # the id of the agent that stood out in the last diagnosis
        self._favoured = Finding.NOTHING, 0.0  # of the last correction that fitted, and since when

    def attend(self, t: float, calls: int, lacking: bool) -> bool:
        """Do what is due after a step. Returns whether there are tracks to be found now."""
        if calls & LOST:
            self._bar_the_lost(t)
        if t < self.timer.due:
            return False
        if lacking or self._state.status["restless"].item():
            return self._examine(t)
        self.timer.reset(t)
        return False

    def _bar_the_lost(self, t: float) -> None:
        """With the host, all tracks are lost. With one of a lone link's ends, so is the neighbor's."""
        state = self._state
        health, tracked = state.tracks["health"], state.indices(placed=True)
        is_lone = len(tracked) == 1 and all(health["distrust"][[HOST, *tracked]])
        lost = [HOST] if health["lost"][HOST] else np.flatnonzero(health["lost"]).tolist()
        for index in tracked if is_lone else lost:
            finding = max(Finding.LINK if is_lone else Finding.MISFIT, Finding(health["named"][index]))
            state.withdraw(tracked if index == HOST else [index])
            self._bar(index, finding, None, t)
        health["lost"] = 0

    def _examine(self, t: float) -> bool:
        state = self._state
        windows = diagnosis.windows_of(state.window(t, state.white_drift))
        barred = np.flatnonzero(state.tracks["health"]["barred"]).tolist()
        (self.timer.back_off if windows and not barred else self.timer.reset)(t)
        clear = {pair: window for pair, window in windows.items() if window["evidence"].mean() < WEAK}
        if cleared := [index for index in barred if self._is_cleared(index, clear, t)]:
            for index in cleared:
                self._let_in(index, t)
            return True
        explained = {index for index in barred if self._bars[state.ids[index]].correction}
        unexplained = {pair: window for pair, window in clear.items() if explained.isdisjoint(pair)}
        if HOST in explained or not unexplained:
            return False
        state.status["examined"] += 1
        ranged = np.count_nonzero(state.links["latest"] * (state.links["count"] > 0) > t - FIRST_TERM)
        return self._seek_culprit(unexplained, bool(len(clear) == len(windows) > 0.7 * ranged), t)

    def _seek_culprit(self, windows: Windows, is_open: bool, t: float) -> bool:
        """Try the corrections on the agent whose links stand out. At a site that `is_open`, all may be at fault."""
        state = self._state
        fits = {pair: diagnosis.fit_alone(window, state.planar) for pair, window in windows.items()}
        quietest = min(fit.white for fit in fits.values())
        misfits = {pair: fit.misfit(quietest) for pair, fit in fits.items()}
        accused, self._accused = self._accused, None
        culprits = _standing_out(misfits)
        if not culprits and is_open and np.quantile(list(misfits.values()), 0.2) > FITTING:
            culprits = sorted({end for pair in misfits for end in pair})
        if not culprits:
            return False
        index = culprits[0]
        links = sorted((pair for pair in misfits if index in pair), key=misfits.__getitem__)[-TRIED:]
        correction = self._correction(culprits, [windows[pair] for pair in links], quietest)
        is_barred = bool(state.tracks["health"]["barred"][index])
        if correction and (_is_plain(correction, len(links), is_barred) or self._has_lasted(correction, t)):
            self._convict(correction, t)
            return True
        # With no correction an obstacle may be the cause. So only an agent that has no track to lose is barred.
        self._accused = state.ids[index]
        is_unfit = median(misfits[pair] for pair in links) > UNFIT
        is_tracked = state.indices(placed=True) if index == HOST else state.tracks["placed"][index]
        if is_unfit and accused == self._accused and not (is_tracked or is_barred):
            if len(culprits) == 1:
                self._bar(index, Finding.MISFIT, None, t)
            elif len(misfits) == 1:
                self.timer.reset(t)
                health = state.tracks["health"][culprits[-1]]
                health["finding"], health["until"] = Finding.LINK, self.timer.due + HOLD
        return False

    def _correction(self, culprits: list[int], windows: list[Records], quietest: float) -> Correction | None:
        """Samples are too far apart to follow a yaw in degrees, so that is told by its rate alone."""
        if spinning := [index for index in culprits if self._spin(index) > SPIN]:
            return Correction(Finding.YAW_RATE_UNIT, tuple(spinning))
        if quietest > diagnosis.NOISIEST:
            return Correction(Finding.RANGE_UNIT, (culprits[0],), range_scale=0.001)
        corrections = diagnosis.corrections(culprits, len(self._state.ids))
        return diagnosis.best_correction(windows, corrections, self._state.planar)

    def _has_lasted(self, correction: Correction, t: float) -> bool:
        """Whether the same kind of correction has fitted for long enough. One link cannot tell whose it is."""
        if correction.finding != self._favoured[0]:
            self._favoured = correction.finding, t
        self.timer.reset(t)
        return t - self._favoured[1] >= CONFIRMING

    def _convict(self, correction: Correction, t: float) -> None:
        """Unless it was caught before, the fault has bent all tracks and may have put the blame on others."""
        state, culprit = self._state, correction.agents[0]
        health = state.tracks["health"]
        was_caught = len(correction.agents) == 1 and culprit != HOST and health["named"][culprit]
        state.withdraw([culprit] if was_caught else state.indices(placed=True))
        for index in [culprit] if was_caught else range(len(state.ids)):
            if not (health["barred"][index] and self._bars[state.ids[index]].correction):
                health[index] = 0
        state.status["examined"] = 0
        self.timer.reset(t)
        if correction.finding == Finding.LATE:
            self._shift(correction)
        else:
            self._bar(culprit, correction.finding, correction, t)

    def _shift(self, correction: Correction) -> None:
        """A shift in time can be undone, so nobody is barred for it."""
        state, agents, seconds = self._state, correction.agents, correction.seconds
        count = len(state.ids)
        if len(agents) == 1 and agents[0] != HOST and count > 2:
            state.shift_offset(BLOCK * agents[0] + CLOCK, seconds)
        else:
            of_host, of_others = seconds * (HOST in agents), seconds * (agents != (HOST,))
            state.shift_offset(offset_state(count, LAG), -of_host)
            state.shift_offset(offset_state(count, DELAY), of_others - of_host)
            state.shift_offset(offset_state(count, RELAYED_LAG), -seconds * correction.relayed)
        state.clear_windows(agents if len(agents) == 1 else range(count))

    def _bar(self, index: int, finding: Finding, correction: Correction | None, t: float) -> None:
        state, last = self._state, self._bars.get(self._state.ids[index])
        term = min(2 * last.term, LONGEST_TERM) if last and t - last.since < RELAPSE else FIRST_TERM
        self._bars = {agent: bar for agent, bar in self._bars.items() if agent in state.ids}
        self._bars[state.ids[index]] = Bar(t, term, correction)
        state.bar(index, finding)
        self.timer.reset(t)

    def _is_cleared(self, index: int, windows: Windows, t: float) -> bool:
        """Whether a barred agent's links have fitted for its term, and nothing else still speaks against it."""
        state, bar = self._state, self._bars[self._state.ids[index]]
        health = state.tracks["health"][index]
        if t < bar.since + FIRST_TERM or (t < health["until"] and health["finding"] >= Finding.ERRATIC):
            return False
        recent = {pair: diagnosis.last_of(window, bar.term) for pair, window in windows.items()}
        its = [window for pair, window in recent.items() if index in pair]
        if bar.correction:
            return self._is_mended(index, bar.correction, its[:TRIED])
        if not its:
            return True
        # Of many links, one may be blocked.
        misfit = sorted(self._misfits(its))[-1 - (len(its) > TRIED)]
        if misfit < FITTING or (t > bar.since + RELAPSE and misfit < 2 * UNFIT):
            return True
        others = self._misfits(window for pair, window in recent.items() if index not in pair)
        return misfit < ALIKE * max(others, default=0.0)

    def _is_mended(self, index: int, correction: Correction, windows: list[Records]) -> bool:
        """Windows that show too little motion fit either way. So the correction must now do harm."""
        if correction.finding == Finding.YAW_RATE_UNIT:
            return self._spin(index) < SPIN / 3
        agents = (index,) if len(correction.agents) == 1 else tuple(range(len(self._state.ids)))
        if not windows or max(self._misfits(windows)) > UNFIT:
            return False
        return diagnosis.share_left(windows, correction._replace(agents=agents), self._state.planar) > 2

    def _let_in(self, index: int, t: float) -> None:
        state, bar = self._state, self._bars[self._state.ids[index]]
        health = state.tracks["health"][index]
        health["finding"], health["until"] = health["barred"], t + HOLD
        health["barred"], health["probation"] = Finding.NOTHING, bar.term / 2
        bar.correction = None
        state.clear_windows([index], t - bar.term)

    def _misfits(self, windows: Iterable[Records]) -> list[float]:
        fits = (diagnosis.fit_alone(window, self._state.planar) for window in windows)
        return [fit.misfit(fit.white) for fit in fits]

    def _spin(self, index: int) -> float:
        """The median size of an agent's recent yaw rates."""
        return float(np.median(abs(self._state.tracks["history"]["samples"]["yaw_rate"][index])))


def _is_plain(correction: Correction, links: int, is_barred: bool) -> bool:
    """Whether a correction that fits so many links cannot be chance.

    It can on few, above all if it is one of the many shifts in time, and for an agent that was lost to another fault.
    """
    needed = (
        TRIED
        if correction.finding == Finding.LATE
        else 1
        if correction.finding >= Finding.VELOCITY_UNIT
        else 2
    )
    return links >= needed and not is_barred


def _standing_out(misfits: Mapping[Pair, float]) -> list[int]:
    """The agent whose links are the most unfit beside the others, if those fit. Or nobody."""
    ratios = {}
    for agent in sorted({end for pair in misfits for end in pair}):
        its = [misfit for pair, misfit in misfits.items() if agent in pair]
        others = [misfit for pair, misfit in misfits.items() if agent not in pair]
        if len(its) > 1 and others and median(its) > SLIGHT and median(others) < DOUBTFUL:
            ratios[agent] = median(its) / (fmean(others) + 1e-9)
    return [max(ratios, key=ratios.__getitem__)] if max(ratios.values(), default=0.0) > APART else []
