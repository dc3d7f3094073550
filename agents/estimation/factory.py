"""From settings to an estimator."""

from collections.abc import Iterable

from agents.estimation.interface import Estimator, Observation
from agents.estimation.paper import PaperFilter
from agents.plugins import installed_filters
from agents.settings import FILTERS, EstimatorSettings, Platform
from protocols.messages import Guess
from protocols.package import Odometry


def make_estimator(
    settings: str | EstimatorSettings, host: int, platform: Platform | None = None
) -> Estimator:
    if isinstance(settings, str):
        settings = EstimatorSettings.model_validate(settings)
    if settings.filter not in FILTERS:
        plugin: Estimator = installed_filters()[settings.filter].load()(
            settings, host, platform or Platform()
        )
        return plugin
    return PaperFilter(settings, host, platform or Platform())


def warm_up(estimators: Iterable[EstimatorSettings]) -> None:
    """Compile, or load from the cache, all that these estimators will call."""
    for settings in estimators:
        estimator = make_estimator(settings, 0)
        estimator.add(1, Guess(1, *[1.0] * 8))
        estimator.step(Observation.of([Odometry._make([0] * 11)]))
        estimator.drop(1)
