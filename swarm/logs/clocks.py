"""The one treatment of a clock that jumps, for logs and importers alike. Times come in the order of their rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from swarm.logs.account import REPEATED, Mask

LEAST_STEP = 0.2  # seconds
LEAST_ROWS = 20
MOST_STEPS = 3  # with no recorder. More falls are those of two sources whose rows take turns
DISORDER = 0.05  # share of rows out of order, above which the order tells nothing
NEAR = 20  # rows on each side of a step that measure it
FAR = 10.0  # seconds from all other rows, at least, at which a row is a stray


class ClockError(ValueError):
    """A clock that cannot be followed, from this row on."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


class Step(NamedTuple):
    row: int  # the first after it
    before: float  # what the clock read
    size: float  # s

    def __str__(self) -> str:
        return f"steps {'ahead' if self.size > 0 else 'back'} by {abs(self.size):.2f} s after t = {self.before:.13g}"


class Steadied(NamedTuple):
    t: Array  # of all rows, with the steps bridged
    steps: list[Step]
    repeated: Mask  # the rows that are copies of an earlier one


def strays(t: Array) -> Mask:
    """The few rows that lie far before or after all others."""
    ordered, few = np.sort(t), max(2, len(t) // 100)
    if len(t) < LEAST_ROWS / 2 or not len(steps := np.diff(np.unique(ordered[few:-few]))):
        return np.zeros(len(t), bool)
    far = np.diff(ordered) > max(FAR, 2 * steps.sum(), 100 * np.median(steps))
    first, last = ordered[1 : few + 1][far[:few]], ordered[-few - 1 : -1][far[-few:]]
    return np.asarray((t < first.max(initial=-np.inf)) | (t > last.min(initial=np.inf)))


def are_rounded(t: Array) -> bool:
    """Whether each whole second stands for several rows."""
    distinct = np.unique(t)
    return LEAST_ROWS <= len(t) > 3 * len(distinct) and bool((abs(distinct - distinct.round()) < 1e-6).all())


def steadied(rows: Array, stray: Mask, unit: float) -> Steadied:
    """One source's rows, which begin with t, where no recorder has timed them. `stray` ones count for nothing.

    After a step back, a row is taken to follow one usual interval later. Shuffled rows and blocks that are only out
    of order have no steps. A wrap, a restart or whole seconds raise `ClockError`.
    """
    repeated = ~np.isin(np.arange(len(rows)), _firsts(rows))
    kept = np.flatnonzero(~repeated & ~stray)
    t, times = rows[kept, 0], rows[:, 0].copy()
    if are_rounded(t):
        raise ClockError(
            kept[0],
            f"{len(t):,} rows have only {len(np.unique(t))} times, all in whole seconds, as if a spreadsheet had "
            "rounded them: save the file again with all of the times' digits",
        )
    falls = list(_falls(t))
    for fall in falls:
        if -fall.size > np.ptp(t) / 2:
            bits = counter_bits(t, unit)
            advice = (
                f"import it with time_bits = {bits}" if bits else "make it count on, or cut the file there"
            )
            raise ClockError(
                kept[fall.row],
                f"t falls from {fall.before:.12g} to {t[fall.row]:.12g} s, as if the clock wrapped or restarted: "
                f"{advice}, or sort the rows if these times are right",
            )
    steps = falls if len(falls) <= MOST_STEPS else []
    times[kept] = bridged(t, steps)
    return Steadied(times, steps, repeated)


def left_out(t: Array, repeated: Mask, stray: Mask) -> dict[str, Mask]:
    """For an account: the rows that `steadied` did not count, by reason."""
    far = (
        f"rows whose time is far from all others', as t = {t[stray.argmax()]:.13g} is" if stray.any() else ""
    )
    return {REPEATED: repeated, far: stray}


def counter_bits(t: Array, unit: float) -> int | None:
    """The width of a counter of this unit that would fall back as `t` first does."""
    fall = next(_falls(t), None)
    bits = round(np.log2(-fall.size / unit)) if fall else 0
    return (
        bits
        if fall and 16 <= bits < 64 and abs(2**bits * unit + fall.size) < min(-fall.size / 50, 5)
        else None
    )


def steps_by_recorder(t: Array, recorded: Array) -> list[Step]:
    """Where the stamps leap and the recorder's times do not. Messages that only come late make none."""
    if len(t) < LEAST_ROWS:
        return []
    stamped, received, lead = np.diff(t), np.diff(recorded), t - recorded
    leaps = (abs(stamped - received) > LEAST_STEP) & ((stamped < 0) | (stamped > received))
    if leaps.mean() > DISORDER:
        return []
    steps, cuts = [], np.flatnonzero(leaps) + 1
    before, *others = np.split(lead, cuts)
    for row, after in zip(cuts.tolist(), others, strict=True):
        size = float(np.median(after[:NEAR]) - np.median(before[-NEAR:]))
        lasting = (np.median(after) - np.median(before)) * np.sign(size)
        if min(abs(size), lasting) > (LEAST_STEP if len(after) > 3 else FAR):
            steps.append(Step(row, float(t[row - 1]), size))
            before = after
        else:
            before = np.concatenate([before, after])
    return steps


def bridged(t: Array, steps: list[Step]) -> Array:
    """As if the clock had gone on as it began."""
    sizes = np.zeros(len(t))
    sizes[[step.row for step in steps]] = [step.size for step in steps]
    return np.asarray(t - sizes.cumsum())


def retimed(t: Array, delay: float, rate: float, since: float | None) -> Array:
    """True times, from those of a clock that is `delay` late at zero and counts `rate` seconds in one."""
    return np.where(t >= (-np.inf if since is None else since), np.round((t - delay) / rate, 6), t)


def advancing(t: Array) -> Mask:
    """The rows that are later than all before them."""
    return np.asarray(t > np.maximum.accumulate(np.append(-np.inf, t[:-1])))


def _firsts(rows: Array) -> NDArray[np.intp]:
    """The places of the rows that repeat no earlier one, in their order. The first column is the time."""
    if len(np.unique(rows[:, 0])) == len(rows):
        return np.arange(len(rows))
    return np.sort(np.unique(np.nan_to_num(rows, nan=np.inf), axis=0, return_index=True)[1])


def gaps(t: Array, least: float, usual_steps: float) -> Mask:
    """For each row of sorted times but the last, whether the next is this long, and so many usual steps, away."""
    steps = np.diff(t)
    return np.asarray(steps > max(least, usual_steps * np.median(steps))) if len(steps) else steps > 0


def _falls(t: Array) -> Iterator[Step]:
    steps = np.diff(t)
    if len(t) < LEAST_ROWS or (steps < 0).mean() > DISORDER or not (steps > 0).any():
        return
    usual = float(np.median(steps[steps > 0]))
    for row in (np.flatnonzero(steps < -max(LEAST_STEP, 3 * usual)) + 1).tolist():
        before, top, fall = t[:row], t[row - 1], -steps[row - 1]
        ends = np.append((t[row + 1 :] > top) | (abs(steps[row:]) > max(fall / 2, 20 * usual)), True)
        block = t[row : row + ends.argmax() + 1]
        overlap = min(len(block), ((before > block.min()) & (before < block.max())).sum())
        apart = before.min() - t[row:].max() > max(1.0, 50 * usual) and min(row, len(block)) > 5
        returns = row + len(block) < len(t) and t[row + len(block)] - block[-1] > max(fall / 2, 20 * usual)
        if apart or (overlap > 5 and not returns):
            yield Step(row, float(top), float(-fall - usual))
