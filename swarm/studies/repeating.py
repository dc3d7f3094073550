"""What a study's folder holds so that others can repeat it: versions, and the source of its plug-ins."""

import json
import logging
import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from protocols import plugins
from scenarios.study import INSTRUCTIONS, Design
from swarm.base.folders import write_json
from swarm.setup.sources import Part, sources_of

LIBRARIES = ("crl-swarm", "numpy", "scipy", "numba", "llvmlite")
ADVICE = """\
These files are the source of the study's plug-ins. Opening the study never runs them, and --plugin does,
so read them first. In the study's folder, this command repeats it:

swarm study study.toml {options}--out again
"""


def keep(folder: Path, design: Design, resumed: bool) -> list[str]:
    """Write both into the folder. Returns a notice for each plug-in whose source cannot be had."""
    parts = design.parts
    _keep_versions(folder / "versions.json", _versions(parts), resumed)
    sources, instructions = sources_of(parts), folder / INSTRUCTIONS
    if (sources.files or sources.missing) and not (resumed and instructions.exists()):
        instructions.parent.mkdir(exist_ok=True)
        sources.write(instructions.parent)
        options = "".join(f"--plugin {instructions.parent.name}/{name} " for name in sources.plugins)
        lacking = "".join(f"\n{words} Add a --plugin that has it.\n" for words in sources.missing)
        instructions.write_text(ADVICE.format(options=options) + lacking, "utf-8")
    for words in sources.missing:
        logging.getLogger("swarm").warning("%s To keep it, put it in a file and use --plugin.", words)
    return sources.missing


def _versions(parts: list[Part]) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[library] = version(library)
    for part in parts:
        if (entry := plugins.source_of(*part)) and not isinstance(entry, str) and entry.dist:
            versions[entry.dist.name] = entry.dist.version
    return versions


def _keep_versions(path: Path, now: dict[str, str], resumed: bool) -> None:
    """A study may resume under other versions, which are then listed after the first."""
    earlier = []
    with suppress(OSError, ValueError, LookupError, TypeError):
        earlier = list(json.loads(path.read_text("utf-8"))["versions"]) if resumed else []
    write_json(path, {"versions": earlier if now in earlier else [*earlier, now]})
