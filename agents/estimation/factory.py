"""From settings to an estimator."""

from collections.abc import Iterable
from functools import cache, partial

from agents.estimation.aligned.filter import AlignedFilter
from agents.estimation.aligned.pairwise import PairwiseFilter
from agents.estimation.checked import Checked
from agents.estimation.filter import Filter
from agents.estimation.interface import Observation
from agents.estimation.paper import PaperFilter
from agents.estimation.standalone import Standalone
from agents.estimation.starter import Restarted, Started
from agents.settings import FILTERS, EstimatorSettings, Platform
from protocols import plugins
from protocols.messages import Guess
from protocols.package import Odometry, Range


def make_estimator(
    settings: str | type | EstimatorSettings, host: int, platform: Platform | None = None
) -> Standalone:
    """Return an estimator for agent `host`, from a name such as "fcrl-aligned", a class, or settings.

    Any of them can be given neighbors without a guess. `platform` is the paper's unless stated.
    """
    with plugins.as_given():
        return Standalone(
            make_filter(EstimatorSettings.model_validate(settings), host, platform or Platform()), host
        )


def make_filter(entry: EstimatorSettings, host: int, platform: Platform) -> Filter:
    """Return an estimator for a host's tape."""
    new_aligned = partial(_aligned, entry.scheme, host, platform)
    if entry.filter == "aligned":
        return new_aligned()
    if entry.filter in FILTERS:
        started = Started(PaperFilter(entry, host, platform), new_aligned)
    else:
        maker = plugins.own_copy(plugins.FILTER, entry.filter)
        started = Started(
            Checked(maker(entry.model_copy(deep=True), host, platform.model_copy())), new_aligned
        )
    return Restarted(started, host, entry.restart) if entry.restart else started


def _aligned(scheme: str, host: int, platform: Platform) -> Filter:
    if scheme == "ncrl":
        return PairwiseFilter(host, platform)
    return AlignedFilter(host, platform, indirect=scheme == "fcrl")


def warm_up(estimators: Iterable[EstimatorSettings]) -> None:
    """Compile, or load from the cache, what these estimators will call.

    One neighbor's made-up ranges disagree with its guess and the other has none, so the solver checks and searches.
    """
    for scheme, kind in sorted(
        {(entry.scheme, entry.filter) for entry in estimators if entry.filter in FILTERS}
    ):
        _try_out(f"{scheme}-{kind}")


@cache
def _try_out(name: str) -> None:
    estimator = make_estimator(name, 0)
    estimator.add(1, Guess(1, *[1.0] * 8))
    estimator.add(2)
    for t in range(16):
        odometry = [Odometry(agent, t / 2, 0, 0, 0, 0, 0, 0, 0, 0) for agent in (0, 1, 2)]
        estimator.step(Observation.of(odometry, [Range(t / 2, 0, other, 9 + t / 100) for other in (1, 2)]))
    estimator.drop(1)
