"""The channel `budget`: who hears whom, and how wrong the ranges are."""

from math import inf, log10

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import swarm
from agents import Estimate, Header, Kind, Range, Station
from protocols.receiver import frame_loss, reported
from scenarios.energy import DW1000
from scenarios.loader import load_scenario
from scenarios.obstacles import MATERIALS, Obstacle
from swarm.world.building import Building
from swarm.world.channels.budget import Budget
from swarm.world.channels.interface import Site, Surroundings
from swarm.world.links import Fate
from tests.air import RANDOM, traffic
from tests.flights import history, summary
from tests.spies import Shared

WALL = {"low": [2, -50, -50], "high": [2.2, 50, 50], "material": "wall"}
BUDGET = {"channel.kind": "budget", "radio.slot": "auto", "duration": 1}
CHEAP = BUDGET | {"hosts": [1], "estimators": ["fcrl-mlvc"]}
points = st.tuples(*[st.floats(-10, 10)] * 3)


def channel(*boxes, seed=0, **keys):
    keys = {"data_rate": "6.8M", "reach": None, "wild": 0} | keys
    return Budget(Surroundings(obstacles=[Obstacle(**box) for box in boxes], **keys), seed)


def path(channel, a, b, t=0.0):
    return channel.path(t, Site(1, tuple(map(float, a))), Site(2, tuple(map(float, b))))


def scattered(count):
    rng = np.random.default_rng(0)
    low = rng.uniform(-10, 10, (count, 3))
    return low, low + rng.uniform(0.1, 3, (count, 3))


def boxes(low, high, **keys):
    return [{"low": a, "high": b, **keys} for a, b in zip(low.tolist(), high.tolist(), strict=True)]


HALL = channel(*boxes(*scattered(60)), preset="ghent", wild=0.3)


@given(points, points, st.floats(0, 100))
def test_a_path_is_the_same_both_ways(a, b, t):
    assert HALL.path(t, Site(3, a), Site(8, b)) == HALL.path(t, Site(8, b), Site(3, a))


def test_shadowing_and_excess_belong_to_the_places_and_not_to_the_agents_or_the_time():
    walled, a, b = channel(WALL), (0.0, 0.0, 1.0), (5.0, 1.0, 1.0)
    hovering = path(walled, a, b)
    assert hovering.blocked and hovering.excess_m > 0
    assert walled.path(50.0, Site(7, b), Site(9, a)) == pytest.approx(hovering)
    steps = np.array([path(walled, a, (5, y, 1)).excess_m for y in np.arange(-20, 20, 0.05)])
    logs = np.log(steps)
    assert np.abs(np.diff(logs)).max() < 0.2 and logs.std() > 0.4


def test_over_many_places_power_and_excess_have_the_stated_distributions():
    rng, wall = np.random.default_rng(0), MATERIALS["wall"]
    found = [
        path(walled, (0, y, z), (4, y, z))
        for walled in (channel(WALL, seed=seed, shadowing=3) for seed in range(20))
        for y, z in rng.uniform(-45, 45, (100, 2))
    ]
    power, excess = np.array([own[:2] for own in found]).T
    assert power.mean() == pytest.approx(-14.3 - 44.48 - 20 * log10(4) - wall.loss, abs=0.25)
    assert power.std() == pytest.approx(3, rel=0.06)
    assert np.median(excess) == pytest.approx(wall.excess, rel=0.08)
    assert np.log(excess).std() == pytest.approx(wall.spread, rel=0.06)


def test_a_solid_wall_costs_what_lies_on_the_line():
    concrete = channel(WALL | {"material": "concrete"}, shadowing=0)
    for end, inside in (((4, 0, 0), 0.2), ((4, 3, 0), 0.25)):
        clear = path(channel(shadowing=0), (0, 0, 0), end)
        assert clear.power_dbm - path(concrete, (0, 0, 0), end).power_dbm == pytest.approx(71 * inside)
        assert (clear.blocked, clear.excess_m) == (False, 0)


def test_the_index_finds_the_boxes_that_a_search_of_all_finds():
    low, high = scattered(200)
    hall, rng = channel(*boxes(low, high, loss=1), shadowing=0), np.random.default_rng(1)
    for a, b in rng.uniform(-10, 10, (100, 2, 3)):
        times = np.sort([(low - a) / (b - a), (high - a) / (b - a)], axis=0)
        spans = np.column_stack([times[0].max(axis=1).clip(0), times[1].min(axis=1).clip(None, 1)])
        enter, leave = np.sort(spans[spans[:, 0] < spans[:, 1]], axis=0).T
        crossed = (enter > np.append(-1, leave[:-1])).sum()  # Boxes that overlap on the line count once.
        free = path(channel(shadowing=0), a, b).power_dbm
        assert free - path(hall, a, b).power_dbm == pytest.approx(crossed)
    places = rng.uniform(-12, 12, (200, 3))
    gaps = np.maximum(low - places[:, None], places[:, None] - high)
    signed = np.linalg.norm(gaps.clip(0), axis=2) + gaps.max(axis=2).clip(None, 0)
    least, nearest = Building([Obstacle(**box) for box in boxes(low, high)]).clearances(places)
    assert least == pytest.approx(signed.min(axis=1)) and least.min() < 0
    assert (nearest == signed.argmin(axis=1)).all()


