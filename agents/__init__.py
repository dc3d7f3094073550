"""On-board software. It could run on a drone, and it never sees the truth."""

from typing import TYPE_CHECKING, Any

from agents.estimation.interface import Belief, Estimate, Estimator, Observation
from agents.odometer import Odometer
from agents.settings import EstimatorSettings, Platform
from protocols.messages import Guess
from protocols.package import Odometry, Range

__all__ = [
    "Belief",
    "Estimate",
    "Estimator",
    "EstimatorSettings",
    "Guess",
    "Observation",
    "Odometer",
    "Odometry",
    "Platform",
    "Range",
    "make_estimator",
]

if TYPE_CHECKING:
    from agents.estimation.factory import make_estimator


def __getattr__(name: str) -> Any:
    """The compiler is imported on first use, so that a scenario is checked without it."""
    if name != "make_estimator":
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    from agents.estimation.factory import make_estimator

    return make_estimator
