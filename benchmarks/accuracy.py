"""The aligned filter's errors beside fcrl-mlvc's. `python -m benchmarks.accuracy` prints the manual's tables."""

import numpy as np
from loky import get_reusable_executor

from scenarios.loader import load_scenario
from swarm.analysis.scores import METRICS, Scores
from swarm.engines.flying import fly
from swarm.engines.inline import inline_crew
from swarm.engines.limits import ONE_THREAD
from swarm.engines.rehearsal import rehearse
from swarm.runs import build_world

TRIALS, COLD_TRIALS = 24, 100
BOTH = {"hosts": [1], "estimators": ["fcrl-aligned", "fcrl-mlvc"]}
GENERATED = {"flight.count": 5}
THIRTEEN = {"hosts": "all", "flight.count": 13, "radio": {"protocol": "broadcast", "slot": "auto"}}
ROWS = {
    "ideal": {"radio": {"protocol": "ideal", "loss": 0.0}},
    "3 ms slots, 20% loss": {"radio.loss": 0.2},
    "10 ms slots, 20% loss": {"radio": {"slot": 0.01, "loss": 0.2}},
    "10 ms slots, 50% loss": {"radio": {"slot": 0.01, "loss": 0.5}},
    "Gaussian noise": {"noise.model": "gaussian"},
    "Student-t noise": {"noise.model": "student-t"},
    "one link 1 m long for 10 s": {"noise.nlos": [{"link": [1, 3], "start": 10, "end": 20}]},
    "100 ms latency": {"radio": {"latency": 0.1, "jitter": 0.02}},
    "all silent from 2 s to 9 s": {"outages": [{"start": 2, "end": 9}]},
    "generated, slow": GENERATED | {"flight.pace": 0.2, "flight.climb": 2},
    "generated, fast": GENERATED | {"flight.pace": 1.5},
    "generated waypoints": GENERATED | {"flight.style": "waypoints"},
    "13 agents on `broadcast`": THIRTEEN,
    "the same, wider and flatter": THIRTEEN | {"flight.spacing": 4, "flight.climb": 2},
}


def trial(changes: dict, seed: int) -> tuple[dict, np.ndarray]:
    """The steady figures, and the first estimator's mean position error at each tick (infinite if it lacks one)."""
    world = build_world(
        load_scenario("paper-tdma", BOTH, changes, {"seed": seed, "start.level": seed % 6 + 1})
    )
    scores, ticks = Scores(world), []
    with inline_crew(world) as crew:
        fly(world, crew, lambda batch: ticks.append(scores.add(batch)[:, 0]))
    figures = np.concatenate(ticks)
    errors = np.where(figures[:, METRICS.index("coverage")] == 1, figures[:, 0], np.inf)
    return {name: entry["steady"] for name, entry in scores.summary()["estimators"].items()}, errors


def main() -> None:
    rehearse()
    pool = get_reusable_executor(env=ONE_THREAD)
    print(
        "| Radio or trouble | fcrl-aligned, m | bound, m | median NEES | coverage | fcrl-mlvc, m |\n"
        + "| --- " * 6
        + "|"
    )
    for name, changes in ROWS.items():
        trials = 6 if "hosts" in changes else TRIALS
        runs = [steady for steady, _ in pool.map(trial, [changes] * trials, range(trials))]
        ours = {
            key: [run["fcrl-aligned"][key] for run in runs]
            for key in ("position_m", "bound_m", "nees", "coverage")
        }
        cells = [
            np.mean(ours["position_m"]),
            np.mean(ours["bound_m"]),
            np.median(ours["nees"]),
            np.mean(ours["coverage"]),
        ]
        print(
            f"| {name} | "
            + " | ".join(
                f"{cell:.3f}" for cell in [*cells, np.mean([run["fcrl-mlvc"]["position_m"] for run in runs])]
            )
            + " |",
            flush=True,
        )

    cold = {"start.kind": "unknown", "estimators": ["fcrl-aligned"]}
    errors = np.array([errors for _, errors in pool.map(trial, [cold] * COLD_TRIALS, range(COLD_TRIALS))])
    locked = np.isfinite(errors).argmax(axis=1) / 100
    late = errors[:, 600:3000]
    ticks, seconds = late.max(axis=1), late.reshape(COLD_TRIALS, -1, 100).mean(axis=2).max(axis=1)
    print(
        f"\nFrom an unknown start all are placed after {np.median(locked):.1f} s, at worst {locked.max():.1f} s."
    )
    print(f"Of {COLD_TRIALS} trials, the mean error over neighbors is within 0.5 m from 6 s on")
    print(
        f"- in every second's mean in {(seconds <= 0.5).sum()}, with a worst second of {seconds.max():.2f} m"
    )
    print(f"- at every tick in {(ticks <= 0.5).sum()}, with a worst tick of {ticks.max():.2f} m")


if __name__ == "__main__":
    main()