def test_a_share_of_ranges_is_wild_and_half_of_those_are_short():
    errors = np.array([path(HALL, (30, 0, 0), (33, 0, 0), t / 100).excess_m for t in range(4000)])
    wild = errors[errors != 0]
    assert len(wild) / len(errors) == pytest.approx(0.3, abs=0.03)
    assert (wild < 0).mean() == pytest.approx(0.5, abs=0.05)
    assert np.abs(wild).min() >= 1 and np.abs(wild).max() <= 3


@pytest.mark.parametrize(
    ("rate", "band", "reach"),
    [("110k", 2, 145), ("850k", 2, 129), ("6.8M", 2, 51), ("110k", 5, 89), ("850k", 5, 80), ("6.8M", 5, 32)],
)
def test_in_free_space_one_frame_in_a_hundred_is_lost_at_the_data_sheets_reach(rate, band, reach):
    free = channel(shadowing=0, data_rate=rate, band=band)
    near, far = (path(free, (0, 0, 0), (share * reach, 0, 0)).power_dbm for share in (0.97, 1.03))
    sensitivity = DW1000.sensitivities[rate]
    assert frame_loss(near, 31, sensitivity) < 0.01 < frame_loss(far, 31, sensitivity)
    assert frame_loss(far, 31, sensitivity) < frame_loss(far, 127, sensitivity)
    assert path(free, (0, 0, 0), (1.01 * free.horizon, 0, 0)).power_dbm == -inf


def test_a_slower_rate_is_heard_farther():
    keys = BUDGET | {"channel.tx_power": -40, "radio.protocol": "broadcast"}
    fast, slow = (traffic("paper-tdma", keys | {"radio.data_rate": rate}) for rate in ("6.8M", "850k"))
    assert slow.share(Fate.DELIVERED) > fast.share(Fate.DELIVERED) + 0.2


def test_the_reported_power_saturates():
    assert reported(-100) == pytest.approx(-100, abs=0.1)
    assert reported(-85) < -85.5 and reported(-40) == pytest.approx(-79, abs=0.01)


@pytest.mark.parametrize(
    ("powers", "survive"),
    [((-70, -77), [True, False]), ((-77, -70), [False, True]), ((-70, -75), [False] * 2)],
)
def test_the_stronger_frame_survives_if_it_leads_by_capture(powers, survive):
    class Staggered(Station):
        def wake(self, now):
            is_first, self.alarm = now == 0, self.agent * 1e-4 if now == 0 else np.inf
            return None if is_first or self.agent == 3 else Header(Kind.BROADCAST, self.agent)

    class Given:
        def __init__(self, settings, seed):
            pass

        def path(self, t, sender, receiver):
            return swarm.Propagation(powers[sender.id % 2 == 0])

    keys = {"flight.count": 3, "duration": 0.05, "radio.protocol": "broadcast", "channel.capture": 6}
    packages = traffic("paper", keys | {"radio.access": Staggered, "channel.kind": Given}).packages
    assert (packages["fate"][packages["receiver"] == 3] == Fate.DELIVERED).tolist() == survive


def test_with_capture_out_of_reach_collisions_are_as_without_powers():
    keys = RANDOM | {"duration": 2, "radio.period": 0.01, "radio.slot": "auto"}
    loud = keys | {"channel.kind": "budget", "channel.tx_power": 10}
    plain, never, captured = (
        traffic("paper-tdma", own) for own in (keys, loud | {"channel.capture": 1000}, loud)
    )
    assert never.packages["fate"].tolist() == plain.packages["fate"].tolist()
    assert 0 < captured.share(Fate.COLLIDED) < 0.95 * plain.share(Fate.COLLIDED)


def hovering(*places):
    agents = [{"id": agent, "position": place} for agent, place in enumerate(places, 1)]
    return CHEAP | {"flight.agents": agents, "obstacles": [WALL]}


THREE = ([0, 0, 1], [4, 0, 1], [0, 3, 1])


def test_a_pairs_ranges_and_powers_do_not_change_when_an_agent_is_added():
    def pair(*places):
        steps = history("paper-tdma", hovering(*places) | {"radio.protocol": "ideal", "duration": 0.3})
        return [own for step in steps for own in step.readings["measured"].tolist() if own[1:3] == (1, 2)]

    assert pair(*THREE) == pair(*THREE, [5, 5, 1]) != []


def test_no_range_that_reaches_an_agent_says_whether_it_was_blocked():
    steps = history("paper-tdma", hovering(*THREE))
    assert any(step.readings["is_blocked"].any() for step in steps)
    ranges = [measured for step in steps for tick in step.ticks.values() for measured in tick.ranges]
    assert {type(measured) for measured in ranges} == {Range}


