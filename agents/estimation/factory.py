"""From settings to an estimator."""

from collections.abc import Iterable
from functools import partial

from agents.estimation.aligned.filter import AlignedFilter
from agents.estimation.aligned.pairwise import PairwiseFilter
from agents.estimation.checked import Checked
from agents.estimation.interface import Estimator, Observation
from agents.estimation.paper import PaperFilter
from agents.estimation.screen import Screened
from agents.estimation.starter import Restarted, Started
from agents.settings import FILTERS, EstimatorSettings, Platform
from protocols import plugins
from protocols.messages import Guess
from protocols.package import Odometry, Range


def make_estimator(
    settings: str | type | EstimatorSettings, host: int, platform: Platform | None = None
) -> Screened:
    """An estimator for agent `host`, from a name such as "fcrl-aligned", a class, or settings.

    Any of them can be given neighbors without a guess. `platform` is the paper's unless stated.
    """
    with plugins.as_given():
        return Screened(
            unscreened(EstimatorSettings.model_validate(settings), host, platform or Platform()), host
        )


def unscreened(entry: EstimatorSettings, host: int, platform: Platform) -> Estimator:
    """One that has to be given only sound rows, and each neighbor once."""
    new_aligned = partial(_aligned, entry.scheme, host, platform)
    if entry.filter == "aligned":
        return new_aligned()
    maker = PaperFilter if entry.filter in FILTERS else Checked
    started = Started(maker(entry, host, platform), new_aligned)
    return Restarted(started, host, entry.restart) if entry.restart else started


def _aligned(scheme: str, host: int, platform: Platform) -> Estimator:
    return (
        PairwiseFilter(host, platform)
        if scheme == "ncrl"
        else AlignedFilter(host, platform, scheme == "fcrl")
    )


def warm_up(estimators: Iterable[EstimatorSettings]) -> None:
    """Compile, or load from the cache, what these estimators will call.

    One neighbor's made-up ranges disagree with its guess and the other has none, so the solver checks and searches.
    """
    for name in sorted({entry.filter for entry in estimators}.intersection(FILTERS)):
        estimator = make_estimator(f"fcrl-{name}", 0)
        estimator.add(1, Guess(1, *[1.0] * 8))
        estimator.add(2)
        for t in range(16):
            odometry = [Odometry(agent, t / 2, 0, 0, 0, 0, 0, 0, 0, 0) for agent in (0, 1, 2)]
            estimator.step(
                Observation.of(odometry, [Range(t / 2, 0, other, 9 + t / 100) for other in (1, 2)])
            )
        estimator.drop(1)
