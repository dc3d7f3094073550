"""Errors that wander: Gauss-Markov states of unit variance, whose sizes are learned."""

from math import exp
from typing import Any

import numpy as np

from agents.estimation.aligned.layout import BLOCK, CLOCK, QUAD, WANDERS
from agents.estimation.aligned.modes import CLEAR
from agents.estimation.joint import Records
from agents.estimation.quads import entry, load, store
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

VELOCITY, RANGE, STAMPS = range(3)
TIME, STAMPS_TIME = 2.0, 40.0  # seconds of correlation
FIRST = (0.02, 0.06)  # m/s, m
LEAST = (0.001, 0.003)
MOST = (0.3, 0.4)
PRIOR = 3.0  # the information that the first sizes are worth
MEMORY = 20.0  # seconds
FASTEST = 1.0  # the growth of a size's logarithm in a second

WANDER = np.dtype([("sigma", "f8", 2), ("information", "f8", 2)])


@inlined
def white_equivalent(wander: Any) -> float:
    """The variance that a position gains in a second from its velocity's wander, in the long run."""
    return float(2 * TIME * wander.sigma[VELOCITY] ** 2)


@compiled
def decay(x: Array, P: Array, agents: int, dt: float, factors: Array) -> None:
    """w ← φw and P ← ΦPΦ + I − Φ² on every wander, with φ = exp(−dt/τ). `factors` is a row of scratch."""
    factor, slow_factor = exp(-dt / TIME), exp(-dt / STAMPS_TIME)
    for i in range(len(x)):
        kind = _kind(i, agents)
        factors[0, i] = 1.0 if kind < 0 else slow_factor if kind == STAMPS else factor
    for i in range(len(x)):
        own = entry(factors, 0, i)
        if P[i, i] > 0:
            for j in range(0, len(x), 4):
                store(P, i, j, own * (load(factors, 0, j) * load(P, i, j)))
        x[i] *= own
        P[i, i] += 1 - own * own


@compiled
def learn(wander: Any, x: Array, P: Array, agents: int, links: Records, dt: float) -> None:
    """A scoring step on each ln σ. If σ is right, an estimate's mean square is what the ranges explained, 1 − P.

    A link counts as far as it is surely clear, or the excesses would be learned as wander.
    """
    for kind in (VELOCITY, RANGE):
        score = information = 0.0
        for i in range(len(x)):
            if _kind(i, agents) == kind and P[i, i] < 1:
                explained = 1 - P[i, i]
                link = i - BLOCK * agents - QUAD
                weight = links[link].belief.modes[CLEAR].chance ** 2 if kind == RANGE else 1.0
                score += weight * (x[i] * x[i] - explained)
                information += weight * explained * explained
        wander.information[kind] += dt * (information - wander.information[kind] / MEMORY)
        growth = min(score / (2 * (PRIOR + wander.information[kind])), FASTEST)
        wander.sigma[kind] = max(LEAST[kind], min(wander.sigma[kind] * exp(dt * growth), MOST[kind]))


@inlined
def _kind(state: int, agents: int) -> int:
    """Which wander a state is, or −1."""
    if state < BLOCK * agents:
        return -1 if state % BLOCK < WANDERS else STAMPS if state % BLOCK == CLOCK else VELOCITY
    link = state - BLOCK * agents - QUAD
    return STAMPS if link < 0 else RANGE if link < agents * (agents - 1) // 2 else -1
