"""What `swarm check` finds, and how often it cries wolf: python -m benchmarks.checks"""

import logging
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import swarm
from benchmarks.trials import FRESH, pool, print_header, print_row
from tests.flights import summary
from tests.spoilt import MISTAKES, flown

SEEDS = FRESH[:3]
CLEAN = 100
REPLAY = {"hosts": [1], "estimators": ["fcrl-aligned"], "start.kind": "guess", "start.level": 1}


def error(folder: str) -> float:
    return summary({"log": folder}, REPLAY)["estimators"]["fcrl-aligned"]["steady"]["position_m"] or np.nan


def is_named(result: swarm.Check, kind: str, agents: list[int]) -> bool:
    """By findings of that kind alone, which name those agents and no others."""
    named = {agent for found in result.findings for agent in found.agents}
    return {found.kind for found in result.findings} == {kind} and named == set(agents)


def try_mistakes(seed: int) -> dict[str, tuple[bool, bool, float, float]]:
    logging.disable(logging.WARNING)
    clean, outcomes = flown(seed=seed), {}
    with tempfile.TemporaryDirectory() as root:
        best = error(clean.write(f"{root}/clean"))
        for name, (spoil, kind, agents) in MISTAKES.items():
            tables = spoil(clean)
            blind = not kind.startswith("truth") and is_named(
                swarm.check(tables.write(f"{root}/blind", truth=False)), kind, agents
            )
            folder = tables.write(f"{root}/log")
            result, before = swarm.check(folder), error(folder)
            Path(folder, "log.toml").write_text(tables.settings + result.lines)
            after = error(folder) if result.lines else np.nan
            outcomes[name] = (is_named(result, kind, agents), blind, before / best, after / best)
    return outcomes


def false_alarms(seed: int) -> tuple[list[str], list[str]]:
    """A clean flight of random kind, size, pace and ranging rate, with its truth and without."""
    pick = np.random.default_rng(seed)
    flight = {
        "count": int(pick.integers(2, 7)),
        "style": str(pick.choice(["circles", "waypoints", "cruise"])),
        "pace": pick.uniform(0.1, 1.2),
        "spacing": pick.uniform(2, 12),
        "climb": float(pick.choice([0, 1, 4])),
    }
    scenario = (
        ("paper", {}),
        ("paper", {"noise.model": "student-t"}),
        ("flow-deck", {"sensors.radio_bias": 0.08}),
    )
    name, keys = scenario[seed % 3]
    tables = flown(
        name, keys | {"flight": flight, "duration": pick.uniform(15, 60)}, seed, int(pick.integers(2, 25))
    )
    with tempfile.TemporaryDirectory() as root:
        results = [swarm.check(tables.write(f"{root}/{truth}", truth)) for truth in (True, False)]
    return tuple([found.sentence for found in result.findings] for result in results)


def main() -> None:
    alarms = list(pool().map(false_alarms, FRESH[:CLEAN]))
    for words, sentences in zip(("with", "without"), zip(*alarms, strict=True), strict=True):
        print(
            f"Of {CLEAN} clean logs {words} truth, {sum(map(bool, sentences))} have a finding.",
            *filter(None, sentences),
        )
    outcomes = defaultdict(list)
    for flight in pool().map(try_mistakes, SEEDS):
        for name, outcome in flight.items():
            outcomes[name].append(outcome)
    print_header(
        "Mistake",
        f"Named with truth, of {len(SEEDS)}",
        "Without",
        "Error over the clean one",
        "Once corrected, at worst",
    )
    for name, own in outcomes.items():
        named, blind, before, after = np.array(own).T
        errors = f"{before.mean():.2f}", f"{after.max():.2f}".replace("nan", "")
        print_row(name.replace("_", " "), int(named.sum()), int(blind.sum()), *errors)


if __name__ == "__main__":
    main()
