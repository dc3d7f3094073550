"""What links did over time, from a CSV file or from the gaps in a log's ranges."""

from functools import lru_cache
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_header import NAME
from scenarios.csv_reader import Columns, read_csv, rows_by
from swarm.logs.account import EMPTY, Account
from swarm.logs.reader import read_log
from swarm.logs.sampling import by_link
from swarm.world.channels.trace import Series
from swarm.world.playback import Log

KEYS = {"t": "time", "sender": NAME, "receiver": NAME}
VALUES = {"delivered": "share", "loss": "share", "power": "power"}
LATEST = 1e11  # seconds. More is taken for a count of milliseconds or less since 1970
STRONGEST = 20.0  # dBm
GAP = 1.5  # of a link's usual interval
REGULAR = 0.2  # the least mean cosine of the phases of intervals that keep to a period


class Recorded(NamedTuple):
    """A trace in its own names and on its own clock."""

    links: dict[tuple[str, str], Series]  # by sender and receiver
    is_power: bool
    notices: list[str]


def read_trace(path: Path) -> Recorded:
    """A study's trials share one reading, for as long as the files stay as they are."""
    if not path.exists():
        raise InputError(f"channel.trace = {path} does not exist: name a CSV file or a log folder")
    files = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
    return _read(path, tuple((file.stat().st_mtime_ns, file.stat().st_size) for file in files))


@lru_cache(maxsize=4)
def _read(path: Path, stamps: object) -> Recorded:
    if not path.is_dir():
        return _from_table(read_csv(path, KEYS, VALUES, titles="t,sender,receiver,delivered"))
    log = read_log(path, partial=True)
    if not len(log.ranges):
        raise InputError(f"channel.trace = {path} has no ranges, whose gaps make a trace: add ranges.csv")
    return gaps_in(log)._replace(notices=list(log.cast.notices))


def gaps_in(log: Log) -> Recorded:
    """A link loses all, both ways, from half a usual interval after a range to half of one before the next.

    So two of the log's agents that never range with each other lose everything.
    """
    links, end = {}, log.defaults["duration"]
    for pair, rows in by_link(log.ranges):
        t = np.unique(log.ranges[rows, 0])
        usual = _usual_interval(np.diff(t)) if len(t) > 1 else log.defaults["dt"]
        t = np.concatenate([[-usual / 2], t, [end + usual / 2]])
        gaps = np.flatnonzero(np.diff(t) > GAP * usual)
        edges = np.column_stack([t[gaps] + usual / 2, t[gaps + 1] - usual / 2]).ravel()
        times, losses = np.append(0.0, edges), np.arange(len(edges) + 1) % 2.0
        times, losses = times[before := times < end - 1e-6], losses[before]
        a, b = (str(log.cast.label(agent)) for agent in pair)
        links[a, b] = links[b, a] = Series(np.append(times, end), np.append(losses, losses[-1]))
    silence = Series(np.array([0.0, end]), np.ones(2))
    for a, b in permutations(map(str, map(log.cast.label, log.cast.ids)), 2):
        links.setdefault((a, b), silence)
    return Recorded(links, False, [])


def _usual_interval(intervals: Array) -> float:
    """The median, unless ranges come in bursts that fill under a quarter of the time: then the pause between them."""
    ordered = np.sort(intervals)
    pause = ordered[ordered.cumsum().searchsorted(ordered.sum() / 4)]
    usual = float(np.clip(pause, *np.quantile(ordered, [0.5, 0.95], method="lower")))
    # Where much is lost, that spans several periods, and the intervals are whole multiples of a shorter one.
    shorter = np.geomspace(usual, ordered[0], 1 + round(30 * np.log(usual / ordered[0])))
    candidates = [usual, *(period for period in shorter if _is_often_doubled(ordered, period))]
    period = max(candidates, key=lambda candidate: _regularity(ordered, candidate))
    if period > usual / 1.05 or _regularity(ordered, period) <= 0:
        return usual
    return float(ordered[abs(ordered / period - 1) < 0.5].mean())


def _is_often_doubled(ordered: Array, period: float) -> bool:
    """So is a period of which many ranges are lost, and not the spacing within a burst."""
    singles, doubles = np.diff(ordered.searchsorted(period * np.array([0.5, 1.5, 2.5])))
    longer = len(ordered) - ordered.searchsorted(period / 2)
    return bool(longer / 50 < singles <= 4 * doubles)


def _regularity(ordered: Array, period: float) -> float:
    """Positive if the intervals up to a few periods are whole multiples of this one, beyond what chance explains."""
    first, last = ordered.searchsorted(period * np.array([0.15, 3.5]))  # Shorter ones lie within a burst.
    phases = 2 * np.pi * ordered[first:last] / period
    return float(np.cos(phases).mean() - REGULAR - 1.5 / np.sqrt(len(phases)))


def _from_table(table: Columns) -> Recorded:
    given = [name for name in VALUES if name in table.columns]
    if not given:
        raise InputError(f"{table.path} has no column delivered, loss or power: add one of them")
    column, account = given[0], Account()
    for name in given[1:]:
        account.warn(f"{table.source}: its column {name} is not read, as it has {column}")
    if column == "power" and (blank := np.isnan(table[column])).any() and not blank.all():
        account.warn(
            f"{table.source}: {blank.sum()} rows with no power are taken to say that nothing is heard"
        )
        table[column][blank] = -np.inf
    a, b = table["sender"], table["receiver"]
    empty = ~np.isfinite(table["t"]) | np.isnan(table[column]) | (a == "") | (b == "")
    if (empty | (a == b)).all():
        raise table.error(0, f"no row has all of t, {column}, a sender and another receiver: fill them in")
    table = account.without(table, {EMPTY: empty, "rows with one agent at both ends": a == b})
    values = 1 - table[column] if column == "delivered" else table[column]
    _check(table, column)
    links, clashes = {}, 0
    for link, rows in rows_by(table["sender"], table["receiver"]).items():
        rows = rows[np.lexsort((values[rows], table["t"][rows]))]
        t, first, counts = np.unique(table["t"][rows], return_index=True, return_counts=True)
        own = values[rows]
        differ = own[first] != own[first + counts - 1]
        links[link] = Series(t, np.where(differ, np.add.reduceat(own, first) / counts, own[first]))
        clashes += differ.sum()
    if clashes:
        account.warn(
            f"{table.source}: a link has several values at one time, {clashes} times, and their mean is taken"
        )
    return Recorded(links, column == "power", account.sentences())


def _check(table: Columns, column: str) -> None:
    values = table[column]
    if (late := abs(table["t"]) > LATEST).any():
        raise table.error(
            late.argmax(), "t is too large for seconds: write t (ms), t (us) or t (ns) in the header"
        )
    if column == "power":
        wrong, advice = values > STRONGEST, "is no received power: write dBm, such as -85"
    else:
        wrong = (values < 0) | (values > 1)
        advice = (
            f"is not a share from 0 to 1: correct it, or for percentages write {column} (%) in the header"
        )
    if wrong.any():
        raise table.error(wrong.argmax(), f"{column} = {values[wrong.argmax()]:g} {advice}")
