import numpy as np
import pytest

from agents.agent import Agent
from agents.inbox import MEMORY, Inbox
from agents.odometer import Odometer
from agents.settings import AgentSettings
from protocols.messages import Guess
from protocols.package import Odometry, Package, Range
from protocols.rows import RangeRow, as_range
from protocols.wire import Tick
from tests.packages import decode, encode

STILL = (0.0, 0.0, 0.0, 0.0)


def test_the_odometer_turns_each_input_by_its_heading():
    odometer = Odometer(1)
    odometer.read(0, (np.pi / 2, 1, 0, 0))
    odometer.read(1, (0, 2, 0, 3))
    assert odometer.read(2, STILL)[2:6] == pytest.approx((np.pi / 2, 1, 2, 3))


def test_a_package_relays_the_freshest_ranges_that_fit_but_not_the_peers_own():
    agent = Agent(AgentSettings(id=0, host=False))
    ranges = [Range(1 + peer / 100, 0, peer, 5.0) for peer in range(1, 15)]
    (data,) = agent.answer(Tick(0, 2.0, STILL, ranges=ranges, slots=[13])).packages
    assert [b for _, _, b, *_ in decode(data).ranges] == [14, 12, 11, 10, 9, 8, 7, 6, 5, 4]


def fresh(inbox, ranges):
    inbox.fresh.clear()
    for measured in ranges:
        inbox.offer(RangeRow(*measured))
    return list(map(as_range, inbox.fresh))


def test_a_measurement_passes_once_even_out_of_order():
    inbox, first, second = Inbox(), Range(1.0, 2, 3, 4.0), Range(2.0, 2, 3, 4.0)
    assert fresh(inbox, [second, second]) == [second]
    assert fresh(inbox, [first, second]) == [first]
    assert fresh(inbox, [first]) == []


def test_a_full_inbox_takes_a_late_range_unless_it_is_older_than_all_it_remembers():
    inbox, ranges = Inbox(), [Range(float(t), 1, 2, 4.0) for t in range(2 * MEMORY)]
    assert fresh(inbox, ranges) == ranges
    assert fresh(inbox, ranges) == []
    late, too_late = Range(MEMORY + 0.5, 1, 2, 4.0), Range(MEMORY - 0.5, 1, 2, 4.0)
    assert fresh(inbox, [too_late, late, late]) == [late]
    assert fresh(inbox, ranges) == []


def test_a_host_takes_no_range_of_a_stranger_and_none_of_its_own_from_a_package():
    agent = Agent(AgentSettings(id=1, estimators=["fcrl-ekf"]))
    agent.answer(Tick(0, 0.0, STILL, guesses=[Guess(j, 0, j, 1, 0, *[0.3] * 4) for j in (2, 3)]))
    relayed = tuple(Range(0.003, *pair, 1.1) for pair in ((1, 2), (2, 3), (2, 9)))
    reply = agent.answer(Tick(1, 0.01, STILL, [encode(Package(Odometry(2, 0.01, *[0] * 8), relayed))]))
    assert np.frombuffer(reply.ranged).tolist() == [2, 3]


def test_a_range_relayed_by_both_ends_is_used_once_and_garbled_packages_not_at_all():
    agent = Agent(AgentSettings(id=1, estimators=["fcrl-ekf"]))
    agent.answer(Tick(0, 0.0, STILL, guesses=[Guess(j, 0, j, 1, 0, *[0.3] * 4) for j in (2, 3)]))
    measured = Range(0.003, 2, 3, 1.1)
    packages = [encode(Package(Odometry(j, 0.01, *[0] * 8), (measured,))) for j in (2, 3)]
    reply = agent.answer(Tick(2, 0.02, STILL, [*packages, b"\x10junk", b""]))
    assert (reply.fits[0][0], reply.undecodable) == (1, 2)
    assert agent.answer(Tick(3, 0.03, STILL, packages)).fits[0][0] == 0
