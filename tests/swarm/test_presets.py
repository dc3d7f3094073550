"""What the presets of the channel `budget` make of powers."""

import numpy as np
import pytest

from protocols.receiver import REFERENCE, frame_loss
from scenarios.loader import load_scenario
from scenarios.obstacles import Obstacle
from swarm.world.channels.budget import Budget
from swarm.world.channels.interface import Path, Site, Surroundings
from swarm.world.history import Reading
from swarm.world.simulation import Simulation


def mean_powers(preset: str, power: float) -> np.ndarray:
    world = Simulation(load_scenario("paper", {"channel.kind": "budget", "channel.preset": preset}))
    reading, powers = Reading(), []
    for _ in range(200):
        world.measure(1, 2, 0.0, Path(2, 5.0, power), reading)
        powers.append((reading.measured.fp_power, reading.measured.rx_power))
    return np.mean(powers, axis=0)


def test_a_strong_first_path_is_reported_below_the_whole_power():
    assert mean_powers("open", -40.0) == pytest.approx([-81, -79], abs=0.2)


def test_the_preset_ghent_reports_less_power_than_arrives():
    assert mean_powers("open", -95.0) == pytest.approx([-95, -95], abs=0.3)
    assert max(mean_powers("ghent", -95.0)) < -105


def test_most_frames_cross_two_shelves_and_15_metres_with_the_preset_ghent():
    shelves = [Obstacle(low=[x, -1, 0], high=[x + 1, 1000, 2]) for x in (3, 8)]
    channel = Budget(Surroundings(preset="ghent", obstacles=shelves), 1)
    paths = [
        channel.path(0.0, Site(1, (0.0, y, 1.0)), Site(2, (15.0, y, 1.0))) for y in np.arange(0.0, 999, 5)
    ]
    assert np.mean([frame_loss(path.power_dbm, REFERENCE, -93.0) for path in paths]) < 0.3
