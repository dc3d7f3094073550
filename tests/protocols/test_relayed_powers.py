"""A relayed range carries one power, in one byte."""

from math import inf, nan

import numpy as np
import pytest

from agents import Estimate
from agents.agent import Agent
from agents.estimation.checked import Checked
from agents.settings import AgentSettings
from protocols.codecs.checked import sound
from protocols.codecs.compact import Compact
from protocols.codecs.standard import Standard
from protocols.messages import EVERYONE
from protocols.package import Odometry, Package, Range
from protocols.packaging import Packaging
from protocols.powers import level_of, set_level
from protocols.radio import Radio
from protocols.rows import RangeRow
from protocols.wire import Tick
from tests.packages import decode, encode, fitted

every_codec = pytest.mark.parametrize("codec", [Standard(), Compact()], ids=["standard", "compact"])
OWN = Odometry(5, 10.0, *[0.5] * 8)


def ranges(*peers, arm=0.0):
    return tuple(Range(9.9, *sorted((5, peer)), 2.0 + peer, *[arm] * 6) for peer in peers)


def test_every_byte_stands_for_the_power_that_gives_it():
    measured = RangeRow()
    assert [set_level(measured, byte) or level_of(measured) for byte in range(256)] == list(range(256))


@every_codec
@pytest.mark.parametrize("arm", [0.0, 0.25])
@pytest.mark.parametrize("more", [False, True])
def test_powers_cost_a_byte_a_range_and_change_nothing_else(codec, arm, more):
    other = Package(OWN._replace(agent=9))
    plain = Package(OWN, ranges(7, 2, 3, arm=arm), 1.5, (8,) * more, (other,) * more, b"abcd" * more)
    data = encode(plain._replace(powers=((2, nan, -79.6), (7, -91.3, -85.0), (4, -80.0, nan))), codec)
    assert len(data) == len(encode(plain, codec)) + 3
    assert decode(data, codec)._replace(powers=()) == decode(encode(plain, codec), codec)
    np.testing.assert_equal(decode(data, codec).powers, [(7, -91.5, nan), (2, nan, -80)])
    assert decode(data[:-1], codec) is None


@every_codec
@pytest.mark.parametrize("power", [nan, inf, -inf, 0.0, 1e-9, 5200.0, -1e300])
def test_a_power_that_no_radio_reports_travels_as_none_and_costs_nothing(codec, power):
    plain = Package(OWN, ranges(2, 3))
    odd = plain._replace(powers=((2, power, nan), (3, nan, power)))
    assert encode(odd, codec) == encode(sound(odd), codec) == encode(plain, codec)


def test_a_range_that_is_too_old_to_go_takes_its_power_with_it():
    sent = Package(OWN, (Range(1.0, 2, 5, 3.0), *ranges(3)), powers=((2, -80.0, nan), (3, -90.0, nan)))
    np.testing.assert_equal(decode(encode(sent)).powers, [(3, -90, nan)])


@every_codec
def test_the_slot_has_room_for_the_powers(codec):
    plain, powered = Packaging(codec=codec), Packaging(codec=codec, powers=True)
    assert powered.largest(4, 116, False) == plain.largest(4, 116, False) + 4
    assert Radio(protocol="binding").timing(5, powered).slot > Radio(protocol="binding").timing(5, plain).slot


def test_a_full_frame_holds_nine_ranges_with_their_powers():
    peers = range(6, 16)
    sent = Package(OWN, ranges(*peers), powers=tuple((peer, -80.0 - peer, nan) for peer in peers))
    np.testing.assert_equal(decode(fitted(sent, 116)).powers, sent.powers[:9])


@pytest.mark.parametrize("has_clocks", [False, True])
def test_a_host_gets_each_relayed_ranges_own_power_in_the_column_that_its_radio_fills(has_clocks):
    seen = []

    class Listener:
        add = drop = lambda *_: None

        def step(self, observation):
            seen.extend(
                np.column_stack([observation.ranges[:, 3], observation.fp_power, observation.rx_power])
            )
            return Estimate.of({})

    host = Agent(AgentSettings(id=1, host=True, exact=False), [Checked(Listener())])
    sender = Agent(AgentSettings(id=2, host=False, exact=False))
    silent = encode(Package(Odometry(3, 0, *[0] * 8)))
    given = [[(-90.2, -80.0)], [(nan, -80.2)], [(inf, -80.0)], [(-70.0, nan)], []]
    for k in range(-3, len(given)):
        t = 1 + k / 10
        measured, powers = ([Range(t, 2, 3, 4.0 + k)], given[k]) if k >= 0 else ([], [])
        sent = sender.answer(Tick(k + 3, t, (0, 0, 0, 0), (), measured, (EVERYONE,), powers=powers)).packages
        packages = [*sent, silent] if k == -3 else sent
        stamps = [(t, t)] * len(packages) * has_clocks
        host.answer(Tick(k + 3, t, (0, 0, 0, 0), packages, stamps=stamps))
    np.testing.assert_equal(
        np.array(seen), [(4, -90, nan), (5, nan, -80), (6, nan, nan), (7, -70, nan), (8, nan, nan)]
    )
