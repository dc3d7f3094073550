"""The paper's claims, each held to the data.

"Lower" holds if every comparison that it names has the lower mean, with a paired p below 0.05. "No clear
difference" holds if the paper's own test finds none in any of them.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

from agents.settings import SCHEMES
from swarm.analysis.significance import paired_p, pooled_p
from swarm.studies.published import KERNELS, ONE_STEP
from swarm.studies.results import Samples

LEVEL = 0.05
POSITION, HEADING = "steady_position_m", "steady_heading_deg"
SMART, INATTENTIVE = "", "-inattentive"
FILTERS = ("ekf", "mlvc")


class Comparison(NamedTuple):
    first: str
    second: str
    figure: str
    means: tuple[float, float]
    pooled_p: float
    paired_p: float


class Claim(NamedTuple):
    text: str
    held: bool
    evidence: str


def mean_iterations(samples: Samples, name: str) -> float:
    counts = samples.iterations[name]
    return sum(count * steps for count, steps in counts.items()) / max(1, counts.total())


class Hearing:
    """The claims with their verdicts, and the comparisons that were made for them."""

    def __init__(self, samples: Samples, measured: dict[str, Any]) -> None:
        self.comparisons: list[Comparison] = []
        self._samples, self._measured = samples, measured
        self._compare = cache(self._make_comparison)
        self.claims = [*self._schemes(), *self._filters(), *self._kernels(), *self._costs()]

    def _schemes(self) -> Iterator[Claim]:
        for mode, words in ((SMART, "smart"), (INATTENTIVE, "inattentive")):
            rivals = [
                (f"fcrl-{kind}{mode}", f"{other}-{kind}{mode}") for kind in FILTERS for other in SCHEMES[1:]
            ]
            yield self._lower(f"With {words} R, fCRL has the lowest steady position error", rivals, POSITION)
            yield self._lower(f"With {words} R, fCRL has the lowest steady heading error", rivals, HEADING)
            yield self._lower(
                f"With {words} R, fCRL has the lowest transient position error",
                rivals,
                "transient_position_m",
            )
        halves = {
            mode: [(f"hcrl-{kind}{mode}", f"ncrl-{kind}{mode}") for kind in FILTERS]
            for mode in (SMART, INATTENTIVE)
        }
        yield self._alike(
            "With smart R, hCRL and nCRL do not clearly differ in heading", halves[SMART], HEADING
        )
        yield self._lower("With smart R and MLVC, hCRL beats nCRL in position", halves[SMART][1:], POSITION)
        yield self._alike(
            "With inattentive R, hCRL and nCRL do not clearly differ in position",
            halves[INATTENTIVE],
            POSITION,
        )

    def _filters(self) -> Iterator[Claim]:
        yield self._lower(
            "With smart R, MLVC beats the EKF under fCRL", [("fcrl-mlvc", "fcrl-ekf")], POSITION
        )
        for mode, words in ((SMART, "smart"), (INATTENTIVE, "inattentive")):
            rivals = [(f"{scheme}-mlvc{mode}", f"{scheme}-ekf{mode}") for scheme in SCHEMES]
            yield self._lower(f"With {words} R, MLVC beats the EKF in every scheme", rivals, POSITION)
        methods = [f"{scheme}-{kind}" for kind in FILTERS for scheme in SCHEMES]
        yield self._lower(
            "Smart R beats inattentive R in all six methods",
            [(name, name + INATTENTIVE) for name in methods],
            POSITION,
        )
        growths = [
            second / first - 1
            for first, second in (self._compare(name, name + INATTENTIVE, POSITION).means for name in methods)
        ]
        ekf, mlvc = (" / ".join(f"{growth:+.0%}" for growth in part) for part in (growths[:3], growths[3:]))
        robust = all(kernel < plain for plain, kernel in zip(growths[:3], growths[3:], strict=True))
        yield Claim(
            "Inattentive R costs MLVC less than the EKF", robust, f"f / h / n: MLVC {mlvc}, EKF {ekf}"
        )

    def _kernels(self) -> Iterator[Claim]:
        yield self._alike(
            "Converged, the three kernels do not clearly differ", combinations(KERNELS, 2), POSITION
        )
        counts = [mean_iterations(self._samples, name) for name in KERNELS]
        evidence = "LV {:.2f}, Versoria {:.2f}, Gaussian {:.2f}".format(*counts)
        yield Claim("The LV kernel needs the fewest iterations", counts[0] < min(counts[1:]), evidence)
        rivals = [(ONE_STEP[0], other) for other in ("fcrl-ekf", *ONE_STEP[1:])]
        for window in ("transient", "steady"):
            yield self._lower(
                f"At one iteration, LV has the lowest {window} position error", rivals, f"{window}_position_m"
            )
        bandwidths = self._measured["sufficient_bandwidths"]
        covered = sum(bandwidth is not None and bandwidth <= 5 for bandwidth in bandwidths)
        evidence = f"it does for {covered} of {len(bandwidths)} sampled updates; for {bandwidths.count(None)} no τ does"
        yield Claim("τ = 5 meets Theorem 1's condition", covered == len(bandwidths) > 0, evidence)

    def _costs(self) -> Iterator[Claim]:
        time = {name: 1e6 * seconds for name, seconds in self._measured["step_seconds"].items()}
        extra = [time[f"{scheme}-mlvc"] / time[f"{scheme}-ekf"] - 1 for scheme in SCHEMES]
        yield Claim(
            "An MLVC step takes longer than an EKF step",
            min(extra) > 0,
            "f / h / n: " + " / ".join(f"{share:+.0%}" for share in extra),
        )
        full, half, none = (time[f"{scheme}-ekf"] for scheme in SCHEMES)
        evidence = f"EKF: fCRL {full:.1f}, hCRL {half:.1f}, nCRL {none:.1f} µs"
        yield Claim(
            "The joint state, not the indirect ranges, is what costs time",
            half - none > full - half,
            evidence,
        )

    def _lower(self, text: str, rivals: Iterable[tuple[str, str]], figure: str) -> Claim:
        made = [self._compare(*pair, figure) for pair in rivals]
        return _judge(
            text,
            made,
            [one for one in made if one.means[0] >= one.means[1] or one.paired_p >= LEVEL],
            "paired_p",
        )

    def _alike(self, text: str, rivals: Iterable[tuple[str, str]], figure: str) -> Claim:
        made = [self._compare(*pair, figure) for pair in rivals]
        return _judge(text, made, [one for one in made if one.pooled_p < LEVEL], "pooled_p")

    def _make_comparison(self, first: str, second: str, figure: str) -> Comparison:
        a, b = self._samples.pairs(first, second, figure)
        self.comparisons.append(
            Comparison(
                first, second, figure, (float(a.mean()), float(b.mean())), pooled_p(a, b), paired_p(a, b)
            )
        )
        return self.comparisons[-1]


def _judge(text: str, made: list[Comparison], against: list[Comparison], test: str) -> Claim:
    one = (against or made)[0]
    example = f"{one.first} {one.means[0]:.3f}, {one.second} {one.means[1]:.3f}, p = {getattr(one, test):.2g}"
    return Claim(text, not against, f"{len(made) - len(against)} of {len(made)}: {example}")
