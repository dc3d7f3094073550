"""Random streams: one for each purpose and subject, all fixed by the run's seed."""

from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from protocols.compiling.functions import portable
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Keyed, pair
from protocols.settings import MAX_ID

BLOCK = 64  # samples that are drawn at once. It is part of a seed's meaning, since a sampler may draw in several passes
NOBODY = MAX_ID + 1  # as the second of a pair

Sampler = Callable[[np.random.Generator, int], NDArray[Any]]


class Purpose(IntEnum):
    """What a stream is for. The values are part of every seed's meaning, so they never change."""

    FLIGHT = 0
    ACTUATORS = 1
    RANGING = 2
    DELAY = 3
    GUESS = 4
    LOSS = 5
    RANGE_LOSS = 6
    JITTER = 7
    FADING = 8
    BLOCKAGE = 9
    ODOMETRY = 10
    SENSORS = 11
    CALIBRATION = 12
    WANDER = 13
    FRAME_LOSS = 14
    CLOCK = 15
    ACCESS = 16
    RECEPTION = 17
    PATH_LOSS = 18
    PLACES = 19
    POWER = 20


def stream(seed: int, purpose: Purpose, *subject: int) -> np.random.Generator:
    """The generator for one purpose of one agent, pair or link."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *subject)))


def draws(sample: Sampler, seed: int, purpose: Purpose, *subject: int) -> Iterator[float]:
    """A stream's samples one at a time. They are drawn in blocks, and none before the first is asked for."""
    generator = stream(seed, purpose, *subject)
    while True:
        yield from sample(generator, BLOCK).data


class Block(Row):
    """Samples of one stream that were drawn together."""

    used: int = BLOCK
    samples: Annotated[list[float], BLOCK]


class Draws(Struct):
    """The streams of one purpose for compiled code, which takes their samples one at a time.

    NumPy draws each block, so a sampler is any Python function. A stream is opened when it is first drawn from.
    """

    _blocks: Keyed[Block]

    def __init__(self, sample: Sampler, seed: int, purpose: Purpose, *variant: int) -> None:
        """A `variant` follows the subject, for a second set of streams with the same purpose."""
        self._sample = sample
        self._seed = seed
        self._purpose = purpose
        self._variant = variant
        self._generators: dict[tuple[int, ...], np.random.Generator] = {}

    @portable
    def of_pair(self, a: int, b: int) -> float:
        """Return the next sample for two agents, in this order."""
        block = self._blocks.at(pair(a, b))
        if block.used == BLOCK:
            self._refill(block, a, b)
        block.used += 1
        return block.samples[block.used - 1]

    @portable
    def of_agent(self, agent: int) -> float:
        return self.of_pair(agent, NOBODY)

    def _refill(self, block: Block, a: int, b: int) -> None:
        subject = (a,) if b == NOBODY else (a, b)
        if subject not in self._generators:
            self._generators[subject] = stream(self._seed, self._purpose, *subject, *self._variant)
        np.frombuffer(block.samples)[:] = self._sample(self._generators[subject], BLOCK)  # type: ignore[call-overload]
        block.used = 0


def uniform(generator: np.random.Generator, count: int) -> NDArray[np.float64]:
    return generator.random(count)


def normal(generator: np.random.Generator, count: int) -> NDArray[np.float64]:
    return generator.standard_normal(count)
