from collections import Counter
from itertools import combinations, pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from protocols.compiling.tables import Table
from swarm.world.channels.interface import Channel
from swarm.world.geography import SLACK, Geography
from swarm.world.history import Body
from swarm.world.ports import Ports
from swarm.world.schedule import Schedule


def turns(places, slots, horizon=None, period=None):
    """The agents of each turn in each of so many slots of 1 ms, for agents that stand at these places by id."""
    geography = Geography(Ports(sorted(places), [0] * len(places)), horizon and Channel(horizon))
    bodies = Table[Body]()
    bodies.extend(Body(*[(0, *places[agent], 0)] * 2) for agent in sorted(places))
    geography.update(bodies)
    schedule = Schedule(geography, max(places), period)
    schedule.rearrange()
    served = (schedule.serve(slot * 0.001) or schedule.served for slot in range(slots))
    return [[(turn.receiver, turn.sender) for turn in own] for own in served]


@given(st.sets(st.integers(0, 60_000), min_size=2, max_size=12))
def test_every_pair_has_one_slot_in_each_round(agents):
    pairs = list(combinations(sorted(agents), 2))
    slots = turns(dict.fromkeys(agents, (0, 0)), 3 * len(pairs))
    for start in range(2 * len(pairs)):
        assert sorted(slots[start : start + len(pairs)]) == [[pair] for pair in pairs]


@given(st.integers(0, 10_000), st.integers(5, 40))
def test_a_pair_waits_no_longer_than_for_each_pair_that_it_clashes_with(seed, count):
    places = np.random.default_rng(seed).uniform(0, 30, (count, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    nearby = [set(np.flatnonzero(row <= 6 * (1 + 2 * SLACK))) for row in distances]
    pairs = [pair for pair in combinations(range(count), 2) if distances[pair] <= 6]
    slots = turns(dict(enumerate(places)), 3 * len(pairs), horizon=6)
    for a, b in pairs:
        clashes = sum(not (nearby[a] | nearby[b]).isdisjoint(other) for other in pairs)
        own = [-1, *(index for index, served in enumerate(slots) if (a, b) in served), len(slots)]
        assert max(later - earlier for earlier, later in pairwise(own)) <= clashes


def test_broadcasts_keep_their_period_until_the_air_is_full():
    for count, each in [(5, 50), (40, 25)]:
        slots = turns(dict.fromkeys(range(count), (0, 0)), 1000, period=0.02)
        assert Counter(sender for slot in slots for _, sender in slot) == dict.fromkeys(range(count), each)
