"""The ranges' errors against the truth, as a sum of terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from protocols.messages import Array
from swarm.checking.stretches import typical
from swarm.logs.account import Mask
from swarm.logs.sampling import by_link, true_ends
from swarm.world.playback import Log
from swarm.world.poses import turned

FLOOR = 0.08  # m: errors below this are not worth explaining
RIDGE = 0.2  # holds what the flight does not show at zero
# The kinds of term that move an antenna. The others add to a range.
MOVING = ("antennas alike", "antenna", "shift", "slide")


class Term(NamedTuple):
    kind: str
    agents: tuple[int, ...]


class Regression:
    """Of the ranges that have a truth. Each radio's bias is a part of it, unless each link has its own."""

    def __init__(self, log: Log) -> None:
        self.t, self.ids, self.ranges = log.ranges[:, 0], log.ranges[:, 1:3].T.astype(int), log.ranges[:, 3]
        ends = true_ends(log.ranges, log.truth)
        self._yaws, self._apart = np.nan_to_num(ends[..., 0]), ends[0, :, 1:] - ends[1, :, 1:]
        self.links = dict(by_link(log.ranges))
        self._radios = np.column_stack([(self.ids == own).any(axis=0) for own in np.unique(self.ids)])
        self._elapsed = (self.t - self.t.mean()) / (np.ptp(self.t) or 1)
        self._later = np.zeros(len(self.t), bool)
        for rows in self.links.values():
            self._later[rows[len(rows) // 2 :]] = True

    def cost(self, terms: Sequence[Term]) -> float:
        """The errors on the halves that were not fitted. One bad link among many still counts."""
        errors = np.where(self._later, self.fit(terms, ~self._later)[1], self.fit(terms, self._later)[1])
        return self.size(errors)

    def size(self, errors: Array) -> float:
        return float(np.mean([typical(errors[rows], FLOOR) ** 4 for rows in self.links.values()]) ** 0.25)

    def fit(self, terms: Sequence[Term], rows: Mask | slice = slice(None)) -> tuple[list[Array], Array]:
        """Each term's values, and the errors that they leave of all rows. Gauss-Newton, with Cauchy's weights."""
        moving = {term: self._moves(term) for term in terms if term.kind in MOVING}
        moves = np.concatenate([np.empty((len(self.t), 3, 0)), *moving.values()], axis=2)
        adding = {term: self._columns(term) for term in terms if term not in moving}
        plain = np.hstack([*adding.values(), self._radios * all(term.kind != "links" for term in terms)])
        values = np.zeros(moves.shape[2] + plain.shape[1])
        for attempt in range(7):
            apart = self._apart + moves @ values[: moves.shape[2]]
            distances = np.linalg.norm(apart, axis=1) + 1e-9
            errors = self.ranges - distances - plain @ values[moves.shape[2] :]
            if attempt < 6:
                design = np.hstack([np.einsum("ri,rij->rj", apart / distances[:, None], moves), plain])[rows]
                weighted = design.T / (1 + (errors[rows] / (3 * np.median(abs(errors[rows])) + FLOOR)) ** 2)
                ridge = RIDGE * np.eye(len(values))
                values += np.linalg.solve(weighted @ design + ridge, weighted @ errors[rows] - ridge @ values)
        widths = [own.shape[-1] for own in (moving | adding).values()]
        parts = dict(zip([*moving, *adding], np.split(values, np.cumsum(widths)), strict=False))
        return [parts[term] for term in terms], errors

    def _moves(self, term: Term) -> Array:
        """(ranges, 3, values): how each value moves the first antenna from the second."""
        yaws = self._yaws * term.kind.startswith("antenna")
        axes = np.stack(
            [turned(np.broadcast_to(axis, (*yaws.shape, 3)), yaws) for axis in np.eye(3)], axis=-1
        )
        signs = [(self.ids == agent) * [[1], [-1]] for agent in term.agents]
        each = [np.einsum("er,erij->rij", own, axes) for own in signs]
        if term.kind == "antennas alike":
            return np.asarray(np.sum(each, axis=0))
        if term.kind == "slide":
            each += [own * self._elapsed[:, None, None] for own in each]
        return np.concatenate(each, axis=2)

    def _columns(self, term: Term) -> Array:
        """(ranges, values): what each value adds."""
        if term.kind == "links":
            return np.array([np.equal(self.ids.T, link).all(axis=1) for link in self.links], np.float64).T
        distances = np.linalg.norm(self._apart, axis=1, keepdims=True)
        if term.kind == "scale":
            return np.asarray(distances * np.isin(self.ids.T, term.agents).any(axis=1, keepdims=True))
        if term.kind == "curve":
            return np.asarray(np.exp(-distances / [1.5, 5]))
        if term.kind == "elevation":
            return np.asarray((abs(self._apart[:, 2:]) / (distances + 1e-9)) ** [1, 2])
        ends = np.array([self.ids == agent for agent in term.agents])
        if term.kind == "drift":
            return np.asarray(ends.sum(axis=1) * self._elapsed).T
        bearings = 2 * (np.arctan2(self._apart[:, 1], self._apart[:, 0]) - self._yaws)
        return np.vstack([(ends * wave(bearings)).sum(axis=1) for wave in (np.cos, np.sin)]).T
