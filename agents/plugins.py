"""Filters that other packages offer through an entry point."""

from importlib.metadata import EntryPoint, entry_points

GROUP = "crl_swarm.estimators"


def installed_filters() -> dict[str, EntryPoint]:
    """Each plug-in by name. It loads to a callable of (settings, host, platform) that gives an estimator."""
    return {entry.name: entry for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name)}
