from collections import Counter
from itertools import combinations, pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from protocols.schedule import Schedule


@given(st.sets(st.integers(0, 60_000), min_size=2, max_size=12))
def test_every_pair_has_one_slot_in_each_round(agents):
    pairs = list(combinations(sorted(agents), 2))
    schedule = Schedule()
    schedule.bind(pairs, dict.fromkeys(agents, agents))
    slots = [schedule.next_slot(0) for _ in range(3 * len(pairs))]
    for start in range(2 * len(pairs)):
        assert sorted(slots[start : start + len(pairs)]) == [[pair] for pair in pairs]


@given(st.integers(0, 10_000), st.integers(5, 40))
def test_a_pair_waits_no_longer_than_for_each_pair_that_it_clashes_with(seed, count):
    places = np.random.default_rng(seed).uniform(0, 30, (count, 2))
    nearby = {a: {b for b in range(count) if np.linalg.norm(places[a] - places[b]) < 7} for a in range(count)}
    pairs = [(a, b) for a, b in combinations(range(count), 2) if b in nearby[a]]
    schedule = Schedule()
    schedule.bind(pairs, nearby)
    slots = [schedule.next_slot(0) for _ in range(3 * len(pairs))]
    for a, b in pairs:
        clashes = sum(not (nearby[a] | nearby[b]).isdisjoint(other) for other in pairs)
        turns = [-1, *(index for index, served in enumerate(slots) if (a, b) in served), len(slots)]
        assert max(later - earlier for earlier, later in pairwise(turns)) <= clashes


def test_broadcasts_keep_their_period_until_the_air_is_full():
    for count, each in [(5, 50), (40, 25)]:
        agents = set(range(count))
        schedule = Schedule(period=0.02)
        schedule.broadcast(dict.fromkeys(agents, agents))
        turns = Counter(turn for slot in range(1000) for turn in schedule.next_slot(slot * 0.001))
        assert turns == {(agent,): each for agent in agents}
