"""Single frames: the chain of an exchange, the header, and collisions."""

import numpy as np
import pytest

from protocols.access.station import Header, Kind, Station
from scenarios.loader import load_scenario
from swarm.world.links import Fate
from tests.air import CRYSTALS, RANDOM, TOKEN, traffic
from tests.flights import history, summary
from tests.packages import decode

STILL = {"noise.velocity": 0, "noise.yaw_rate": 0}


def standing(*places):
    return STILL | {
        "flight.agents": [{"id": agent, "position": [x, 0, 1]} for agent, x in enumerate(places, 1)]
    }


class Metronome(Station):
    """Agent n sends at n times `STAGGER` into each period."""

    protocol = "broadcast"
    STAGGER = 0.0002

    def __init__(self, agent, timing, chances, now):
        super().__init__(agent, timing, chances, now)
        self.alarm = now + agent * self.STAGGER

    def wake(self, now):
        self.alarm += self.timing.period
        return None if self.agent == 2 else Header(Kind.BROADCAST, self.agent)


@pytest.fixture
def metronome():
    return {"radio.protocol": "broadcast", "radio.access": Metronome, "duration": 0.2}


def fates(packages, sender, receiver):
    own = packages[(packages["sender"] == sender) & (packages["receiver"] == receiver)]
    return set(own["fate"]) - {Fate.IN_FLIGHT}


@pytest.mark.parametrize("access", ["scheduled", "token"])
def test_the_two_ends_of_an_exchange_get_the_chains_shares(access):
    keys = {"radio.protocol": "binding", "radio.access": access, "radio.frame_loss": 0.2, "flight.count": 3}
    packages = traffic("paper", keys | {"duration": 20}).packages
    downward = packages["sender"] > packages["receiver"]
    shares = [(packages["fate"][side] == Fate.DELIVERED).mean() for side in (downward, ~downward)]
    assert sorted(shares) == pytest.approx([0.8**5, 0.8**4], abs=0.02)


def test_an_exchanges_second_package_never_arrives_without_its_first():
    first, second = (
        traffic("paper-tdma", {"radio.loss": 0, "radio.frame_loss": 0.2, "duration": 2})
        .packages["fate"]
        .reshape(-1, 2)
        .T
    )
    assert set(zip(first[:-9], second[:-9], strict=True)) == {(0, 0), (0, Fate.LOST), (Fate.LOST, Fate.LOST)}


def test_a_ring_sends_each_frame_only_after_the_one_before():
    kinds = traffic("paper", TOKEN | {"radio.frame_loss": 0.2, "flight.count": 2, "duration": 2}).frames[
        "kind"
    ]
    replies = np.flatnonzero((kinds > Kind.POLL) & (kinds <= Kind.RETURN))
    assert (kinds[replies - 1] == kinds[replies] - 1).mean() > 0.99, (
        "but for a second token's frames between them"
    )


def test_a_broadcast_needs_both_its_frames():
    keys = {"radio.protocol": "broadcast", "radio.frame_loss": 0.2, "duration": 5}
    assert traffic("paper", keys).share(Fate.DELIVERED) == pytest.approx(0.8**2, abs=0.02)


@pytest.mark.parametrize("agents", [3, 8, 13])
def test_random_broadcasts_escape_overlap_as_the_formula_says(agents):
    heard = traffic("paper", RANDOM | CRYSTALS | {"flight.count": agents, "duration": 150 / agents})
    escape = (1 - 2 * heard.frames["duration"].mean() / 0.02) ** (agents - 1)
    assert heard.share(Fate.DELIVERED) == pytest.approx(escape, abs=0.025)
    assert heard.share(Fate.COLLIDED) == pytest.approx(1 - escape, abs=0.025)


def test_a_longer_header_takes_air_time_and_the_room_of_relayed_ranges():
    def fullest(header):
        keys = {"radio.protocol": "broadcast", "flight.count": 13, "hosts": [1], "radio.header": header}
        ticks = history("paper", keys | {"duration": 0.3})[-1].ticks
        return max(len(decode(data).ranges) for data in ticks[1].packages)

    assert (fullest(9), fullest(21), fullest(40)) == (10, 9, 6)
    slots = [
        load_scenario("paper-tdma", {"radio": {"header": size, "slot": "auto"}}).radio.timing(5).slot
        for size in (9, 21)
    ]
    assert slots[1] - slots[0] == pytest.approx(5 * 12 * 8 * 128.21e-9, rel=0.3)


def test_a_new_protocol_is_one_class(metronome, monkeypatch):
    monkeypatch.setattr(Metronome, "STAGGER", 0.003)
    run = summary("paper", metronome | {"duration": 2, "hosts": [1], "estimators": ["fcrl-ekf"]})
    assert run["link"]["fates"]["collided"] == 0 < run["link"]["range_rate_hz"]


def test_hidden_senders_collide_only_where_both_reach(metronome):
    packages = traffic(
        "paper", metronome | standing(0, 7, 14, -7) | {"radio.reach": 10, "presence": []}
    ).packages
    assert fates(packages, 1, 2) == fates(packages, 3, 2) == {Fate.COLLIDED}
    far = traffic("paper", metronome | standing(0, 7, 30, 37, 44) | {"radio.reach": 10}).packages
    assert fates(far, 1, 2) == {Fate.DELIVERED}


def test_a_radio_that_sends_does_not_hear(metronome):
    packages = traffic("paper", metronome | standing(0, 100, 5) | {"radio.reach": 10}).packages
    assert fates(packages, 1, 3) == fates(packages, 3, 1) == {Fate.COLLIDED}


def test_a_sender_behind_an_outage_disturbs_nobody(metronome):
    packages = traffic(
        "paper", metronome | standing(0, 1, 2) | {"outages": [{"agent": 3, "start": 0, "end": 1}]}
    ).packages
    assert (fates(packages, 1, 2), fates(packages, 3, 2)) == ({Fate.DELIVERED}, {Fate.OUTAGE})


def test_frames_collide_exactly_where_they_overlap():
    heard = traffic("paper", RANDOM | {"flight.count": 8, "duration": 1})
    starts, ends = heard.frames["t"], heard.frames["t"] + heard.frames["duration"]
    overlapping = starts[((starts[:, None] < ends) & (starts < ends[:, None])).sum(axis=1) > 1]
    packages = heard.packages[heard.packages["t_sent"] < 0.99]
    assert ((packages["fate"] == Fate.COLLIDED) == np.isin(packages["t_sent"], overlapping)).all()
    assert 0 < len(overlapping) < len(starts)
