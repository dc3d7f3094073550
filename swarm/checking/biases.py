"""Patterns in the ranges' errors that no sum of radios' biases gives.

Each is a term of one regression. A term is kept if, fitted to one half of the flight, it explains much of the other.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from protocols.messages import Array
from swarm.checking import ranges
from swarm.checking.findings import Finding, finding
from swarm.checking.stretches import typical
from swarm.logs.account import Mask
from swarm.logs.sampling import by_link, true_distances, true_ends
from swarm.world.playback import Log
from swarm.world.poses import turned

# For each kind of term, the share of the error that it may leave at most. More freedom must explain more.
MOST_LEFT = {
    "scale": 0.94,
    "links": 0.85,
    "antennas alike": 0.88,
    "antenna": 0.83,
    "shift": 0.8,
    "drift": 0.8,
    "pattern": 0.8,
}
OVERFITTED = 1.25  # times the error of a fit to the whole flight, that the halves leave at most
LEAST_EFFECT = 0.1  # m, root mean square over the ranges of the link that it changes most
LEAST_SCALE = 0.025
LEAST_ROWS = 40  # of a link
FLOOR = 0.08  # m: errors below this are not worth explaining
LEAST_VALUE = 0.04  # m
FARTHEST_ANTENNA = 2.0  # m
SAMPLE = 5000  # rows of all links
MOVING = ("antennas alike", "antenna", "shift")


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
        self._radios = (
            np.column_stack([(self.ids == agent).any(axis=0) for agent in np.unique(self.ids)]) * 1.0
        )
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
                ridge = 0.2 * np.eye(len(values))
                values += np.linalg.solve(weighted @ design + ridge, weighted @ errors[rows] - ridge @ values)
        widths = [own.shape[-1] for own in (moving | adding).values()]
        parts = dict(zip([*moving, *adding], np.split(values, np.cumsum(widths)), strict=False))
        return [parts[term] for term in terms], errors

    def _moves(self, term: Term) -> Array:
        """(ranges, 3, values): how each value moves the first antenna from the second."""
        yaws = self._yaws * (term.kind != "shift")
        axes = np.stack(
            [turned(np.broadcast_to(axis, (*yaws.shape, 3)), yaws) for axis in np.eye(3)], axis=-1
        )
        signs = [(self.ids == agent) * [[1], [-1]] for agent in term.agents]
        each = [np.einsum("er,erij->rij", own, axes) for own in signs]
        return (
            np.asarray(np.sum(each, axis=0))
            if term.kind == "antennas alike"
            else np.concatenate(each, axis=2)
        )

    def _columns(self, term: Term) -> Array:
        if term.kind == "links":
            return np.column_stack(
                [np.isin(range(len(self.t)), rows) for rows in self.links.values()]
            ).astype(float)
        if term.kind == "scale":
            return np.asarray(
                np.linalg.norm(self._apart, axis=1) * np.isin(self.ids, term.agents).any(axis=0)
            )[:, None]
        ends = np.array([self.ids == agent for agent in term.agents])
        if term.kind == "drift":
            return np.asarray(ends.sum(axis=1) * (self.t - self.t.mean()) / np.ptp(self.t)).T
        bearings = 2 * (np.arctan2(self._apart[:, 1], self._apart[:, 0]) - self._yaws)
        return np.vstack([(ends * wave(bearings)).sum(axis=1) for wave in (np.cos, np.sin)]).T


def range_patterns(log: Log) -> Iterator[Finding]:
    log = _worst_links(log)
    if not len(log.ranges):
        return
    regression, agents = Regression(log), tuple(np.unique(log.ranges[:, 1:3]).astype(int).tolist())
    errors = regression.fit([])[1]
    lasting = [
        [np.median(own) for own in np.array_split(errors[rows], 4)] for rows in regression.links.values()
    ]
    if np.abs(lasting).max() < LEAST_EFFECT / 2:
        return
    headed = tuple(agent for agent in agents if agent not in {*log.cast.fixed, *log.without_yaw()})
    candidates = [Term("scale", agents), Term("links", agents), Term("drift", agents)]
    candidates += [Term(kind, (agent,)) for kind in ("scale", "shift") for agent in agents if agents[2:]]
    candidates += [Term(kind, headed) for kind in ("antennas alike", "antenna", "pattern") if headed]
    candidates += [Term("antenna", (agent,)) for agent in headed]
    terms = _chosen(regression, candidates)
    if not terms:
        return
    values, left = regression.fit(terms)
    if regression.cost(terms) > min(OVERFITTED * regression.size(left), ranges.NO_MATCH):
        return
    for term, own in sorted(zip(terms, values, strict=True), key=lambda pair: pair[0].kind != "links"):
        without = regression.fit([other for other in terms if other != term])[1]
        effect = max(np.sqrt(np.mean((without - left)[rows] ** 2)) for rows in regression.links.values())
        if LEAST_SCALE < abs(own[0]) < 0.5 if term.kind == "scale" else effect > LEAST_EFFECT:
            evidence = (
                f"The ranges' typical error falls from {typical(without):.2f} m to {typical(left):.2f} m."
            )
            yield from _findings(log, term, own, regression, evidence)


def _worst_links(log: Log) -> Log:
    """The ranges with a truth among the dozen agents that fit it worst, of the links that have enough."""
    links = ranges.link_errors(ranges.sampled(log))
    worst = sorted(links, key=lambda link: -abs(links[link][0]) - links[link][1])
    agents = list(dict.fromkeys(agent for link in worst for agent in link))[: ranges.MOST_SUSPECTS]
    log = log._replace(ranges=log.ranges[np.isin(log.ranges[:, 1:3], agents).all(axis=1)])
    log = ranges.sampled(log, max(SAMPLE // max(len(links), 1), 2 * LEAST_ROWS))
    known = log.ranges[np.isfinite(true_distances(log.ranges, log.truth))]
    kept = [rows for _, rows in by_link(known) if len(rows) >= LEAST_ROWS]
    return log._replace(ranges=known[np.sort(np.concatenate([np.empty(0, int), *kept]))])


def _chosen(regression: Regression, candidates: list[Term]) -> list[Term]:
    """Terms are added while one earns its place, and dropped once later ones do its work."""
    terms: list[Term] = []
    cost = regression.cost(terms)
    for _ in range(3):
        costs = {term: regression.cost([*terms, term]) for term in candidates if term not in terms}
        if not any(own < MOST_LEFT[term.kind] * cost for term, own in costs.items()):
            break
        best = min(
            costs, key=lambda term: costs[term] / MOST_LEFT[term.kind] ** 0.2
        )  # Of equals, the simplest.
        terms, cost = [*terms, best], costs[best]
    for term in terms[:-1]:
        others = [own for own in terms if own != term]
        if MOST_LEFT[term.kind] * (after := regression.cost(others)) < cost:
            terms, cost = others, after
    return terms


def _findings(
    log: Log, term: Term, values: Array, regression: Regression, evidence: str
) -> Iterator[Finding]:
    kind, agents = term
    if kind == "scale":
        problem = f"the ranges read {1 + values[0]:.3f} times the true distances"
        yield finding(
            log, "range_scale", agents, problem, evidence, range_scale=round(1 + float(values[0]), 3)
        )
    elif kind == "links":
        biases = {
            link: round(float(own), 2)
            for link, own in zip(regression.links, values, strict=True)
            if abs(own) > LEAST_VALUE
        }
        link, worst = max(biases.items(), key=lambda item: abs(item[1]), default=((), 0.0))
        names = " and ".join(str(log.cast.label(agent)) for agent in link)
        problem = (
            f"links have biases that no sum of radios' biases gives, up to {worst:+.2f} m between {names}"
        )
        keys = [(*map(log.cast.label, link), bias) for link, bias in biases.items()]
        if keys:
            yield finding(
                log, "range_link_bias", sorted(set().union(*biases)), problem, evidence, link_biases=keys
            )
    elif kind in MOVING:
        for agent, offset in zip(agents, np.resize(values, (len(agents), 3)).round(2) + 0.0, strict=True):
            size, words = np.linalg.norm(offset), ", ".join(f"{own:.2f}" for own in offset)
            if kind == "shift":
                problem = f"the truth puts it {size:.2f} m from where the ranges do"
                yield finding(
                    log, "truth_shifted", [agent], problem, evidence, truth={"shift": (0 - offset).tolist()}
                )
            elif LEAST_VALUE < size < FARTHEST_ANTENNA:
                problem = (
                    f"the antenna is {size:.2f} m from where the log has it: {words} m forward, left and up"
                )
                yield finding(log, "antenna_offset", [agent], problem, evidence, antenna=offset.tolist())
    else:
        sizes = np.linalg.norm(values.reshape(-1, len(agents)), axis=0)
        named = [agent for agent, size in zip(agents, sizes, strict=True) if size > sizes.max() / 2]
        if kind == "drift":
            yield finding(
                log, "range_drift", named, f"the radio's bias drifts by up to {sizes.max():.2f} m", evidence
            )
        else:
            problem = f"the ranges' bias swings by up to ± {sizes.max():.2f} m with the antenna's bearing"
            yield finding(log, "antenna_pattern", named, problem, evidence)
