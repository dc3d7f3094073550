"""Filters and controllers that other packages offer through an entry point."""

from importlib.metadata import EntryPoint, entry_points


def installed_filters() -> dict[str, EntryPoint]:
    """Each plug-in by name. It loads to a callable of (settings, host, platform) that gives an estimator."""
    return _installed("crl_swarm.estimators")


def installed_controllers() -> dict[str, EntryPoint]:
    """Each plug-in by name. It loads to a callable that takes a mission and gives a controller."""
    return _installed("crl_swarm.controllers")


def _installed(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group=group), key=lambda entry: entry.name)}
