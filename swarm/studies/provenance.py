"""What a study's rows depend on beside its settings: the code, the plug-ins, logs and traces, each as a hash."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint
from importlib.util import find_spec
from pathlib import Path

from protocols import plugins
from protocols.compiling.functions import ROOT
from protocols.failures import PACKAGES
from scenarios.study import Design

CODE = "the code of crl-swarm"


def provenance(design: Design) -> dict[str, str]:
    """A hash for each of them, under the words that name it."""
    scenarios = [point.scenario for point in design.points]
    hashes = {CODE: code_hash()}
    for role, name in design.parts:
        if own := _plugin_hash(plugins.source_of(role, name)):
            hashes[f"the {role.noun if f'the plug-in {name}' in hashes else 'plug-in'} {name}"] = own
    for log in sorted({scenario.log for scenario in scenarios if scenario.log}):
        hashes[f"the log {log}"] = _hash(_data(Path(log)))
    for trace in sorted({scenario.channel.trace for scenario in scenarios if scenario.channel.trace}):
        hashes[f"the trace {trace}"] = _hash(_data(Path(trace)))
    return hashes


def _data(place: Path) -> list[Path]:
    if not place.is_dir():
        return [place]
    return [path for path in place.iterdir() if path.name.lower().endswith((".csv", "log.toml"))]


def _plugin_hash(source: str | EntryPoint | None) -> str | None:
    if source is None or isinstance(source, str):
        return source
    with suppress(Exception):  # If its package cannot be imported, the trials will say why.
        if (spec := find_spec(source.module)) and spec.origin:
            return _hash([Path(spec.origin)])
    return None


@cache
def code_hash() -> str:
    """Of all sources, because the version number does not tell one release from the next."""
    return _hash(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))


def _hash(paths: Iterable[Path]) -> str:
    """The same wherever the files lie, and whichever line ends a checkout gave them."""
    digests = []
    for path in filter(Path.is_file, paths):
        digest = hashlib.sha256(path.name.encode("utf-8", "replace"))
        with path.open("rb") as file:
            for line in file:
                digest.update(line.replace(b"\r\n", b"\n"))
        digests.append(digest.digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()
