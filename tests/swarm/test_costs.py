"""Bytes, air time and power against a count by hand, and what silence costs."""

from math import ceil

import numpy as np
import pytest

import swarm
from examples.own_station import Rota
from tests.air import ADAPTIVE, RANDOM, TOKEN
from tests.flights import summary

CHEAP = {"hosts": [1], "estimators": ["hcrl-ekf"], "duration": 3}
BINDING, BROADCAST = {"radio.protocol": "binding", "radio.slot": 0.01}, {"radio.protocol": "broadcast"}
SIGNAL, REPORT, BEACON, PACKAGE = 25, 11 + 31 + 3 * 8, 11 + 16 + 4 * 9, 11 + 31 + 4 * 8  # bytes, among five
PAUSE = 0.00035


def air(*sizes):
    """The manual's formula at 6.8M."""
    return sum(
        136 * 1017.63e-9 + 21 * 1025.64e-9 + (8 * n + 48 * ceil(8 * n / 330)) * 128.21e-9 for n in sizes
    )


def power(sending, awake, idle, chip=(78, 122, 15, 0.001)):
    return 3.3 * np.dot(chip, [sending, awake - sending, idle, 1 - awake - idle])


def costs(changes):
    link = summary("paper", CHEAP | changes)["link"]
    return link["bytes_per_s"], link["air_share"], link["power_mw"]


def test_the_ideal_link_costs_a_frame_a_tick_and_never_sleeps():
    assert costs({}) == pytest.approx((100 * 86, 100 * air(86), power(100 * air(86), 1, 0)), rel=1e-6)


def test_a_binding_costs_its_five_frames_and_both_ends_sleep_between_their_slots():
    frames, turns = (SIGNAL, SIGNAL, SIGNAL, REPORT, REPORT), 100 * 2 / 5
    sending, chip = 20 * air(*frames), (40, 68, 16, 0.0008)
    expected = (
        20 * sum(frames),
        sending,
        power(sending, turns * (air(*frames) + 4 * PAUSE), turns * 0.001, chip),
    )
    assert costs(BINDING | {"energy.chip": "dw3000"}) == pytest.approx(expected, rel=0.01)


def test_a_broadcast_costs_two_frames_and_keeps_all_in_reach_awake():
    keys = BROADCAST | {"radio.slot": 0.004, "energy": {"wake_time": 0.002, "listening": 100}}
    sending, awake = 50 * air(BEACON, PACKAGE), 250 * (air(BEACON, PACKAGE) + PAUSE)
    expected = 50 * (BEACON + PACKAGE), sending, power(sending, awake, 250 * 0.002, (78, 100, 15, 0.001))
    assert costs(keys) == pytest.approx(expected, rel=0.01)


def test_an_exchange_that_breaks_off_costs_only_its_poll():
    assert costs(BINDING | {"outages": [{"start": 0, "end": 9}]})[:2] == pytest.approx(
        (20 * 25, 20 * air(25))
    )


@pytest.mark.parametrize("access", [TOKEN, RANDOM, ADAPTIVE], ids=["token", "random", "adaptive"])
def test_a_station_pays_for_each_frame_that_it_sends_and_listens_the_rest_of_the_time(tmp_path, access):
    run = swarm.run("paper", engine="inline", set=CHEAP | access | {"flight.count": 2}, out=tmp_path)
    frames, sizes, before = [], iter(run.packages["size"].to_pylist()), None
    for sender, kind in run.to_pandas("frames")[["sender", "kind"]].to_numpy():
        if kind == "broadcast":  # Its beacon has a timestamp if the other has sent since.
            frames.append(11 + 16 + 9 * (sender != before) + 19 * (access is ADAPTIVE))
        frames.append(11 + next(sizes, 39) if kind in ("broadcast", "report", "return") else SIGNAL)
        before = sender
    link, sending = run.summary["link"], air(*frames) / 6
    assert (link["air_share"], link["power_mw"]) == pytest.approx((sending, power(sending, 1, 0)), rel=0.01)
    assert link["bytes_per_s"] == pytest.approx(sum(frames) / 6, rel=0.01)


def test_a_station_that_sleeps_draws_less_and_hears_nothing_then():
    keys = BROADCAST | {"radio.access": Rota, "radio.period": 0.05, "radio.slot": 0.002}
    sending = 20 * air(BEACON, PACKAGE)
    awake = (0.05 + 59 * 5.1 * 0.002) / 3  # for all of the first period
    assert costs(keys)[2] == pytest.approx(power(sending, awake, 59 * 0.003 / 3), rel=0.01)

    class Deaf(Rota):
        def wake(self, now):
            header, self.listening = super().wake(now), self.agent != 1
            return header

    assert summary("paper", CHEAP | keys | {"radio.access": Deaf})["link"]["loss"] == pytest.approx(
        0.2, abs=0.01
    )


def test_the_example_station_finds_room_for_as_many_agents_as_the_period_holds():
    keys = CHEAP | BROADCAST | {"radio.access": Rota, "radio.period": 0.05, "duration": 0.5}
    assert summary("paper", keys | {"flight.count": 7})["link"]["loss"] == 0
    with pytest.raises(swarm.RunError, match="period has no slot for agent"):
        summary("paper", keys | {"flight.count": 60})


def test_a_compact_package_shares_the_beacons_frame():
    link = summary("paper", CHEAP | BROADCAST | {"sending.codec": "compact"})["link"]
    size = BEACON + round(link["mean_size_bytes"])
    assert link["mean_size_bytes"] < 0.7 * 63
    assert (link["bytes_per_s"], link["air_share"]) == pytest.approx((50 * size, 50 * air(size)), rel=0.01)


class Shy:
    """The agents in its options never send."""

    def __init__(self, settings, agent, platform):
        self.silent = agent in settings.options["agents"]

    def send(self, offer):
        return None if self.silent else offer.package


def shy(*agents):
    return CHEAP | {"duration": 0.5, "sending": {"kind": Shy, "options": {"agents": list(agents)}}}


@pytest.mark.parametrize("radio", [{}, BINDING, BROADCAST, TOKEN, RANDOM, ADAPTIVE], ids=str)
def test_a_silent_agent_is_neither_delivered_nor_lost(tmp_path, radio):
    run = swarm.run("paper", engine="inline", set=shy(2) | radio, out=tmp_path)
    link, frames = run.summary["link"], run.to_pandas("frames")
    assert set(run.packages["sender"].to_pylist()) == {1, 3, 4, 5} - ({1} if not radio else set())
    assert link["withheld"] > 0 == link["fates"]["lost"]
    assert link["packages"] == run.packages.num_rows
    assert frames.query("sender == 2 and kind == 'broadcast'").empty
    ranged = {agent for end in "ab" for agent in run.table("ranges")[end].to_pylist()}
    assert (2 in ranged) == (radio.get("radio.protocol") != "broadcast")


@pytest.mark.parametrize("radio", [{}, BINDING, BROADCAST, RANDOM], ids=str)
def test_a_silent_swarm_puts_nothing_on_the_air(radio):
    link = summary("paper", shy(1, 2, 3, 4, 5) | radio)["link"]
    assert (link["bytes_per_s"], link["air_share"], link["packages"], link["loss"]) == (0, 0, 0, None)


def test_a_silent_end_of_a_binding_sends_only_what_ranging_needs():
    frames = (SIGNAL, SIGNAL, SIGNAL, 11 + 31, 11)
    assert costs(BINDING | shy(2) | {"flight.count": 2})[:2] == pytest.approx(
        (50 * sum(frames), 50 * air(*frames))
    )
