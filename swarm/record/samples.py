"""A study's trials as arrays, for analysis."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from protocols.plugins import only_reading
from scenarios.study import Design, load_study
from swarm.analysis.details import CURVES
from swarm.analysis.distributions import EDGES
from swarm.analysis.scores import FIGURES, MEASURES, figures_of
from swarm.analysis.significance import interval
from swarm.record.study import COSTS, FORMATION, records
from swarm.text.crashes import crashes_of
from swarm.text.formation import is_ordered
from swarm.text.wording import Figures, number

LOST_TRACK = 0.5  # metres of steady error
COLUMNS = [*FIGURES, "iterations"]  # the last is a trial's mean for an update
POSITION = "steady_position_m"
LINK = ("loss", "mean_age_s", *COSTS)
POWERS = np.array(
    [[2.0 if curve.endswith("rmse_m") else 1.0] for curve in CURVES]
)  # in which each is averaged


def mean_count(histogram: Mapping[int, int]) -> float:
    """The mean of a histogram of iterations, or NaN."""
    updates = sum(histogram.values())
    return sum(count * steps for count, steps in histogram.items()) / updates if updates else np.nan


class Entry(NamedTuple):
    """An estimator at a point."""

    point: int
    estimator: str


def shared_columns(design: Design) -> list[str]:
    """The columns of trials.csv that all estimators of a trial share."""
    columns = [f"link_{figure}" for figure in LINK]
    if any(point.scenario.orders for point in design.points):
        columns += [f"formation_{figure}" for figure in FORMATION]
    return [*columns, "clearance_m", "crashed", *design.settings.metrics]


def shared_figures(record: dict[str, Any]) -> dict[str, Any]:
    """A trial's value in each of the `shared_columns`. One that failed, or an earlier release's, lacks some."""
    figures = {f"link_{figure}": record.get("link", {}).get(figure) for figure in LINK}
    figures |= {f"formation_{figure}": record.get("formation", {}).get(figure) for figure in FORMATION}
    figures["clearance_m"] = record.get("clearance_m", record.get("clearance", {}).get("least_m"))
    figures["crashed"] = True if crashes_of(record) else record.get("crashed")
    return figures | dict(record.get("metrics", {}))


class Details:
    """What the trials of one entry kept beside their figures."""

    def __init__(self) -> None:
        self.pairs: dict[
            int, Array
        ] = {}  # for each trial, rows of a host, a neighbor, steady ticks and their error
        self.errors = np.zeros(len(EDGES) - 1)  # how many steady ones lay between each two EDGES
        self._sums: Any = 0.0
        self._counts: Any = 0

    def add(self, trial: int, details: dict[str, Any]) -> None:
        self.pairs[trial] = np.array(details["pairs"], float).reshape(-1, 4)
        places, counts = np.array(details["errors"], np.int64).reshape(-1, 2).T
        self.errors[places] += counts
        curves = np.array([details["curves"][curve] for curve in CURVES], float) ** POWERS
        self._sums, self._counts = self._sums + np.nan_to_num(curves), self._counts + np.isfinite(curves)

    def curves(self) -> dict[str, Array]:
        """Each of the CURVES over all trials that have a value at an instant: the root mean square, or the mean."""
        means = self._sums / np.where(self._counts, self._counts, np.nan)
        return dict(zip(CURVES, means ** (1 / POWERS), strict=True))


class Samples:
    """The figures of every trial in a study's folder."""

    def __init__(self, folder: Path) -> None:
        with only_reading():
            self.design: Design = load_study(folder / "study.toml")
        points, trials = self.design.points, self.design.settings.trials
        self.estimators = {entry.name: entry for point in points for entry in point.scenario.estimators}
        self.entries = [
            Entry(index, entry.name)
            for index, point in enumerate(points)
            for entry in point.scenario.estimators
        ]
        self.iterations: dict[str, Counter[int]] = defaultdict(Counter)
        self.failures: list[dict[str, Any]] = []
        self.crashes: list[
            dict[str, Any]
        ] = []  # the first of each trial that had any, with its point and seed
        self.details: dict[Entry, Details] = {}  # An earlier release kept none.
        self.ordered: set[int] = set()  # the points at which a formation was to be flown
        self.flown = 0
        self.losses = np.full((len(points), trials), np.nan)  # of packages. All, if nobody was in reach
        self._shared = {
            column: np.full((len(points), trials), np.nan) for column in shared_columns(self.design)
        }
        shape = len(points), trials, len(COLUMNS)
        self._figures = {name: np.full(shape, np.nan) for name in self.estimators}
        for record in records(folder, self.design.size):
            point, trial = divmod(record["number"], trials)
            self.flown += 1
            if "error" in record:
                place = {"point": points[point].values, "trial": trial}
                self.failures.append(place | {"seed": record["seed"], "error": record["error"]})
            else:
                self._add(point, trial, record)

    def _add(self, point: int, trial: int, record: dict[str, Any]) -> None:
        link, figures = record["link"], shared_figures(record)
        self.losses[point, trial] = link["loss"] if link["packages"] or link.get("withheld") else 1.0
        for column, grid in self._shared.items():
            grid[point, trial] = figures.get(column)
        self.crashes += [crash | {"point": point, "seed": record["seed"]} for crash in crashes_of(record)[:1]]
        if is_ordered(record.get("formation")):
            self.ordered.add(point)
        for name, scores in record["estimators"].items():
            histogram = {int(count): steps for count, steps in scores["iterations"].items()}
            self.iterations[name].update(histogram)
            self._figures[name][point, trial] = [*figures_of(scores).values(), mean_count(histogram)]
        for name, details in record.get("details", {}).items():
            self.details.setdefault(Entry(point, name), Details()).add(trial, details)

    def is_shared(self, column: str) -> bool:
        """Whether a column is the same for all estimators of a trial."""
        return column in self._shared

    def shared(self, column: str) -> Array:
        """(points, trials) of such a column, NaN where a trial has no value."""
        return self._shared[column]

    def crashed(self, point: int) -> int:
        """How many of a point's trials."""
        return int(np.nansum(self._shared["crashed"][point]))

    def running(self, *estimators: str) -> list[int]:
        """The points that run all of these."""
        return [
            index
            for index, point in enumerate(self.design.points)
            if {entry.name for entry in point.scenario.estimators} >= {*estimators}
        ]

    def failed(self, point: int) -> int:
        """How many of a point's trials."""
        return sum(failure["point"] == self.design.points[point].values for failure in self.failures)

    def cost(self, cost: str) -> Array:
        """Each point's mean of one of the `COSTS`, or NaN."""
        return self.point_means(f"link_{cost}")

    def point_means(self, column: str) -> Array:
        """Each point's mean of a shared column, or NaN."""
        counts = np.isfinite(self._shared[column]).sum(axis=1)
        means: Array = np.nansum(self._shared[column], axis=1) / np.where(counts, counts, np.nan)
        return means

    def errors(self, entry: Entry) -> Array:
        """The steady position error in each trial, or NaN."""
        errors: Array = self.grid(entry.estimator)[entry.point]
        return errors

    def grid(self, estimator: str, figure: str = POSITION) -> Array:
        """(points, trials) of any column, NaN where a trial has no such figure."""
        if figure in self._shared:
            return self._shared[figure]
        return self._figures[estimator][..., COLUMNS.index(figure)]

    def values(self, estimator: str, figure: str = POSITION, point: int | None = None) -> Array:
        """Those that exist, at one point or at all."""
        grid = self.grid(estimator, figure)[slice(None) if point is None else point]
        return grid[np.isfinite(grid)]

    def means(self, estimator: str, point: int | None = None, window: str = "steady") -> Figures:
        """The mean over trials of each figure of a window, at one point or at all."""
        return {key: mean_or_none(self.values(estimator, f"{window}_{key}", point)) for key in MEASURES}

    def by_seed(self, estimator: str, figure: str) -> Array:
        """Independent values from all points: trials that share a seed count once, by their mean. NaN if none."""
        grid = self.grid(estimator, figure)
        return grid.ravel() if self.design.settings.fresh_seeds else grid.mean(axis=0)


def paired(a: Array, b: Array) -> tuple[Array, Array]:
    """Two rows of figures, from the trials that have both."""
    both = np.isfinite(a) & np.isfinite(b)
    return a[both], b[both]


def mean_or_none(values: NDArray[Any]) -> float | None:
    return float(values.mean()) if len(values) else None


def median_or_none(values: Array) -> float | None:
    return float(np.median(values)) if len(values) else None


def mean_and_interval(values: Array, form: str = ".3f") -> list[str]:
    """Two cells. The far ends of the intervals of few trials get fewer digits."""
    mean, *ends = interval(values[np.isfinite(values)])
    span = " to ".join(
        format(end, ".2g" if not 0.005 <= end < 1e6 else form if end < 100 else ",.0f") for end in ends
    )
    return [number(mean, form), "-" if np.isnan(ends[0]) else span]