def test_estimators_get_each_ranges_powers_but_only_the_run_knows_which_were_blocked(tmp_path):
    seen = Shared()

    class Listener:
        def __init__(self, settings, host, platform):
            pass

        add = drop = lambda *_: None

        def step(self, observation):
            assert not hasattr(observation, "blocked")
            powers = zip(observation.measured, observation.fp_power, observation.rx_power, strict=True)
            seen.extend((own.a, own.b, first, whole) for own, first, whole in powers)
            return Estimate.of({})

    keys = hovering(*THREE) | {"estimators": [Listener], "channel.tx_power": -25}
    run = swarm.run("paper-tdma", set=keys, engine="inline", out=tmp_path / "run")
    ranges = run.table("ranges").to_pydict()
    recorded = set(zip(*(ranges[name] for name in ("a", "b", "fp_power", "rx_power")), strict=True))
    own = [row for row in seen if 1 in row[:2]]
    assert len(own) > 20 and set(own) <= recorded
    relayed = {row[:3] for row in seen if 1 not in row[:2]}
    assert relayed and relayed <= {(a, b, round(2 * first) / 2) for a, b, first, _ in recorded}
    assert ranges["blocked"] == [2 in pair for pair in zip(ranges["a"], ranges["b"], strict=True)]
    assert run.summary["link"]["blocked"] == pytest.approx(np.mean(ranges["blocked"]))
    assert run.summary["clearance"]["least_m"] == pytest.approx(1.8, abs=0.2)


def test_the_budget_as_a_users_plug_in_gives_the_same_digest():
    class Users:
        def __init__(self, settings, seed):
            self.budget = Budget(settings, seed)
            self.horizon, self.reach = self.budget.horizon, self.budget.reach

        def path(self, t, sender, receiver):
            return self.budget.path(t, sender, receiver)

    ours, users = (
        summary("paper-tdma", hovering(*THREE) | {"channel.kind": kind}) for kind in ("budget", Users)
    )
    assert ours["digest"] == users["digest"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("channel.tx_power=-80", "no two agents were in reach. Fly closer, or raise channel.tx_power"),
        ("obstacles=[{low=[2,-9,-9], high=[3,9,9], loss=99}]", "Nobody heard anybody"),
        ("radio.reach=5", "radio.reach has no effect with channel.kind = 'budget', which overrides it"),
        ("channel.kind=reach", "obstacles block nothing"),
    ],
)
def test_a_setting_that_silences_or_is_overridden_is_pointed_out(cli, tmp_path, setting, words):
    (tmp_path / "s.toml").write_text(
        'extends = "paper-tdma"\nduration = 0.2\nestimators = ["hcrl-ekf"]\nchannel.kind = "budget"\n'
        "flight.agents = [{id = 1, position = [0, 0, 1]}, {id = 2, position = [5, 0, 1]}]\n"
        "obstacles = [{low = [90, 0, 0], high = [91, 1, 1]}]"
    )
    status, out, error = cli("run", "s.toml", "--engine", "inline", "--set", setting)
    assert status == 0 and words in out + error


@pytest.mark.parametrize(
    ("box", "words"),
    [
        ({"low": [3, 0, 0], "high": [1, 1, 1]}, "low x = 3 and high x = 1.*swap them"),
        ({"low": [0, 0, 0], "high": [1, 1, 0]}, "give the box a thickness"),
        ({"low": [0, 0, 0], "high": [1, inf, 1]}, r"obstacles.*high.*finite"),
        (WALL | {"material": "concret"}, "no material.*concrete"),
    ],
)
def test_a_bad_box_is_named_with_its_fault(box, words):
    with pytest.raises(swarm.InputError, match=words):
        load_scenario("paper-tdma", BUDGET | {"obstacles": [box]})


@st.composite
def pieces(draw, low, high, depth=3):
    """A box, cut again and again along any axes. Whole numbers make lines run along the cuts."""
    axis = draw(st.integers(0, 2))
    cut = draw(st.integers(-3, 3) | st.floats(-3, 3))
    if not depth or not low[axis] + 0.01 < cut < high[axis] - 0.01:
        return [{"low": low, "high": high}]
    middle = [[*corner[:axis], cut, *corner[axis + 1 :]] for corner in (high, low)]
    return draw(pieces(low, middle[0], depth - 1)) + draw(pieces(middle[1], high, depth - 1))


@given(
    pieces([-3, -3, -3], [3, 3, 3]),
    st.sampled_from(sorted(MATERIALS)),
    st.lists(st.tuples(*[st.integers(-5, 5).map(float) | st.floats(-5, 5)] * 6), min_size=5, max_size=5),
)
def test_cutting_a_box_into_pieces_changes_no_loss_and_no_range(cut, material, lines):
    whole = channel({"low": [-3, -3, -3], "high": [3, 3, 3], "material": material})
    sliced = channel(*(piece | {"material": material} for piece in cut))
    for line in lines:
        assert path(sliced, line[:3], line[3:]) == pytest.approx(path(whole, line[:3], line[3:]))
