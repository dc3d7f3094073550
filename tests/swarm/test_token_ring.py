"""The ring that the agents pass among themselves."""

from itertools import chain, repeat

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swarm
from protocols.access.station import Kind
from swarm.world.links import Fate
from tests.air import CRYSTALS, TOKEN, traffic

RING = TOKEN | CRYSTALS
FIVE = range(1, 6)


def test_a_sound_ring_serves_each_pair_once_a_round_and_nothing_collides():
    heard = traffic("paper", RING | {"duration": 2})
    assert heard.share(Fate.COLLIDED, since=1) == 0
    assert heard.silence(FIVE, 1) < 0.04
    tokens = heard.frames[(heard.frames["kind"] == Kind.TOKEN) & (heard.frames["t"] > 1)]["sender"]
    assert (tokens[5:] == tokens[:-5]).all()
    assert set(tokens[:5]) == set(FIVE)


@pytest.mark.parametrize("dead", FIVE)
def test_no_live_link_falls_silent_when_an_agent_dies(dead):
    for seed, moment in enumerate(np.arange(1, 1.04, 0.01).tolist()):
        keys = {"seed": seed, "duration": 1.8, "presence": [{"agent": dead, "leave": moment}]}
        heard = traffic("paper", RING | keys)
        assert heard.silence(set(FIVE) - {dead}, 0.9) < 0.1
        assert heard.silence(set(FIVE) - {dead}, 1.3) < 0.03, "the ring has closed"


@pytest.mark.parametrize("newcomer", [1, 3, 5])
def test_a_newcomer_ranges_with_everyone_within_a_second(newcomer):
    keys = {"duration": 2, "radio.frame_loss": 0.05, "presence": [{"agent": newcomer, "join": 1}]}
    heard = traffic("paper", RING | keys)
    for other in set(FIVE) - {newcomer}:
        assert max(heard.ranged(newcomer, other)[0], heard.ranged(other, newcomer)[0]) < 1.6


def test_a_partition_has_a_ring_on_each_side_and_they_merge():
    heard = traffic("paper", RING | {"duration": 3, "outages": [{"partition": [2, 5], "start": 1, "end": 2}]})
    assert max(heard.silence(side, 1.2, 2) for side in ((2, 5), (1, 3, 4))) < 0.03
    assert heard.silence(FIVE, 2.3) < 0.04
    assert heard.share(Fate.COLLIDED, since=2.3) == 0


def test_the_ring_goes_round_a_cut_link():
    heard = traffic("paper", RING | {"duration": 2, "outages": [{"link": [2, 3], "start": 0, "end": 2}]})
    assert max(heard.silence(agents, 1) for agents in ((1, 2, 4, 5), (1, 3, 4, 5))) < 0.15


def test_thirty_agents_that_switch_on_together_all_get_in():
    assert traffic("paper", RING | {"flight.count": 30, "duration": 4}).silence(range(1, 31), 2) < 1.9


class Scripted:
    """A channel whose paths are, one after the other, ample or just strong enough to disturb."""

    has_powers = False

    def __init__(self, settings, seed):
        self.losses = iter(settings.options["losses"])

    def path(self, t, sender, receiver):
        return swarm.Propagation(-98.9 if next(self.losses, False) else -60.0)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    agents=st.integers(2, 6),
    runs=st.lists(st.tuples(st.booleans(), st.integers(1, 20)), max_size=30),
)
def test_the_ring_recovers_whichever_frames_are_lost(seed, agents, runs):
    """Each frame takes a draw at each receiver, so a token can be lost, or heard by its heir alone."""
    losses = list(chain(repeat(False, 40 * seed % 700), *(repeat(*run) for run in runs)))
    channel = {"kind": Scripted, "capture": 1000, "options": {"losses": losses}}
    heard = traffic("paper", RING | {"seed": seed, "flight.count": agents, "duration": 3, "channel": channel})
    assert heard.silence(range(1, agents + 1), 2.7) < 0.06
    assert heard.share(Fate.COLLIDED, since=2.7) == 0


@st.composite
def outages(draw):
    start, agents = draw(st.floats(0, 0.9)), draw(st.permutations(FIVE))
    subject = draw(
        st.sampled_from([{}, {"link": agents[:2]}, {"agent": agents[0]}, {"partition": agents[:2]}])
    )
    return {"start": start, "end": draw(st.floats(start + 0.001, 1)), **subject}


@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    silences=st.lists(outages(), max_size=6),
    drift=st.sampled_from([0, 20, 10_000]),
)
def test_the_ring_recovers_from_any_outages(seed, silences, drift):
    heard = traffic("paper", RING | {"seed": seed, "outages": silences, "clocks.drift": drift, "duration": 2})
    assert heard.silence(FIVE, 1.7) < 0.04
    assert heard.share(Fate.COLLIDED, since=1.7) == 0
