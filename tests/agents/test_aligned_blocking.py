"""The aligned filter among obstacles: which links it takes for blocked, and what it makes of their powers."""

from functools import cache

import numpy as np
import pytest

from agents.estimation.aligned import excess, modes, powers
from agents.estimation.aligned.mixture import new_mixture
from tests.bad_powers import BAD_POWERS
from tests.waves import Waves, rough


def shelved(seed, median=0.3, level=-80.0, drop=12.0, seconds=30):
    """Half of six agents' ranges are blocked, each link for some seconds at a time."""
    flight = rough(seed, agents=6, seconds=seconds)
    links, t = len(flight.pairs), flight.t[:, None]

    def smooth(rate):
        rates, phases = (
            flight.random.uniform(rate / 3, rate, (4, 1, links)),
            flight.random.uniform(0, 7, (4, 1, links)),
        )
        return np.sin(t * rates + phases).sum(axis=0) / 2**0.5

    flight.blocked = smooth(0.4) > 0
    first = level - 15 * np.log10(flight.ranges.clip(0.1)) - drop * flight.blocked + 3.5 * smooth(1.5)
    flight.powers = np.stack([first + flight.random.normal(0, 0.5, first.shape), first * np.nan], axis=-1)
    flight.ranges += flight.blocked * median * np.exp(smooth(1.5))
    return flight


@cache
def outcomes(powers_are="sound", guessed=True, **hall):
    flights = [shelved(seed, **hall) for seed in range(3)]
    for flight in flights:
        spoil = {"sound": np.copy, "absent": BAD_POWERS["NaN"], **BAD_POWERS}[powers_are]
        flight.powers = spoil(flight.powers.reshape(-1, 2)).reshape(flight.powers.shape)
    return [(flight, flight.fly(guessed)) for flight in flights]


def error(*case, **hall):
    return np.mean([outcome.error(10) for _, outcome in outcomes(*case, **hall)])


def share_right(*case, **hall):
    return np.mean(
        [
            (believed.chance > 0.5) == flight.blocked[-1, flight.pairs.index(believed[:2])]
            for flight, outcome in outcomes(*case, **hall)
            for believed in outcome.estimator.blockages()
        ]
    )


def test_it_comes_near_what_it_would_do_if_the_blocked_ranges_were_taken_away():
    flights = [shelved(seed) for seed in range(3)]
    for flight in flights:
        flight.ranges[flight.blocked], flight.powers = np.nan, None
    assert error("absent") < 1.5 * np.mean([flight.fly().error(10) for flight in flights])


@pytest.mark.parametrize("powers_are", ["sound", "absent"])
def test_it_finds_its_neighbors_behind_shelves_and_is_honest(powers_are):
    found = [outcome for _, outcome in outcomes(powers_are, False)]
    assert min(outcome.placed()[1000:].mean() for outcome in found) > 0.95
    assert 0.5 < np.mean([outcome.nees(10) for outcome in found]) < 1.3
    assert not any(outcome.ends_wrong() for outcome in found)


def test_the_excesses_are_not_learned_as_wander():
    assert max(outcome.calibrations[0].range_wander for _, outcome in outcomes("absent")) < 0.15


def test_an_excess_of_many_metres_is_followed_and_reported():
    flight = Waves(agents=5)
    flight.ranges[500:, flight.pairs.index((1, 3))] += 8 + 2 * np.sin(flight.t[500:] - 20)
    outcome = flight.fly()
    blocked, *others = sorted(outcome.estimator.blockages(), key=lambda believed: -believed.chance)
    assert blocked[:4] == pytest.approx((1, 3, 1, 8), abs=0.2)
    assert len(others) == 9 and others[0].chance < 0.3
    assert outcome.error(6) < 1.3 * Waves(agents=5).fly().error(6)


@pytest.mark.parametrize("name", ["fcrl-aligned", "ncrl-aligned"])
def test_only_links_with_recent_ranges_have_a_belief(name):
    flight = Waves(agents=3, seconds=8)
    flight.ranges[100:, flight.links_of(2)] = np.nan
    assert [believed[:2] for believed in flight.fly(name=name).estimator.blockages()] == [(0, 1)]


@pytest.mark.parametrize("level", [-62.0, -105.0])
def test_powers_show_blockages_that_are_too_slight_for_the_ranges_at_any_site(level):
    assert share_right(median=0.05, level=level) > 0.8
    assert share_right("absent", median=0.05) < 0.7


def test_the_sites_line_is_learned():
    lines = [outcome.estimator._filter.state.status["lines"][0, 0] for _, outcome in outcomes(drop=20.0)]
    assert np.mean([line[["level", "slope", "drop"]].item() for line in lines], axis=0) == pytest.approx(
        (-80, -15, 20), abs=2.5
    )


def test_a_sudden_fall_in_power_is_heeded_within_a_few_ranges():
    flight = shelved(0, median=0.1, seconds=12)
    link = np.flatnonzero(~flight.blocked[-200:].any(axis=0))[0]
    flight.powers[-15:, link] -= 12
    flight.ranges[-15:, link] += 0.1
    chances = {believed[:2]: believed.chance for believed in flight.fly().estimator.blockages()}
    assert chances[flight.pairs[link]] > 0.5


@pytest.mark.parametrize("powers_are", BAD_POWERS)
def test_bad_powers_are_no_worse_than_none(powers_are):
    assert error(powers_are) < 1.1 * error("absent")


def test_powers_that_tell_nothing_do_no_harm():
    assert error(drop=0.0) < 1.1 * error("absent")


def test_a_constant_power_is_no_evidence_at_any_distance():
    line = powers.new_lines()[0]
    for distance in np.linspace(2, 20, 50):
        powers.learn(line, -85.0, distance, 0.4, 0.05)
    assert (powers.evidence(line, -85.0, 2.0), powers.evidence(line, -85.0, 20.0)) == pytest.approx(
        (0, 0), abs=1e-3
    )


def test_what_other_links_show_of_an_excess_reaches_its_modes():
    """A first range is 0.4 m long, with the distance vague. Then others pin the distance down, at the first's."""
    x, P, belief, site = np.zeros(8), np.zeros((8, 8)), np.zeros(1, excess.BELIEF)[0], modes.new_site()[0]

    def fuse(innovation, variance, elapsed):
        PH, hint = np.vstack([P[4], 0 * x]), modes.Hint(elapsed, 1e-6, 0.0)
        excess.fuse(x, P, PH, 5, belief, site, new_mixture()[0], innovation, P[4, 4] + variance, hint)
        return 1 - belief["modes"]["chance"][modes.CLEAR]

    P[4, 4] = 0.5**2
    before, gain = fuse(0.4, 0.0, 1.0), P[4] / (P[4, 4] + 0.05**2)
    x -= gain * x[4]
    P -= np.outer(gain, P[4])
    assert fuse(0.0, 1e6, 1e-6) > before + 0.05


def test_the_solvers_windows_reach_further_back_among_obstacles():
    def span(outcome):
        times = outcome.estimator._filter.state.links["window"]["samples"]["t"]
        return np.ptp(times, axis=1).mean()

    assert span(outcomes()[0][1]) > 2 * span(rough(0, agents=6, seconds=30).fly())
