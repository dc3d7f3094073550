from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from protocols.airtime import binding_frames, exchange_time
from scenarios.loader import load_scenario
from scenarios.noise import Noise
from swarm.world.links import Fate
from swarm.world.noise import delay_errors, range_errors
from swarm.world.poses import relative
from tests.flights import history, summary, true_poses
from tests.packages import decode

CALM = {"noise.velocity": 0, "noise.yaw_rate": 0}


def path(scenario, changes, ticks):
    return true_poses(load_scenario(scenario, changes), ticks)


def traffic(steps):
    return np.concatenate([step.traffic for step in steps])


def test_without_noise_an_agent_flies_the_papers_formula():
    t, flown = np.arange(20_001) * 0.001, path("paper", CALM | {"dt": 0.001}, 20_001)[:, 1]
    angle = 2 * np.pi * 0.4 * t + np.pi / 4
    formula = np.column_stack(
        [2 + 1.2 * np.cos(angle), 2 + 1.2 * np.sin(angle), 8 + 4.5 * np.sin(2 * np.pi * 0.4 * t)]
    )
    np.testing.assert_allclose(flown[:, 1:], formula, atol=0.015)
    assert flown[[0, 7000, -1], 0] - 2 * np.pi / 5 == pytest.approx([0, np.pi / 12, np.pi / 2])


def test_an_agent_visits_its_waypoints_and_another_hovers():
    plans = [
        {"id": 1, "position": [0, 0, 1], "waypoints": [[2, 0, 1], [2, 0, 1], [2, 4, 1]], "speed": 2},
        {"id": 7, "position": [1, 1, 1]},
    ]
    flown = path("paper", CALM | {"flight.agents": plans}, 500)
    np.testing.assert_allclose(flown[[100, 300, 499], 0, 1:], [[2, 0, 1], [2, 4, 1], [2, 4, 1]], atol=1e-6)
    assert (flown[:, 1] == [0, 1, 1, 1]).all()


@pytest.mark.parametrize("dt", [0.01, 0.05])
def test_actuator_noise_spreads_the_same_at_any_tick(dt):
    plans = [{"id": agent, "position": [0, 0, 0]} for agent in range(600)]
    last = path("paper-tdma", {"flight.agents": plans, "dt": dt}, round(1 / dt) + 1)[-1]
    assert last.std(axis=0) == pytest.approx([0.04, 0.025, 0.025, 0.025], rel=0.1)


@pytest.mark.parametrize(
    ("model", "cdf"),
    [
        (
            "heavy-tailed",
            lambda x: (stats.norm.cdf(x, 0.02, 0.1) + 0.2 * stats.gamma.cdf(x, 2, scale=1 / 3.5)) / 1.2,
        ),
        ("gaussian", stats.norm(0, 0.1).cdf),
        ("student-t", stats.t(3, scale=0.1).cdf),
    ],
)
def test_range_errors_follow_their_density(model, cdf):
    assert (
        stats.kstest(range_errors(Noise(model=model))(np.random.default_rng(0), 100_000), cdf).pvalue > 0.01
    )


