from itertools import groupby
from math import nan

import numpy as np
import pytest

from protocols.airtime import air_time, binding_frames, exchange_time
from protocols.radio import Outage, Radio
from protocols.settings import InputError
from swarm.world.channels.interface import Path, SiteRow, Surroundings
from swarm.world.channels.reach import Reach
from swarm.world.links import Fate, Link, Links


@pytest.mark.parametrize(
    ("rate", "size", "microseconds"),
    [
        ("6.8M", 12, 178.4),
        ("6.8M", 59, 232.8),
        ("6.8M", 127, 314.8),
        ("6.8M", 1023, 1363.1),
        ("850k", 59, 872.8),
        ("110k", 12, 2461.0),
    ],
)
def test_air_time_is_the_dw1000s(rate, size, microseconds):
    assert air_time(size, rate) * 1e6 == pytest.approx(microseconds, abs=0.06)


def test_an_exchange_with_reports_of_59_bytes_is_a_millisecond_on_the_air():
    assert exchange_time(binding_frames(48, 48), "6.8M", 0) == pytest.approx(1.04e-3, abs=1e-5)


def test_the_fullest_exchange_sets_a_slot_of_about_three_milliseconds():
    assert 0.0029 < Radio(protocol="binding").timing(20).slot <= 0.003


def test_a_tight_slot_shortens_the_turnaround_and_a_shorter_one_is_refused():
    assert Radio(protocol="binding", slot=0.002).timing(5).turnaround < 0.0002
    with pytest.raises(InputError, match="too short"):
        Radio(protocol="binding", slot=0.001).timing(5)


def fates(count, distance=1.0, **radio):
    links, path = Links(Radio(**radio), -93.0, [], 0, has_channel=True), Path(2, distance, nan, nan)
    Reach(Surroundings(reach=radio.get("reach")), 0).propagate(0, SiteRow(1), SiteRow(2), path)
    link = Link(True, 1, 2, links._loss)
    return [links.fate(link, 0, path, 0, 0, True, 0) for _ in range(count)]


@pytest.mark.parametrize(("loss", "burst"), [(0.1, None), (0.5, None), (0.2, 1), (0.2, 5), (0.6, 20)])
def test_measured_loss_and_burst_length_are_their_settings(loss, burst):
    lost = [fate == Fate.LOST for fate in fates(200_000, loss=loss, burst=burst)]
    runs = [len(list(run)) for is_lost, run in groupby(lost) if is_lost]
    assert np.mean(lost) == pytest.approx(loss, abs=0.015)
    assert np.mean(runs) == pytest.approx(burst or 1 / (1 - loss), rel=0.04)


def test_total_loss_is_total_in_bursts_too():
    assert set(fates(100, loss=1, burst=3)) == {Fate.LOST}


def test_more_loss_loses_the_same_packages_and_more():
    assert all(more >= less for less, more in zip(fates(500, loss=0.1), fates(500, loss=0.3), strict=True))


@pytest.mark.parametrize(("distance", "share"), [(7.9, 0), (9, 0.5), (10, 1)])
def test_a_link_fades_toward_its_reach(distance, share):
    assert fates(4000, distance, reach=10).count(Fate.OUT_OF_REACH) / 4000 == pytest.approx(share, abs=0.03)


def test_delay_is_latency_and_an_even_jitter():
    links = Links(Radio(latency=0.05, jitter=0.02), -93.0, [], 0, has_channel=False)
    delays = [links.delay(Link(True, 1, 2)) for _ in range(4000)]
    assert (min(delays), np.mean(delays), max(delays)) == pytest.approx((0.05, 0.06, 0.07), abs=4e-4)


@pytest.mark.parametrize(
    ("subject", "cut"),
    [
        ({"link": [2, 1]}, [(1, 2)]),
        ({"agent": 3}, [(1, 3), (3, 4)]),
        ({"partition": [1, 2]}, [(1, 3)]),
        ({}, [(1, 2), (1, 3), (3, 4)]),
    ],
)
def test_an_outage_cuts_its_links_both_ways(subject, cut):
    outage = Outage(start=1, end=2, **subject)
    for a, b in [(1, 2), (1, 3), (3, 4)]:
        assert outage.silences(a, b) == outage.silences(b, a) == ((a, b) in cut)
