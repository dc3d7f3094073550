"""Telling a neighbor whose stamps are on another clock from one whose data is merely late."""

import logging
from collections.abc import Iterator, Set
from dataclasses import dataclass
from math import isfinite

from agents.estimation.interface import AGENT, END_A, END_B, STAMP, TIME, Observation

LEEWAY = 0.25  # seconds by which a stamp may be ahead of the host's, and the host's ahead of its usual pace
LATE = 1.0  # seconds by which it may be behind
PATIENCE, FEWEST = 2.0, 5  # seconds and rows for which stamps are out of line before that is believed


@dataclass
class Spell:
    """Rows whose stamps move on, and stay out of line. A backlog's catch up, and a repeated row's stand still."""

    since: float
    lag: float  # of the first
    stamp: float  # of the newest
    rows: int = 1
    counted: int = 0


class StampWatch:
    """It only watches, so that no filter loses a row that it could use."""

    def __init__(self, host: int) -> None:
        self.spells: dict[tuple[int, str], Spell] = {}  # by neighbor and table
        self._host = host
        self._warned: set[int] = set()

    def stale_rows(self, now: float, observation: Observation, neighbors: Set[int]) -> int:
        """How many more rows have proved to be stamped behind. It warns of those, and of those ahead."""
        stale = 0
        for neighbor, table, stamp in self._stamps(observation):
            if neighbor in neighbors and (spell := self._lasting(now, (int(neighbor), table), stamp)):
                stale += (spell.rows - spell.counted) * (spell.lag > 0)
                spell.counted = spell.rows
                self._warn(int(neighbor), table, spell.lag)
        return stale

    def forget(self, neighbor: int) -> None:
        self.spells = {key: spell for key, spell in self.spells.items() if key[0] != neighbor}

    def _stamps(self, observation: Observation) -> Iterator[tuple[float, str, float]]:
        for row in observation.odometry[1:].tolist():
            yield row[AGENT], "odometry", row[STAMP]
        for row in observation.ranges.tolist():
            if self._host in (row[END_A], row[END_B]):
                yield row[END_A] + row[END_B] - self._host, "ranges", row[TIME]

    def _lasting(self, now: float, key: tuple[int, str], stamp: float) -> Spell | None:
        """Take in a row. Returns the spell that it belongs to, if that has lasted long enough."""
        lag, spell = now - stamp, self.spells.get(key)
        if not isfinite(lag) or -LEEWAY <= lag <= LATE:
            self.spells.pop(key, None)
        elif spell is None or lag * spell.lag < 0 or abs(lag) < abs(spell.lag) - LEEWAY:
            self.spells[key] = Spell(now, lag, stamp)
        elif stamp > spell.stamp:
            spell.stamp, spell.rows = stamp, spell.rows + 1
            if now - spell.since >= PATIENCE and spell.rows >= FEWEST:
                return spell
        return None

    def _warn(self, neighbor: int, table: str, lag: float) -> None:
        if neighbor not in self._warned:
            self._warned.add(neighbor)
            side, other = ("behind", ", or deliver them sooner") if lag > 0 else ("ahead of", "")
            logging.getLogger("swarm").warning(
                f"The stamps of neighbor {neighbor}'s {table} stay {abs(lag):.1f} s {side} host {self._host}'s, so "
                f"its estimate will be missing or wrong: put them on the host's clock{other}"
            )
