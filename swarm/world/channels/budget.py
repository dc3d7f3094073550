"""The channel `budget`: a link budget along the straight line, through whatever obstacles lie on it."""

from math import exp, hypot, inf, log10, pi, sqrt
from typing import NamedTuple

import numpy as np

from agents.estimation.compiler import inlined, lean
from agents.estimation.models import Vector
from protocols.messages import Array
from protocols.package import make
from protocols.receiver import CLIFF, even_odds, noise_floor
from protocols.streams import Purpose, stream
from swarm.world.building import EFFECT, ENTER, LEAVE, ROW, Building, find_crossings
from swarm.world.channels.fields import draw_waves, field
from swarm.world.channels.interface import Propagation, Site, Surroundings

FREQUENCIES = {2: 3993.6e6, 5: 6489.6e6, 9: 7987.2e6}  # Hz
LIGHT = 299_792_458.0  # m/s
NEAREST = 0.1  # m, within which the power grows no further
MARGIN = 2.0  # standard deviations of luck that the horizon allows for: 2% of frames would be read there
WILD = (1.0, 3.0)  # m
SHADOWING, FIRST_PATH, EXCESS = range(3)  # the fields
NOTHING = Propagation(-inf)


class ExcessLaw(NamedTuple):
    """All that decides by how much obstacles lengthen a range."""

    nodes: Array  # of the building
    crossings: Array  # scratch
    waves: Array  # of the field g
    length: float  # m, over which its correlation falls to 1/e


NO_EXCESS = ExcessLaw(Building(()).nodes, Building(()).crossings(), np.empty((0, 7)), 1.0)


class Budget:
    """P = tx_power − 20·log₁₀(4πf/c) − 10n·log₁₀(d) + σ·g(a, b) − Σ loss, with d in metres."""

    def __init__(self, settings: Surroundings, seed: int) -> None:
        figures, length = settings.figures, settings.shadowing_distance
        at_a_metre = (
            figures.tx_power + settings.boost_db - 20 * log10(4 * pi * FREQUENCIES[settings.band] / LIGHT)
        )
        spare = at_a_metre - even_odds(settings.sensitivity)
        luck = hypot(figures.shadowing, CLIFF * pi / sqrt(3))
        self.horizon: float | None
        self.reach, self.horizon = (
            10 ** ((spare + margin) / (10 * figures.exponent)) for margin in (0, MARGIN * luck)
        )
        self._model = np.array([at_a_metre, *figures[1:5], length, self.horizon])
        self._waves = np.array([draw_waves(stream(seed, Purpose.PLACES, own), length) for own in range(3)])
        building = Building(settings.obstacles)
        self._nodes, self._crossings = building.nodes, building.crossings()
        self.excess_law = ExcessLaw(self._nodes, self._crossings, self._waves[EXCESS], float(length))
        self._faint = noise_floor(settings.sensitivity)
        self._wild, self._salt = settings.wild, int(stream(seed, Purpose.PLACES).integers(2**62))

    def path(self, t: float, sender: Site, receiver: Site) -> Propagation:
        (i, a), (j, b) = sender, receiver
        if i > j:  # Even the rounding is then the same both ways.
            i, j, a, b = j, i, b, a
        power, first_path, excess, crossings = _propagate(
            self._model, self._waves, self._nodes, self._crossings, *a, *b
        )
        if power == -inf:
            return NOTHING
        if power > self._faint and (chance := _chance(self._salt, round(t * 1e6), i, j)) < self._wild:
            share = 2 * chance / self._wild - 1
            excess += (WILD[0] + (WILD[1] - WILD[0]) * abs(share)) * (1 if share > 0 else -1)
        return make(Propagation, (power, excess, crossings > 0, 0.0, 0.0, first_path))


def _chance(salt: int, microseconds: int, i: int, j: int) -> float:
    """A number from 0 to 1 that depends only on its arguments, by the finaliser of SplitMix64."""
    bits = (salt + 0x9E3779B97F4A7C15 * (microseconds + (i << 48) + (j << 32) + i * j)) & (2**64 - 1)
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & (2**64 - 1)
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & (2**64 - 1)
    return (bits ^ bits >> 31) / 2**64


@lean
def _propagate(
    model: Array,
    waves: Array,
    nodes: Array,
    crossings: Array,
    ax: float,
    ay: float,
    az: float,
    bx: float,
    by: float,
    bz: float,
) -> tuple[float, float, float, int]:
    """The power and the first path's in dBm, the excess in metres, and the number of obstacles crossed."""
    at_a_metre, exponent, shadowing, first_path, first_path_spread, length, horizon = model
    a, b, step = (ax, ay, az), (bx, by, bz), (bx - ax, by - ay, bz - az)
    distance = sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2)
    if not distance <= horizon:
        return -inf, -inf, 0.0, 0
    apart = distance / length
    power = (
        at_a_metre
        - 10 * exponent * log10(max(distance, NEAREST))
        + shadowing * field(waves[SHADOWING], a, b, apart)
    )
    first = power - first_path + first_path_spread * field(waves[FIRST_PATH], a, b, apart)
    count = find_crossings(nodes, a, step, crossings)
    excess, luck = 0.0, field(waves[EXCESS], a, b, apart) if count else 0.0
    for index in range(count):
        node, inside = _crossed(nodes, crossings[index], distance)
        power -= node[EFFECT] + inside * node[EFFECT + 3]
        first -= node[EFFECT + 1] + inside * node[EFFECT + 4]
        excess += _excess(node, inside, luck)
    return power, min(first, power), excess, count


@lean
def excess_slope(law: ExcessLaw, a: Vector, b: Vector) -> float:
    """∂excess/∂g for the range between two places, in metres. It is zero where the line is clear."""
    step = (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    distance = sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2)
    count = find_crossings(law.nodes, a, step, law.crossings)
    slope, luck = 0.0, field(law.waves, a, b, distance / law.length) if count else 0.0
    for index in range(count):
        node, inside = _crossed(law.nodes, law.crossings[index], distance)
        slope += node[EFFECT + 6] * _excess(node, inside, luck)
    return slope


@inlined
def _crossed(nodes: Array, crossing: Array, distance: float) -> tuple[Array, float]:
    """A crossing's obstacle, and its length in metres."""
    return nodes[int(crossing[ROW])], distance * (crossing[LEAVE] - crossing[ENTER])


@inlined
def _excess(node: Array, inside: float, luck: float) -> float:
    """The log-normal median·exp(spread·g), where g is the `luck` of the two places."""
    return float((node[EFFECT + 2] + inside * node[EFFECT + 5]) * exp(node[EFFECT + 6] * luck))
