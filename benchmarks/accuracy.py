"""The aligned filter beside the best of the paper's. `python -m benchmarks.accuracy` prints the manual's table."""

import numpy as np

from benchmarks.trials import (
    FRESH,
    PILOT,
    Trial,
    fly_all,
    print_header,
    print_row,
    ratio,
    steady,
    with_interval,
)
from swarm.analysis.scores import METRICS

TRIALS, FEW_TRIALS, COLD_TRIALS, PILOT_TRIALS = 24, 8, 100, 5
FINALISTS = 4
LEAST_COVERAGE = 0.9  # of a rival. One that gives up its tracks has no error to count

VARIANCES = {"smart R": {}, "inattentive R": {"r": "inattentive"}, "R = 0.3": {"r_direct": 0.3}}
RIVALS = {
    f"`{kind}`, {r}, {extrapolation}{', restart' * bool(restart)}": {
        "filter": kind,
        "extrapolation": extrapolation,
        "restart": restart,
        **VARIANCES[r],
    }
    for kind in ("mlvc", "mvc", "mgc", "ekf")
    for r in VARIANCES
    for extrapolation in ("linear", "hold")
    for restart in (None, 1.0)
}
DEFAULTS = ["`mlvc`, smart R, linear", "`ekf`, smart R, linear"]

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


def fly_row(changes: dict, names: list[str], seeds: range) -> list[Trial]:
    estimators = ["fcrl-aligned", *({"name": name, **RIVALS[name]} for name in names)]
    return fly_all("paper-tdma", {"hosts": [1], "estimators": estimators} | changes, seeds)


def ranked(trials: list[Trial], names: list[str]) -> list[str]:
    covering = [name for name in names if steady(trials, name, "coverage").mean() >= LEAST_COVERAGE]
    return sorted(covering, key=lambda name: steady(trials, name).mean())


def compare(title: str, changes: dict) -> None:
    """Pilot flights pick finalists from all rivals. The best of those on the fresh flights themselves is shown."""
    pilots = fly_row(changes | {"hosts": [1]}, list(RIVALS), PILOT[:PILOT_TRIALS])
    finalists = list(dict.fromkeys([*DEFAULTS, *ranked(pilots, list(RIVALS))[:FINALISTS]]))
    trials = fly_row(changes, finalists, FRESH[: FEW_TRIALS if "hosts" in changes else TRIALS])
    best, ours = ranked(trials, finalists)[0], steady(trials, "fcrl-aligned")
    print_row(
        title,
        with_interval(ours),
        f"{np.median(steady(trials, 'fcrl-aligned', 'nees')):.2f}",
        f"{steady(trials, 'fcrl-aligned', 'bound_m').mean():.3f}",
        with_interval(steady(trials, best)),
        best,
        ratio(ours, steady(trials, best)),
        ", ".join(f"{steady(trials, name, 'coverage').mean():.2f}" for name in ("fcrl-aligned", best)),
    )


def wide_swarms() -> None:
    """Four agents, from the same guess at level 2."""
    print()
    print_header(
        "Spacing",
        "`fcrl-aligned`",
        "NEES",
        "From no guess",
        "Coverage",
        "Bound",
        "`fcrl-ekf`",
        "NEES",
        "Ratio",
    )
    for spacing in (30, 60, 100):
        wide = {"flight.count": 4, "flight.spacing": spacing, "start.level": 2}
        trials, plain = fly_row(wide, DEFAULTS[1:], FRESH[:TRIALS]), DEFAULTS[1]
        cold = fly_row(wide | {"start.kind": "unknown"}, [], FRESH[:TRIALS])
        ours, theirs = steady(trials, "fcrl-aligned"), steady(trials, plain)
        print_row(
            f"{spacing} m",
            with_interval(ours),
            f"{np.median(steady(trials, 'fcrl-aligned', 'nees')):.2f}",
            with_interval(steady(cold, "fcrl-aligned")),
            f"{steady(cold, 'fcrl-aligned', 'coverage').mean():.2f}",
            f"{steady(trials, 'fcrl-aligned', 'bound_m').mean():.3f}",
            with_interval(theirs),
            f"{np.median(steady(trials, plain, 'nees')):.0f}",
            ratio(ours, theirs),
        )


def cold_start() -> None:
    trials = fly_row({"start.kind": "unknown"}, [], FRESH[:COLD_TRIALS])
    figures = np.array([trial.ticks for trial in trials])
    errors = np.where(figures[..., METRICS.index("coverage")] == 1, figures[..., 0], np.inf)
    locked, late = np.isfinite(errors).argmax(axis=1) / 100, errors[:, 600:3000]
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
    print_header(
        "Radio or trouble",
        "`fcrl-aligned`",
        "NEES",
        "Bound",
        "The paper's best",
        "Which",
        "Ratio",
        "Coverages",
    )
    for row in ROWS.items():
        compare(*row)
    cold_start()
    wide_swarms()
