from types import SimpleNamespace

import numpy as np
import pytest

from agents import Observation
from agents.estimation.aligned.filter import AlignedFilter
from agents.estimation.standalone import Standalone
from scenarios.loader import load_scenario
from swarm.paper.tapes import record_tape
from tests import mishaps
from tests.aligned_oracle import AlignedOracle
from tests.waves import Waves

FAULTS = [
    {"agent": 2, "kind": "jump", "start": 1, "turn": 0.5},
    {"agent": 1, "kind": "jump", "start": 1.5, "offset": [0, 0.4, 0]},
    {"agent": 3, "kind": "freeze", "start": 1.8, "end": 2.6},
    {"agent": 4, "kind": "stick", "start": 1, "end": 2},
]
FLIGHTS = {
    "ideal": ("paper", {"duration": 1}),
    "sensors": ("flow-deck", {"duration": 5}),
    "heights and faults": ("flow-deck", {"sensors": {"height_noise": 0.02, "faults": FAULTS}}),
    "late and lossy": ("paper-tdma", {"radio": {"loss": 0.6, "latency": 0.05, "jitter": 0.1}}),
    "behind shelves, with powers": ("warehouse", {"duration": 2.5}),
    "far apart": ("paper-tdma", {"flight.count": 3, "flight.spacing": 60, "duration": 1.5}),
    "blocked, then silent": (
        "paper-tdma",
        {"noise.nlos": [{"link": [1, 2], "start": 0.5, "end": 3}], "outages": [{"start": 1.5, "end": 2.7}]},
    ),
}


class Unattended(AlignedFilter):
    """The compiled step alone, with none of the slow work."""

    def settle(self):
        pass


def hold_to_the_oracle(tape, indirect):
    ids, first = [tape.host, *(guess.neighbor for guess in tape.guesses)], tape.observations[0]
    estimator = Standalone(aligned := Unattended(tape.host, tape.platform, indirect), tape.host)
    state = aligned.state
    estimator.step(Observation.of([first.own]))
    state.arrange(ids)
    for index, guess in enumerate(tape.guesses, 1):
        state.place(index, guess)
    oracle = AlignedOracle(ids, tape.platform, indirect, first.odometry[0], np.array(tape.guesses))
    for observation in tape.observations[1:]:
        powers = np.column_stack([observation.fp_power, observation.rx_power])
        expected = oracle.step(observation.odometry, observation.ranges, observation.heights, powers)
        beliefs = estimator.step(observation).beliefs().values()
        size = len(oracle.x)
        assert abs(state.x[:size] - oracle.x).max() < 1e-9
        assert abs(state.P[:size, :size] - oracle.P).max() < 1e-9
        for belief, (pose, covariance) in zip(beliefs, expected, strict=True):
            assert max(abs(belief.pose - pose).max(), abs(belief.covariance - covariance).max()) < 1e-9
    return oracle


def tape_of(scenario, changes):
    return record_tape(
        load_scenario(scenario, {"duration": 3.5, "start.kind": "guess", "hosts": [1]}, changes)
    )


@pytest.mark.parametrize("flight", FLIGHTS)
def test_the_compiled_step_agrees_with_numpy(flight):
    hold_to_the_oracle(tape_of(*FLIGHTS[flight]), indirect=True)


def test_it_agrees_on_a_plane_with_antenna_offsets_a_fixed_agent_and_direct_ranges_only():
    tape = tape_of("flow-deck", {"duration": 2})
    for odometry, ranges in ((own.odometry, own.ranges) for own in tape.observations):
        ranges[:, 4:] = 0.1, -0.2, 0.05, -0.15, 0.1, 0
        odometry[odometry[:, 0] == 5, 2:] = [0] * 8 + [1]
    hold_to_the_oracle(
        tape._replace(platform=tape.platform.model_copy(update={"planar": True})), indirect=False
    )


def oracle_after(flight):
    observations = list(flight.observations(every=4))
    tape = SimpleNamespace(
        host=0, guesses=flight.guesses, observations=observations, platform=flight.platform
    )
    return hold_to_the_oracle(tape, indirect=True)


@pytest.mark.parametrize(("agents", "seconds"), [(2, 24), (3, 14)])
def test_it_agrees_on_whom_to_distrust(agents, seconds):
    flight = Waves(2, agents=agents, seconds=seconds)
    flight.ranges[-300:, flight.links_of(1)] += np.linspace(0, 1.5, 300)[:, None]
    assert oracle_after(flight).health.distrust[1] > 0


def test_it_agrees_on_the_lag_of_ranges():
    flight = Waves(agents=3, seconds=14)
    mishaps.late_ranges(flight, flight.links_of(0), 0.1)
    assert max(abs(offset.centre) for offset in oracle_after(flight).offsets.values()) > 0.04


def test_it_agrees_on_a_wall():
    flight = Waves(agents=3, seconds=8)
    flight.ranges[100:, flight.links_of(2)] += 1.5
    assert oracle_after(flight).widenings[2][0] > 1


def test_it_agrees_on_heights_that_step_on_odometry_that_runs_straight_and_on_a_whole_turn():
    flight = Waves(agents=3, seconds=5)
    flight.heights = flight.poses[..., 3] + flight.random.normal(0, 0.01, flight.poses.shape[:2])
    flight.heights[:50, 1] = flight.heights[200:250, 0] = -5.0
    flight.inputs[300:400, 1] = np.linspace(flight.inputs[300, 1], flight.inputs[400, 1], 100)
    flight.inputs[450, 0, mishaps.YAW_RATE] += 200 * np.pi
    assert oracle_after(flight).altimeters[1].believed > 4.5
