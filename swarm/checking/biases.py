"""Patterns in the ranges' errors that no sum of radios' biases gives.

Each is a term of one regression. A term is kept if, fitted to one half of the flight, it explains much of the other.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from protocols.messages import Array
from swarm.checking import ranges
from swarm.checking.findings import NO_TRUTH, Finding, finding
from swarm.checking.regression import MOVING, Regression, Term
from swarm.checking.stretches import typical
from swarm.logs.sampling import by_link, with_truth
from swarm.world.playback import Log

# For each kind of term, the share of the error that it may leave at most. More freedom must explain more.
MOST_LEFT = {
    "scale": 0.94,
    "curve": 0.88,
    "elevation": 0.88,
    "links": 0.85,
    "antennas alike": 0.88,
    "antenna": 0.83,
    "shift": 0.8,
    "slide": 0.7,
    "drift": 0.8,
    "pattern": 0.8,
}
OVERFITTED = 1.25  # times the error of a fit to the whole flight, that the halves leave at most
LEAST_EFFECT = 0.1  # m, root mean square over the ranges of the link that it changes most
LEAST_SCALE = 0.025
LEAST_ROWS = 40  # of a link
LEAST_VALUE = 0.04  # m
FARTHEST_ANTENNA = 2.0  # m
SAMPLE = 5000  # rows of all links

Claim = tuple[str, Sequence[int], str, dict[str, Any]]  # a finding's kind, agents, problem and correction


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
    candidates = [Term(kind, agents) for kind in ("scale", "curve", "elevation", "links", "drift")]
    candidates += [
        Term(kind, (agent,)) for kind in ("scale", "shift", "slide") for agent in agents if agents[2:]
    ]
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
        matters = effect > LEAST_EFFECT
        if term.kind == "scale":
            matters = abs(own[0]) > LEAST_SCALE and 0.25 < 1 + own[0] < 4
        evidence = f"The ranges' typical error falls from {typical(without):.2f} m to {typical(left):.2f} m."
        for kind, named, problem, keys in _claims(log, term, own, list(regression.links)) if matters else ():
            yield finding(log, kind, named, problem, evidence, **keys)


def _worst_links(log: Log) -> Log:
    """The ranges with a truth among the dozen agents that fit it worst, of the links that have enough."""
    links = ranges.link_errors(ranges.sampled(log))
    worst = sorted(links, key=lambda link: -abs(links[link][0]) - links[link][1])
    agents = list(dict.fromkeys(agent for link in worst for agent in link))[: ranges.MOST_SUSPECTS]
    log = log._replace(ranges=log.ranges[np.isin(log.ranges[:, 1:3], agents).all(axis=1)])
    log = ranges.sampled(log, max(SAMPLE // max(len(links), 1), 2 * LEAST_ROWS))
    known = with_truth(log).ranges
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
        # Of terms that do about as well, the simplest is taken.
        best = min(costs, key=lambda term: costs[term] / MOST_LEFT[term.kind] ** 0.2)
        terms, cost = [*terms, best], costs[best]
    for term in terms[:-1]:
        others = [own for own in terms if own != term]
        if MOST_LEFT[term.kind] * (after := regression.cost(others)) < cost:
            terms, cost = others, after
    return terms


def _claims(log: Log, term: Term, values: Array, links: list[tuple[int, int]]) -> Iterator[Claim]:
    kind, agents = term
    if kind == "scale":
        scale = round(1 + float(values[0]), 3)
        yield (
            "range_scale",
            agents,
            f"the ranges read {scale} times the true distances",
            {"range_scale": scale},
        )
    elif kind == "links":
        biased = {
            link: own
            for link, own in zip(links, values.round(2).tolist(), strict=True)
            if abs(own) > LEAST_VALUE
        }
        if rows := [(*map(log.cast.label, link), bias) for link, bias in biased.items()]:
            a, b, worst = max(rows, key=lambda row: abs(float(row[2])))
            problem = f"links have biases that no sum of radios' biases gives, up to {worst:+} m between {a} and {b}"
            yield "range_link_bias", sorted(set().union(*biased)), problem, {"link_biases": rows}
    elif kind == "curve":
        yield "range_curve", agents, "the bias changes with the distance, and not in proportion", {}
    elif kind == "elevation":
        yield "antenna_pattern", agents, "the bias depends on how steeply a link climbs", {}
    elif kind == "slide":
        problem = f"the truth drifts by {np.linalg.norm(values[3:]):.2f} m from where the ranges put it"
        yield "truth_drift", agents, problem, {"truth": NO_TRUTH}
    elif kind in MOVING:
        for agent, offset in zip(agents, np.resize(values, (len(agents), 3)).round(2) + 0.0, strict=True):
            size, words = np.linalg.norm(offset), ", ".join(f"{own:.2f}" for own in offset)
            if kind == "shift":
                problem = f"the truth puts it {size:.2f} m from where the ranges do"
                yield "truth_shifted", [agent], problem, {"truth": {"shift": (0 - offset).tolist()}}
            elif LEAST_VALUE < size < FARTHEST_ANTENNA:
                problem = f"the antenna is {words} m forward, left and up from where the log has it"
                yield "antenna_offset", [agent], problem, {"antenna": offset.tolist()}
    else:
        sizes = np.linalg.norm(values.reshape(-1, len(agents)), axis=0)
        named = [agent for agent, size in zip(agents, sizes, strict=True) if size > sizes.max() / 2]
        if kind == "drift":
            yield "range_drift", named, f"the radio's bias drifts by up to {sizes.max():.2f} m", {}
        else:
            yield "antenna_pattern", named, f"the bias swings by ± {sizes.max():.2f} m with the bearing", {}
