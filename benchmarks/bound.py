"""Each filter's RMSE beside the bound's, over fresh flights: `python -m benchmarks.bound`."""

import numpy as np

from benchmarks.trials import FRESH, fly_all, print_header, print_row, ratio, steady

FLIGHTS = 24
ESTIMATORS = ["fcrl-aligned", "hcrl-aligned", "ncrl-aligned", "fcrl-mlvc", "fcrl-ekf", "ncrl-ekf"]
WALL = {"low": [1.4, -30, -10], "high": [1.7, 30, 30], "material": "wall"}
CASES = {
    "`paper-tdma`": ("paper-tdma", {}),
    "`flow-deck`": ("flow-deck", {}),
    "`warehouse`": ("warehouse", {}),
    "`flow-deck`, four agents parted by a wall": ("flow-deck", {"flight.count": 4, "obstacles": [WALL]}),
    "`paper-tdma`, 0.5 s late": ("paper-tdma", {"radio.latency": 0.5}),
    "`paper-tdma`, 5 s late": ("paper-tdma", {"radio.latency": 5}),
    "`paper-tdma`, a package every 5 s": ("paper-tdma", {"sending.kind": "periodic", "sending.period": 5}),
    "`paper-tdma`, one link down for 7 s": (
        "paper-tdma",
        {"outages": [{"link": [1, 2], "start": 15, "end": 22}]},
    ),
}


def main() -> None:
    """A ratio is of mean squares, which is what the bound limits."""
    print_header(
        "Case", "Bound, m", "`fcrl-aligned`, m", "Nearest to its bound", "Its mean square over the bound's"
    )
    for title, (scenario, changes) in CASES.items():
        keys = {"hosts": [1], "estimators": ESTIMATORS, "start.level": 2} | changes
        trials = fly_all(scenario, keys, FRESH[:FLIGHTS])
        squares = {
            name: [steady(trials, name, figure) ** 2 for figure in ("rmse_m", "bound_rmse_m")]
            for name in ESTIMATORS
        }
        nearest = min(squares, key=lambda name: np.divide(*np.nansum(squares[name], axis=1)))
        ours, bound = (f"{np.sqrt(np.nanmean(values)):.3f}" for values in squares["fcrl-aligned"])
        print_row(title, bound, ours, f"`{nearest}`", ratio(*squares[nearest]))


if __name__ == "__main__":
    main()
