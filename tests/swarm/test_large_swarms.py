import resource
from collections import defaultdict
from itertools import combinations

import numpy as np
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swarm
from agents.neighborhood import Neighborhood
from agents.settings import Neighbors
from swarm.world.links import Fate
from tests.flights import estimates_in, history, steady, summary
from tests.programs import ending


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from(["binding", "broadcast"]), st.floats(3, 8), st.floats(0.5, 10))
def test_no_receiver_is_ever_in_reach_of_two_exchanges_at_once(seed, protocol, reach, pace):
    keys = {
        "seed": seed,
        "hosts": [1],
        "duration": 0.3,
        "flight": {"count": 49, "pace": pace},
        "radio": {"protocol": protocol, "reach": reach},
    }
    shared = 0
    for step in history("field", keys):
        slots = defaultdict(lambda: defaultdict(set))
        for sender, receiver, _, sent, *_ in step.traffic.tolist():
            slots[sent][(sender,) if protocol == "broadcast" else tuple(sorted((sender, receiver)))].add(
                int(receiver) - 1
            )
        for sent, turns in slots.items():
            places = (step.poses + (sent / 0.01 - step.k) * (step.bodies["next_pose"] - step.poses))[:, 1:]
            shared += len(turns) > 1
            for one, other in combinations(turns, 2):
                for senders, listeners in ((one, turns[other]), (other, turns[one])):
                    gaps = places[[int(sender) - 1 for sender in senders], None] - places[list(listeners)]
                    assert np.linalg.norm(gaps, axis=2).min() > reach
    assert shared > 0


@pytest.mark.parametrize("protocol", ["binding", "broadcast"])
def test_the_schedule_and_the_neighbors_follow_the_motion(protocol):
    plans = [
        {"id": 1, "position": [0, 0, 0], "radius": 1, "frequency": 0.3},
        {"id": 2, "position": [-12, 2, 1], "waypoints": [[40, 2, 1]], "speed": 5},
    ]
    steps = history(
        "paper", {"flight.agents": plans, "duration": 10, "radio": {"protocol": protocol, "reach": 8}}
    )
    distances = np.array([np.linalg.norm(np.diff(step.poses[:, 1:], axis=0)) for step in steps])
    sent, tracked = (
        np.array(values)
        for values in zip(*((len(step.traffic), len(step.replies[1].tracked)) for step in steps), strict=True)
    )
    assert not sent[distances > 10].any()
    assert tracked[distances < 6].all()
    assert tracked[0] == tracked[-1] == 0


def test_a_broadcast_range_is_a_period_old_and_needs_messages_both_ways():
    steps = history(
        "paper", {"duration": 20, "flight.count": 2, "radio": {"protocol": "broadcast", "loss": 0.3}}
    )
    rows = np.concatenate([step.traffic for step in steps])
    assert rows["ranged"][rows["fate"] == Fate.DELIVERED].mean() == pytest.approx(0.7**2, abs=0.04)
    ages = [step.ticks[1].t - measured.t for step in steps for measured in step.ticks[1].ranges]
    assert 0.02 < min(ages) <= max(ages) < 0.04


def test_a_beacon_serves_more_than_nine_neighbors_in_turn():
    steps = history("paper", {"duration": 2, "flight.count": 13, "hosts": [1], "radio.protocol": "broadcast"})
    rows = np.concatenate([step.traffic for step in steps[20:]])
    shares = [
        rows["ranged"][(rows["sender"] == 1) & (rows["receiver"] == peer)].mean() for peer in range(2, 14)
    ]
    assert shares == pytest.approx([9 / 12] * 12, abs=0.03)


def test_a_full_neighborhood_swaps_only_for_one_that_is_clearly_nearer_or_for_the_silent():
    neighborhood = Neighborhood(Neighbors(capacity=2, hysteresis=0.4))

    def after(start, distances):
        for t in np.arange(start, start + 10, 0.05):
            for agent, distance in distances.items():
                neighborhood.hear(agent, t, distance)
            neighborhood.review(t)
        return set(neighborhood.tracked.index.keys)

    assert after(0, {1: 3, 2: 10, 3: 7}) == {1, 2}
    assert after(10, {1: 3, 2: 10, 3: 5}) == {1, 3}
    assert after(20, {2: 10, 3: 5}) == {2, 3}


@pytest.mark.parametrize("start", ["guess", "unknown"])
def test_agents_join_and_leave_in_mid_flight(tmp_path, start):
    changes = {
        "presence": [{"agent": 4, "leave": 6}, {"agent": 5, "join": 8}],
        "duration": 18,
        "start.kind": start,
    }
    run = swarm.run(
        engine="inline",
        set=changes | {"estimators": ["fcrl-aligned", "fcrl-mlvc"], "hosts": [1, 5]},
        out=tmp_path,
    )
    for name, entry in run.summary["estimators"].items():
        times = {
            j: run.estimates.filter((pc.field("neighbor") == j) & (pc.field("estimator") == name))[
                "t"
            ].to_numpy()
            for j in (4, 5)
        }
        assert 6 < times[4].max() < 9.5
        assert 8 < times[5].min() < (8.1 if start == "guess" else 12)
        assert entry["steady"]["position_m"] < 0.35
        assert entry["steady"]["coverage"] > (0.99 if start == "guess" else 0.8)


def test_coverage_counts_the_neighbors_that_a_host_should_track():
    keys = {
        "flight.count": 13,
        "hosts": [1],
        "neighbors.capacity": 3,
        "duration": 2,
        "estimators": "fcrl-ekf",
    }
    assert summary("paper", keys)["estimators"]["fcrl-ekf"]["steady"]["coverage"] == 1
    assert {len(estimates_in(step.replies[1])) for step in history("paper", keys)} == {3}


def test_a_host_among_thirteen_agents_on_broadcast_places_them_all_and_better_than_mlvc():
    """benchmarks/accuracy.py measures the error, on long flights with all thirteen as hosts."""
    keys = {"flight.count": 13, "radio.protocol": "broadcast", "duration": 6}
    ours, theirs = steady("paper", keys | {"estimators": ["fcrl-aligned", "fcrl-mlvc"]}, [0]).values()
    assert ours["coverage"] > 0.98
    assert ours["position_m"] < theirs["position_m"]


def test_the_record_rate_thins_the_folder_and_not_the_figures(tmp_path):
    full, thin = (
        swarm.run(
            engine="inline", set={"duration": 2, "hosts": [1], "record.rate": rate}, out=tmp_path / str(rate)
        )
        for rate in ("none", 5)
    )
    assert thin.summary == full.summary
    assert sorted(set(thin.estimates["t"].to_pylist())) == [k / 5 for k in range(11)]
    assert thin.packages.num_rows < full.packages.num_rows / 15


@pytest.mark.parametrize(("hard", "status"), [(4096, 0), (40, 1)])
async def test_a_low_limit_on_open_files_is_raised_or_named(programs, hard, status):
    hard = min(hard, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (20, {hard}))"
    brief = ("--set", "duration=0.1", "--set", "hosts=1")
    code, output = await ending(await programs.swarm("run", *brief, prelude=limit))
    assert (code, "ulimit -n" in output) == (status, bool(status))
