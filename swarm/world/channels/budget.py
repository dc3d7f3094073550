"""The channel `budget`: a link budget along the straight line, through whatever obstacles lie on it."""

from math import exp, hypot, inf, log10, pi, sqrt
from typing import NamedTuple

import numpy as np

from agents.estimation.models import Vector
from protocols.compiling.functions import compiled, inlined
from protocols.compiling.structs import Matrices, Matrix
from protocols.messages import Array
from protocols.receiver import CLIFF, even_odds, noise_floor
from protocols.streams import Purpose, stream
from swarm.world.building import EFFECT, ENTER, LEAVE, ROW, Building, find_crossings
from swarm.world.channels.fields import draw_waves, field
from swarm.world.channels.interface import Channel, Path, SiteRow, Surroundings

FREQUENCIES = {2: 3993.6e6, 5: 6489.6e6, 9: 7987.2e6}  # Hz
LIGHT = 299_792_458.0  # m/s
NEAREST = 0.1  # m, within which the power grows no further
MARGIN = 2.0  # standard deviations of luck that the horizon allows for: 2% of frames would be read there
WILD = (1.0, 3.0)  # m
SHADOWING, FIRST_PATH, EXCESS = range(3)  # the fields


class ExcessLaw(NamedTuple):
    """All that decides by how much obstacles lengthen a range."""

    nodes: Array  # of the building
    crossings: Array  # scratch
    waves: Array  # of the field g
    length: float  # m, over which its correlation falls to 1/e


NO_EXCESS = ExcessLaw(Building(()).nodes, Building(()).crossings(), np.empty((0, 7)), 1.0)


class Budget(Channel):
    """P = tx_power − 20·log₁₀(4πf/c) − 10n·log₁₀(d) + σ·g(a, b) − Σ loss, with d in metres."""

    _at_a_metre: float  # dBm
    _exponent: float
    _shadowing: float  # dB
    _first_path: float  # dB below the whole, as a mean
    _first_path_spread: float
    _length: float  # m over which a field's correlation falls to 1/e
    _horizon: float
    _faint: float  # dBm, below which a frame is not heard at all
    _wild: float  # the share of ranges that are
    _salt: int
    _waves: Matrices  # of each field
    _nodes: Matrix  # of the building
    _crossings: Matrix  # scratch

    def __init__(self, settings: Surroundings, seed: int) -> None:
        figures = settings.figures
        free_space = 20 * log10(4 * pi * FREQUENCIES[settings.band] / LIGHT)
        self._at_a_metre = figures.tx_power + settings.boost_db - free_space
        self._exponent, self._shadowing, self._first_path, self._first_path_spread = figures[1:5]
        spare = self._at_a_metre - even_odds(settings.sensitivity)
        luck = hypot(figures.shadowing, CLIFF * pi / sqrt(3))
        reach, self._horizon = (
            10 ** ((spare + margin) / (10 * figures.exponent)) for margin in (0, MARGIN * luck)
        )
        super().__init__(self._horizon, reach, has_powers=True)
        self._length = settings.shadowing_distance
        self._waves = np.array(
            [draw_waves(stream(seed, Purpose.PLACES, own), self._length) for own in range(3)]
        )
        building = Building(settings.obstacles)
        self._nodes = building.nodes
        self._crossings = building.crossings()
        self.excess_law = ExcessLaw(self._nodes, self._crossings, self._waves[EXCESS], self._length)
        self._faint = noise_floor(settings.sensitivity)
        self._wild = settings.wild
        self._salt = int(stream(seed, Purpose.PLACES).integers(2**62))

    @compiled
    def propagate(self, t: float, sender: SiteRow, receiver: SiteRow, path: Path) -> None:
        # With the lower id first, even the rounding is the same both ways.
        first, second = (sender, receiver) if sender.id <= receiver.id else (receiver, sender)
        self._attenuate((first.x, first.y, first.z), (second.x, second.y, second.z), path)
        chance = _chance(self._salt, round(t * 1e6), first.id, second.id)
        if path.power_dbm > self._faint and chance < self._wild:
            share = 2 * chance / self._wild - 1
            path.excess_m += (WILD[0] + (WILD[1] - WILD[0]) * abs(share)) * (1 if share > 0 else -1)

    @compiled
    def _attenuate(self, a: Vector, b: Vector, path: Path) -> None:
        """Fill in the powers between two places, and what the obstacles between them add to a range."""
        step = (b[0] - a[0], b[1] - a[1], b[2] - a[2])
        distance = sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2)
        if not distance <= self._horizon:
            path.power_dbm = -inf
            return
        apart = distance / self._length
        power = self._at_a_metre - 10 * self._exponent * log10(max(distance, NEAREST))
        power += self._shadowing * field(self._waves[SHADOWING], a, b, apart)
        first = (
            power - self._first_path + self._first_path_spread * field(self._waves[FIRST_PATH], a, b, apart)
        )
        count = find_crossings(self._nodes, a, step, self._crossings)
        luck = field(self._waves[EXCESS], a, b, apart) if count else 0.0
        for index in range(count):
            node, inside = _crossed(self._nodes, self._crossings[index], distance)
            power -= node[EFFECT] + inside * node[EFFECT + 3]
            first -= node[EFFECT + 1] + inside * node[EFFECT + 4]
            path.excess_m += _excess(node, inside, luck)
        path.power_dbm = power
        path.first_path_dbm = min(first, power)
        path.blocked = count > 0


@inlined
def _chance(salt: int, microseconds: int, i: int, j: int) -> float:
    """Return a number from 0 to 1 that depends only on its arguments, by the finaliser of SplitMix64."""
    bits = np.uint64(salt) + np.uint64(0x9E3779B97F4A7C15) * np.uint64(
        microseconds + (i << 48) + (j << 32) + i * j
    )
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float(bits ^ bits >> np.uint64(31)) / 2.0**64


@compiled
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
