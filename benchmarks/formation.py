"""Whether a formation forms, holds and stays apart: python -m benchmarks.formation [PART ...]

The parts are `ordinary`, `strained` and `hovering`. Without one, all three run.
"""

from functools import partial
from math import comb

import numpy as np

from benchmarks.trials import FRESH, pool, print_header, print_row, run_parts, with_interval
from scenarios.loader import load_scenario
from swarm.analysis.batch import Batch
from swarm.analysis.formation import FORMATION_COLUMNS
from swarm.analysis.pace import PaceScores
from swarm.world.poses import relative
from tests.flights import crossings, formation

SEEDS = range(FRESH.start + 200, FRESH.start + 300)  # Those before had a part in the controller.
BROADCAST = {"radio.protocol": "broadcast", "radio.slot": "auto"}
THIRTEEN = BROADCAST | {"flight.count": 13, "control.shape": "grid"}
MISHAPS = {"outages": [{"start": 30, "end": 35}], "presence": [{"agent": 3, "leave": 45}]}
HOVER = {"flight.pace": 0, "duration": 300}
CASES = {
    "`formation`": ("formation", {}, 100),
    "The same at 10 ms slots and 50% loss": ("formation", {"radio.slot": 0.01, "radio.loss": 0.5}, 100),
    "`formation-real`": ("formation-real", {}, 100),
    "`formation`, with a 5 s blackout and then a follower lost": ("formation", MISHAPS, 8),
    "13 agents in a grid on `broadcast`": ("formation", THIRTEEN, 4),
    "The same, with the blackout and the loss": ("formation", THIRTEEN | MISHAPS, 2),
}
STRAINED = {  # each with the first of its ten seeds, none of which had a part in the controller that flies it
    "5 agents with `vehicle.lag = 1`": ({"vehicle.lag": 1}, 9200),
    "20 on `broadcast`": (BROADCAST | {"flight.count": 20}, 9100),
    "30 on `broadcast`": (BROADCAST | {"flight.count": 30}, 9100),
    "20 on `binding`": ({"flight.count": 20}, 9200),
    "30 on `binding`": ({"flight.count": 30}, 9200),
}


def fly_one(scenario: str, changes: dict, seed: int) -> tuple[dict, np.ndarray]:
    """The summary with the counts of crossing paths, and the mean figures of the last ten seconds."""
    flown, found = [], {}

    def watch(batch: Batch) -> None:
        flown.append(relative(batch.poses[:, :1], batch.poses)[:, 1:, 1:])
        of_leader = batch.neighbor == 0
        for host, first in zip(*np.unique(batch.host[of_leader], return_index=True), strict=True):
            found.setdefault(host, batch.k[batch.tick[of_leader][first]])

    scores, ticks = formation(scenario, changes | {"seed": seed}, watch)
    path, places = np.concatenate(flown), load_scenario(scenario, changes).orders.places(0)
    start, end = path[max(found.values())], path[round(100 * (scores["formed_s"] or 0)) - 1]
    by_id = [places[agent] for agent in sorted(places)[1:]]
    counts = {"crossed": crossings(np.array([start, end])), "by_id": crossings(np.array([start, by_id]))}
    return scores | counts | {"pairs": comb(len(start), 2)}, ticks[-1000:].mean(axis=0)


def fly_all(scenario: str, changes: dict, trials: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    summaries, ends = zip(*pool().map(partial(fly_one, scenario, changes), SEEDS[:trials]), strict=True)
    return {key: np.array([own[key] for own in summaries], float) for key in summaries[0]}, np.array(ends)


def fly_strained(changes: dict, seed: int) -> dict:
    scenario = load_scenario("formation", changes)
    pace = PaceScores(scenario.orders.leader, scenario.vehicle)
    scores, _ = formation("formation", changes | {"seed": seed}, pace.add)
    return scores | pace.summary()


def ordinary() -> None:
    print_header(
        "Case",
        "Trials",
        "Steady error",
        "Formed within 20 s",
        "Median and longest time, s",
        "Closest, m",
        "Paths that cross",
        "If filled by id",
    )
    for name, (scenario, changes, trials) in CASES.items():
        flown, _ = fly_all(scenario, changes, trials)
        times = np.nan_to_num(flown["formed_s"], nan=np.inf, posinf=np.inf)
        span = f"{np.median(times):.1f}, {times.max():.1f}"
        print_row(
            name,
            trials,
            with_interval(flown["error_m"]),
            (times <= 20).sum(),
            span,
            f"{flown['closest_m'].min():.2f}",
            *(f"{flown[key].sum() / flown['pairs'].sum():.1%}" for key in ("crossed", "by_id")),
        )


def strained() -> None:
    print_header("Case", "Trials", "Pace", "Formed", "Median and longest time, s", "Closest, m")
    for name, (changes, seed) in STRAINED.items():
        flown = list(pool().map(partial(fly_strained, changes), range(seed, seed + 10)))
        times = [own["formed_s"] for own in flown if own["formed_s"] is not None]
        print_row(
            name,
            len(flown),
            f"{np.mean([min(own['radio_pace'], own['vehicle_pace']) for own in flown]):.0%}",
            len(times),
            f"{np.median(times):.1f}, {max(times):.1f}" if times else "",
            f"{min(own['closest_m'] for own in flown):.2f}",
        )


def hovering() -> None:
    print_header("Hovering", "Shape's error after 5 minutes", "The worst flight's", "Closest, m")
    for name, excitation in (("With the added motion", 1), ("Without", 0)):
        flown, ends = fly_all("formation", HOVER | {"control.excitation": excitation}, 4)
        shapes = ends[:, FORMATION_COLUMNS.index("shape_error_m")]
        print_row(name, with_interval(shapes), f"{shapes.max():.3f}", f"{flown['closest_m'].min():.2f}")


if __name__ == "__main__":
    run_parts(ordinary, strained, hovering)
