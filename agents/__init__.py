"""On-board software. It could run on a drone, and it never sees the truth."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    # isort: off
    from agents.control.factory import make_controller as make_controller
    from agents.control.interface import (
        Command as Command,
        Controller as Controller,
        Mission as Mission,
        Situation as Situation,
    )
    from agents.control.settings import Vehicle as Vehicle
    from agents.estimation.factory import make_estimator as make_estimator
    from agents.estimation.interface import (
        Belief as Belief,
        Estimate as Estimate,
        Estimator as Estimator,
        Observation as Observation,
    )
    from agents.odometer import Odometer as Odometer
    from agents.sending.interface import Offer as Offer
    from agents.settings import EstimatorSettings as EstimatorSettings, Platform as Platform
    from agents.tracking.tracker import Tracker as Tracker
    from protocols.access.station import Header as Header, Kind as Kind, Station as Station
    from protocols.messages import Blockage as Blockage, Calibration as Calibration, Guess as Guess
    from protocols.package import Odometry as Odometry, Package as Package, Range as Range
    from protocols.payloads import Payload as Payload

_HOMES = {
    "agents.control.factory": ("make_controller",),
    "agents.control.interface": ("Command", "Controller", "Mission", "Situation"),
    "agents.control.settings": ("Vehicle",),
    "agents.estimation.factory": ("make_estimator",),
    "agents.estimation.interface": ("Belief", "Estimate", "Estimator", "Observation"),
    "agents.odometer": ("Odometer",),
    "agents.sending.interface": ("Offer",),
    "agents.settings": ("EstimatorSettings", "Platform"),
    "agents.tracking.tracker": ("Tracker",),
    "protocols.access.station": ("Header", "Kind", "Station"),
    "protocols.messages": ("Blockage", "Calibration", "Guess"),
    "protocols.package": ("Odometry", "Package", "Range"),
    "protocols.payloads": ("Payload",),
}
if not TYPE_CHECKING:  # A type checker goes by the imports above.
    __all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    """Import on first use, so that a scenario is checked without the compiler and a process starts at once."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'agents' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(set(globals()).union(*_HOMES.values()))


def _refuse_clash() -> None:
    """A user's own `protocols.py` would be imported in place of ours."""
    spec, ours = find_spec("protocols"), Path(__file__).resolve().parents[1] / "protocols"
    if spec and spec.origin and Path(spec.origin).parent.resolve() != ours:
        place = spec.origin.removesuffix("__init__.py")
        raise ImportError(f"{place} hides the package 'protocols' of crl-swarm: rename it")


_refuse_clash()
