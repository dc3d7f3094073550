"""Putting every series on one clock."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from protocols.settings import InputError
from swarm.importers.mapping import Truth
from swarm.importers.roster import Roster
from swarm.importers.series import Series
from swarm.logs import clocks
from swarm.logs.account import UNTIMED, Account

SAME_CLOCK = 1.0  # seconds within which two leads over the recorder are one


@dataclass(frozen=True)
class Timed:
    """A series whose agents are known, with its times on the log's clock."""

    series: Series
    agents: tuple[str, ...]
    t: Array

    def __len__(self) -> int:
        return len(self.t)

    @property
    def source(self) -> str:
        return self.series.stream

    def keep(self, rows: NDArray[Any]) -> Self:
        return replace(self, series=self.series.keep(rows), t=self.t[rows])


def synchronised(everything: Sequence[Series], roster: Roster, account: Account) -> list[Timed]:
    """Of series whose names all stand for agents, the rows that have a time, each once.

    A row with no stamp gets the recorder's time, moved by the usual gap between that and the stamps.
    """
    by_clock: dict[tuple[str, str], list[Timed]] = defaultdict(list)
    for series in everything:
        agents = roster.owners(series)
        clock = series.entry.clock or ("shared" if isinstance(series.entry, Truth) else "agent")
        by_clock[clock, agents[0]].append(Timed(series, agents, _stamps(series, account)))
    usual = _lead([own for (kind, _), group in by_clock.items() if kind != "recorder" for own in group])
    stamped, floating = [], []
    for (kind, name), group in by_clock.items():
        group, agent = [_steady(own, usual, account) for own in _unwrapped(group)], roster.listed.get(name)
        if kind == "agent" and agent:
            first = np.fmin.reduce(np.concatenate([[np.inf], *(own.t for own in group)]))
            group = [replace(own, t=agent.offset + first + (own.t - first) / agent.rate) for own in group]
        if kind == "recorder":
            floating += group
        else:
            stamped += group
    lead = _lead(stamped)
    placed = [replace(own, t=own.t - _lead([own]) + lead) for own in floating]
    return [_completed(own, lead) for own in stamped + placed if len(own.t)]


def _stamps(series: Series, account: Account) -> Array:
    """In a bag, zero is a stamp that was never set, unless the stamps count on from it."""
    if series.recorded is None:
        if series.entry.clock == "recorder" or series.t is None:
            raise InputError(f"{series.place}: only a bag has a recorder's clock: choose agent or shared")
        return series.t
    if series.t is None:
        return np.full(len(series.recorded), np.nan)
    unset = series.t == 0
    if unset.sum() == unset[0] == 1 and (series.t[1:2] < 10).all():
        return series.t
    if unset.any():
        account.warn(f"{series.stream}: {unset.sum()} stamps are zero, and the bag's times stand in")
    if clocks.are_rounded(series.t[~unset]):
        account.warn(f"{series.stream}: the stamps are whole seconds, and the bag's times stand in")
        unset[:] = True
    return np.where(unset, np.nan, series.t)


def _unwrapped(group: list[Timed]) -> list[Timed]:
    """Counters count on, and all of one clock begin within half a period of the first."""
    start, result = None, []
    for own in group:
        t, known, period = own.t.copy(), np.isfinite(own.t), own.series.period
        if period and known.any():
            counted = np.unwrap(t[known], period=period)
            start = counted[0] if start is None else start
            t[known] = counted + period * round((start - counted[0]) / period)
        result.append(replace(own, t=t))
    return result


def _steady(own: Timed, usual_lead: float, account: Account) -> Timed:
    """With its clock's steps bridged. Of a clock's several leads over the recorder, the usual one is right."""
    if own.series.recorded is None:
        own, steps = _by_order(own, account)
        t, how = own.t, "as if no time had passed"
    else:
        t, known, how = own.t.copy(), np.isfinite(own.t), "by the bag's times"
        recorded = own.series.recorded[known]
        steps = clocks.steps_by_recorder(t[known], recorded)
        t[known] = clocks.bridged(t[known], steps)
        if steps:
            shifts = np.cumsum([0, *(step.size for step in steps)])
            misses = abs(np.median(t[known] - recorded) + shifts - usual_lead)
            t += shifts[misses.argmin()] * (misses.min() < SAME_CLOCK)
    if steps:
        more = f" and {len(steps) - 1} times more" * (len(steps) > 1)
        account.warn(f"{own.source}: the clock of {own.agents[0]} {steps[0]}{more}, and is bridged {how}")
    return replace(own, t=t)


def _by_order(own: Timed, account: Account) -> tuple[Timed, list[clocks.Step]]:
    own = account.without(own, {UNTIMED: np.isnan(own.t)})
    rows, stray = np.column_stack([own.t, *own.series.values.values()]), clocks.strays(own.t)
    try:
        t, steps, repeated = clocks.steadied(rows, stray, own.series.scales.get("t", 1.0))
    except clocks.ClockError as error:
        raise InputError(f"{own.series.place}: in {own.source}, for {own.agents[0]}, {error}") from None
    return account.without(replace(own, t=t), clocks.left_out(t, repeated, stray)), steps


def _lead(group: Sequence[Timed]) -> float:
    """By how much these times are ahead of the recorder's."""
    leads = np.concatenate(
        [[], *(own.t - own.series.recorded for own in group if own.series.recorded is not None)]
    )
    return float(np.nanmedian(leads)) if np.isfinite(leads).any() else 0.0


def _completed(own: Timed, lead: float) -> Timed:
    t, recorded = own.t, own.series.recorded
    if recorded is not None:
        t = np.where(np.isnan(t), recorded + (_lead([own]) if np.isfinite(t).any() else lead), t)
    return replace(own, t=np.round(t + own.series.entry.time_offset, 6))