def test_delay_errors_follow_the_papers_density():
    r, d, grid = 0.15, 0.45, np.linspace(-0.15, 0.15, 4001)
    density = 15 * (4 * d**2 * r**2 - (grid**2 + 2 * grid * d - r**2) ** 2) / (16 * r**3 * (5 * d**2 - r**2))
    cumulative = integrate.cumulative_trapezoid(density, grid, initial=0)
    sample = delay_errors(r)(np.random.default_rng(0), 100_000)
    assert stats.kstest(sample, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.01
    assert sample.var() == pytest.approx(0.0045, abs=1e-4)


def test_the_first_guess_is_off_by_its_level():
    step, _ = history("paper", {"duration": 0.01, "start.level": 3})
    for guess in step.ticks[1].guesses:
        error = np.array(guess[1:5]) - relative(step.poses[0], step.poses[guess.neighbor - 1])
        assert np.linalg.norm(error[1:]) == pytest.approx(1.5)
        assert abs(error[0]) <= np.pi / 6
        assert np.square(guess[5:]) == pytest.approx([(np.pi / 6) ** 2 / 3, 0.5625, 0.5625, 1.125])
    assert len(step.ticks[1].guesses) == 4


def test_the_ideal_link_brings_last_ticks_inputs_and_all_ranges_of_this_instant():
    for earlier, step in pairwise(
        history("paper", {"duration": 0.1, "noise.model": "gaussian", "noise.sigma": 0})
    ):
        before, now = earlier.ticks, step.ticks
        heard = [decode(data).odometry for data in now[1].packages]
        assert [odometry[6:10] for odometry in heard] == [before[agent].input for agent in (2, 3, 4, 5)]
        assert len({measured[1:3] for measured in now[1].ranges}) == len(now[1].ranges) == 10
        for t, a, b, distance, *_ in now[1].ranges:
            error = abs(distance - np.linalg.norm(step.poses[a - 1, 1:] - step.poses[b - 1, 1:]))
            assert t == now[1].t
            assert error < 1e-12 if a == 1 else 0 < error <= 0.15


def test_a_binding_range_is_that_of_its_slots_instant():
    for step in history("paper-tdma", {"duration": 0.3, "noise.model": "gaussian", "noise.sigma": 0}):
        for t, a, b, distance, *_ in step.measured:
            poses = step.poses + (t / 0.01 - step.k) * (step.bodies["next_pose"] - step.poses)
            assert distance == pytest.approx(np.linalg.norm(poses[a - 1, 1:] - poses[b - 1, 1:]))
            assert t / 0.003 == pytest.approx(round(t / 0.003))


def test_air_time_comes_from_the_packages_real_lengths():
    rows = traffic(
        history("paper-tdma", {"duration": 1, "radio": {"slot": "auto", "data_rate": "850k", "loss": 0}})
    )[:-4]
    assert len(set(rows["size"])) > 1
    for first, second in zip(rows[::2], rows[1::2], strict=True):
        assert second["t_arrived"] - second["t_sent"] == pytest.approx(
            exchange_time(binding_frames(first["size"], second["size"]), "850k", 0.00035)
        )


@pytest.mark.parametrize("protocol", ["ideal", "binding", "broadcast"])
def test_each_recorded_fate_is_what_the_agents_met(protocol):
    radio = {"protocol": protocol, "loss": 0.3, "latency": 0.03, "jitter": 0.08}
    steps = history(
        "paper", {"duration": 2, "radio": radio, "outages": [{"start": 0.5, "end": 1, "agent": 2}]}
    )
    sender, receiver, sent, arrived, fate = (
        traffic(steps)[name] for name in ("sender", "receiver", "t_sent", "t_arrived", "fate")
    )
    assert set(fate) == {Fate.DELIVERED, Fate.LOST, Fate.OUTAGE, Fate.IN_FLIGHT}
    assert (
        (fate == Fate.OUTAGE) == (((sender == 2) | (receiver == 2)) & (sent > 0.5 - 1e-9) & (sent < 1 - 1e-9))
    ).all()
    for step in steps:
        assert (
            len(step.ticks[1].packages)
            == ((receiver == 1) & (np.ceil(arrived / 0.01 - 1e-6) == step.k)).sum()
        )
    assert (np.diff(arrived[(sender == 3) & (receiver == 1) & (fate == Fate.DELIVERED)]) < 0).any()


def test_failed_ranging_takes_the_range_and_leaves_the_package():
    rows = traffic(history("paper-tdma", {"duration": 5, "radio.range_loss": 0.4}))
    assert rows["ranged"][rows["fate"] == Fate.DELIVERED].mean() == pytest.approx(0.6, abs=0.03)


def test_the_radio_leaves_the_flight_and_its_range_errors_as_they_were():
    clear, lossy = (history("paper-tdma", {"duration": 0.5, "radio.loss": loss})[-2] for loss in (0, 0.6))
    assert (clear.poses == lossy.poses).all()
    assert set() < set(lossy.measured) < set(clear.measured), "a range that was lost is not recorded"


def test_the_ideal_links_information_is_one_tick_old():
    assert summary("paper", {"duration": 2})["link"]["mean_age_s"] == pytest.approx(0.01, rel=0.01)


def test_a_pair_that_meets_again_gets_no_second_guess():
    keys = {"flight.count": 2, "duration": 3, "neighbors.timeout": 0.3, "outages": [{"start": 1, "end": 2}]}
    steps = history("paper-tdma", keys)
    assert [steps[k].replies[1].tracked for k in (50, 190, 250)] == [[2], [], [2]]
    assert [(step.k, host) for step in steps for host, tick in step.ticks.items() if tick.guesses] == [
        (0, 1),
        (0, 2),
    ]
