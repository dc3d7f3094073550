"""The source of a scenario's plug-ins, as files that `--plugin` takes. Nothing here runs them."""

import ast
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from protocols import plugins
from protocols.failures import PACKAGES
from protocols.fingerprints import home_of
from swarm.setup.definitions import NoSourceError
from swarm.setup.excerpts import excerpt

Part = tuple[plugins.Role, str]


class Sources(NamedTuple):
    files: dict[str, bytes]  # by their paths within one folder
    plugins: list[str]  # those to give to --plugin. They import the others
    missing: list[str]  # a sentence for each plug-in whose source cannot be had

    def write(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


def sources_of(parts: Iterable[Part]) -> Sources:
    """A `--plugin` file is taken whole, and of any other module only the class and what it names."""
    sources = Sources({}, [], [])
    texts: dict[tuple[str, bytes], dict[str, str]] = {}  # for each file, the classes by their stored names
    renamed = set()  # the files that would not give those names by themselves
    for role, name in {(role.noun, name): (role, name) for role, name in parts}.values():
        if (own := plugins.find(role, name)) is None:
            continue
        try:
            file = plugins.file_of(own)
            stem, text = (
                (file.path.stem, file.source) if file else (plugins.name_of(own), excerpt(own).encode())
            )
            modules = _modules(text, *((file.path.parent, None) if file else _surroundings(own)))
            if clash := [path for path in modules if sources.files.get(path, modules[path]) != modules[path]]:
                raise NoSourceError(f"another plug-in imports another {clash[0]}")
        except NoSourceError as error:
            sources.missing.append(f"The source of the {role.noun} {name} cannot be kept, because {error}.")
            continue
        sources.files.update(modules)
        names = texts.setdefault((re.sub(r"[^\w-]", "_", stem), text), {})
        names[f"{role.noun} {name}"] = name if file and name.isidentifier() else plugins.name_of(own)
        if not file or name not in file.names:
            renamed.add(text)
    for (stem, text), names in texts.items():
        if text in renamed:
            entries = ", ".join(f"{name!r}: {own}" for name, own in names.items())
            text += f"\n\n# The names by which the scenario knows them.\n{plugins.STORED} = {{{entries}}}\n".encode()
        taken = {path.lower() for path, other in sources.files.items() if other != text}
        paths = (f"{stem}.py" if number == 1 else f"{stem}_{number}.py" for number in count(1))
        sources.plugins.append(next(path for path in paths if path.lower() not in taken))
        sources.files[sources.plugins[-1]] = text
    return sources


def _surroundings(own: Any) -> tuple[Path, str | None]:
    """The folder from which its module imports, and its package if that folder holds others' too."""
    module = home_of(own)
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None:
        return Path.cwd(), None
    folder = Path(file).resolve().parents[module.count(".") + (Path(file).stem == "__init__")]
    return folder, module.partition(".")[0] if folder.name.endswith("-packages") else None


def _modules(text: bytes, folder: Path, only: str | None) -> dict[str, bytes]:
    """The files under `folder` that this text imports, and those that they import."""
    found: dict[str, bytes] = {}
    waiting: list[tuple[bytes, tuple[str, ...]]] = [(text, ())]
    while waiting:
        for module in _imports(*waiting.pop()):
            if module[0] in (*PACKAGES, *sys.stdlib_module_names) or only not in (None, module[0]):
                continue
            for path in (Path(*module, "__init__.py"), Path(*module[:-1], f"{module[-1]}.py")):
                if path.as_posix() not in found and (folder / path).is_file():
                    found[path.as_posix()] = (folder / path).read_bytes()
                    waiting.append((found[path.as_posix()], path.parent.parts))
    return found


def _imports(text: bytes, package: tuple[str, ...]) -> Iterator[list[str]]:
    """Each module that it may import, with the packages above it."""
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None)
                base = [
                    *(package[: len(package) - level + 1] if level else ()),
                    *(module.split(".") if module else ()),
                ]
                for parts in ([*base, *alias.name.split(".")] for alias in node.names):
                    yield from (parts[:end] for end in range(1, len(parts) + 1))
