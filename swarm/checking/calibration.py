"""Radios that read long, with no truth: the aligned filter flies the log and calibrates them."""

from collections.abc import Collection, Iterator

from scenarios.loader import load_scenario
from swarm.analysis.learning import Calibrations
from swarm.checking.findings import Finding
from swarm.checking.ranges import LEAST_BIAS, biased_radio
from swarm.engines.inline import inline_engine
from swarm.engines.precompilation import compile_notice
from swarm.world.playback import Log, Playback
from swarm.world.world import World

LONGEST = 60.0  # seconds of the log
CLEAR = 4.0  # standard deviations


def calibrated_radios(log: Log, agents: Collection[int]) -> Iterator[Finding]:
    """The first agent that moves is the host, and speaks for the neighbors that it tracks."""
    keys = {"log": ".", "hosts": [min(log.odometry)], "estimators": ["fcrl-aligned"], "start.kind": "unknown"}
    scenario = load_scenario(log.defaults, keys, {"duration": min(log.defaults["duration"], LONGEST)})
    world = World(scenario, Playback(log, scenario.start, scenario.seed, scenario.dt))
    learned, ids = Calibrations(world), {log.cast.label(agent): agent for agent in agents}
    with compile_notice(), inline_engine(world) as engine:
        engine.fly(learned.add)
    for row in learned.summary(0):
        bias, std = row["radio_bias"], row["radio_bias_std"]
        if row["agent"] in ids and abs(bias) > max(LEAST_BIAS, CLEAR * std):
            evidence = f"The aligned filter calibrates it to ± {std:.2f} m."
            yield biased_radio(log, ids[row["agent"]], bias, evidence)
