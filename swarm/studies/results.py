"""Opening a study's folder."""

from collections import Counter, defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from protocols.messages import Array
from scenarios.study import Design, load_study
from swarm.analysis.scores import METRICS, WINDOWS
from swarm.record.folders import Place, Results
from swarm.studies.journal import FIGURES, records

FORMAT = 1
LOST_TRACK = 0.5  # metres of steady error


class Study(Results):
    """A study's results, complete or not."""

    def __init__(self, path: Place) -> None:
        super().__init__(path, FORMAT)

    @cached_property
    def trials(self) -> pa.Table:
        """trials.csv: a row for each point, trial and estimator."""
        return pyarrow.csv.read_csv(self.path / "trials.csv")


class Samples:
    """A study's figures as arrays, for analysis."""

    def __init__(self, folder: Path) -> None:
        self.design: Design = load_study(folder / "study.toml")
        points, trials = self.design.points, self.design.settings.trials
        self.estimators = {entry.name: entry for point in points for entry in point.scenario.estimators}
        self.iterations: dict[str, Counter[int]] = defaultdict(Counter)
        self.failures: list[dict[str, Any]] = []
        self.flown = 0
        self.ages = np.full((len(points), trials), np.nan)
        self._figures = {
            name: np.full((len(points), trials, len(FIGURES)), np.nan) for name in self.estimators
        }
        for record in records(folder, self.design.size):
            point, trial = divmod(record["number"], trials)
            self.flown += 1
            if "error" in record:
                self.failures.append(
                    {
                        "point": points[point].values,
                        "trial": trial,
                        "seed": record["seed"],
                        "error": record["error"],
                    }
                )
                continue
            self.ages[point, trial] = record["link"]["mean_age_s"]
            for name, scores in record["estimators"].items():
                self._figures[name][point, trial] = [
                    scores[window].get(metric) for window in WINDOWS for metric in METRICS
                ]
                self.iterations[name].update(
                    {int(count): steps for count, steps in scores["iterations"].items()}
                )

    def grid(self, estimator: str, figure: str = "steady_position_m") -> Array:
        """(points, trials), NaN where a trial has no such figure."""
        return self._figures[estimator][..., FIGURES.index(figure)]

    def values(self, estimator: str, figure: str = "steady_position_m", point: int | None = None) -> Array:
        """Those that exist, at one point or at all."""
        grid = self.grid(estimator, figure)[slice(None) if point is None else point]
        return grid[np.isfinite(grid)]

    def pairs(self, first: str, second: str, figure: str, point: int | None = None) -> tuple[Array, Array]:
        """Two estimators' figures from the trials that have both."""
        a, b = (self.grid(name, figure)[slice(None) if point is None else point] for name in (first, second))
        both = np.isfinite(a) & np.isfinite(b)
        return a[both], b[both]
