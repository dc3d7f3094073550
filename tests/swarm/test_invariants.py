"""What holds for every scenario: only ranges that arrived are recorded, and no clock's origin matters."""

import csv
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

import swarm
from agents import Observation, make_estimator
from agents.agent import Agent
from scenarios.loader import load_scenario
from swarm.paper.tapes import record_tape
from swarm.setup.worlds import build_world
from tests.air import RADIOS
from tests.flights import begin_tick, end_tick, estimates_in

DURATION = 2.0


@st.composite
def troubles(draw):
    """Keys of a scenario with outages and every kind of loss."""
    shares = st.sampled_from([0, 0.1, 0.3])
    starts = draw(st.lists(st.floats(0, DURATION), min_size=1, max_size=2))
    subjects = st.sampled_from([{}, {"agent": 2}, {"link": [1, 3]}, {"partition": [1, 2]}])
    return {
        "seed": draw(st.integers(1, 10**6)),
        "duration": DURATION,
        "flight.count": draw(st.integers(3, 4)),
        "hosts": [1],
        "estimators": ["fcrl-aligned", {"filter": "mlvc", "restart": 0.5}],
        "start.kind": draw(st.sampled_from(["guess", "unknown"])),
        "neighbors": {"capacity": draw(st.integers(2, 3)), "timeout": 0.5},
        "radio": {key: draw(shares) for key in ("loss", "frame_loss", "range_loss")}
        | {"jitter": draw(st.sampled_from([0, 0.03])), "forward": draw(st.booleans())},
        "outages": [{"start": t, "end": t + draw(st.floats(0.1, 1)), **draw(subjects)} for t in starts],
    }


def flown(scenario, shift=0.0):
    """Host 1's estimates and every range that any agent was given, with all clocks `shift` seconds ahead."""
    world, estimates, given = build_world(scenario), [], set()
    agents = {agent: Agent(own) for agent, own in world.briefings.items()}
    while not world.done:
        replies = {}
        for agent, tick in begin_tick(world).items():
            given.update(measured[:3] for measured in tick.ranges)
            ranges = [measured._replace(t=measured.t + shift) for measured in tick.ranges]
            replies[agent] = agents[agent].answer(replace(tick, t=tick.t + shift, ranges=ranges))
        estimates += [estimates_in(replies[1], place)[:, :5] for place in range(2)]
        end_tick(world, replies)
    return np.concatenate(estimates), given


@pytest.mark.parametrize(("protocol", "access"), RADIOS)
@settings(max_examples=3)
@given(keys=troubles(), shift=st.integers(1, 10**7).map(lambda hundredths: hundredths / 100))
def test_recorded_ranges_are_those_that_arrived_and_the_clocks_origin_changes_nothing(
    protocol, access, keys, shift
):
    scenario = load_scenario(keys, {"radio.protocol": protocol, "radio.access": access})
    with TemporaryDirectory() as folder:
        run = swarm.run(scenario, engine="inline", out=f"{folder}/run")
        recorded = [tuple(row.values()) for row in run.table("ranges", ["t", "a", "b"]).to_pylist()]
        with (run.export(f"{folder}/log") / "ranges.csv").open() as file:
            exported = [(float(row["t"]), int(row["a"]), int(row["b"])) for row in csv.DictReader(file)]
        estimates = run.table("estimates", ["neighbor", "yaw", "x", "y", "z"])
    shifted, arrived = flown(scenario, shift)
    assert sorted(recorded) == sorted(exported) == sorted(arrived)
    assert shifted == pytest.approx(np.column_stack(estimates.columns), abs=1e-6)


@pytest.mark.parametrize(("protocol", "access"), RADIOS)
@pytest.mark.parametrize("trouble", [{"outages": [{"start": 0, "end": 9}]}, {"radio.loss": 1}])
def test_a_radio_that_carries_nothing_leaves_no_ranges(tmp_path, protocol, access, trouble):
    keys = {"duration": 0.3, "hosts": [1], "radio.protocol": protocol, "radio.access": access, **trouble}
    assert swarm.run("paper", engine="inline", set=keys, out=tmp_path).table("ranges").num_rows == 0


@pytest.mark.parametrize("shift", [-1000 * np.pi, 600, 1.8e9])
def test_the_aligned_filter_gives_the_same_on_any_clock(shift):
    tape = record_tape(load_scenario("flow-deck", {"duration": 6, "hosts": [1]}))

    def estimates(shift):
        estimator = make_estimator("fcrl-aligned", 1, tape.platform)
        for neighbor in (2, 3, 4, 5):
            estimator.add(neighbor)
        later = [
            Observation(own.odometry_rows + shift * np.eye(12)[1], own.range_rows + shift * np.eye(12)[0])
            for own in tape.observations
        ]
        return np.concatenate([estimator.step(observation).table for observation in later])

    assert len(estimates(0)) > 100
    assert np.array_equal(estimates(shift), estimates(0))
