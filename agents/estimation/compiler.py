"""How hot numerics are compiled and cached."""

import ast
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

IMPORT = re.compile(
    rb"^(?:from [\w.]+ import (?:\([^)]*\)|.*)|import [\w.]+(?: as \w+)?(?=\s*(?:#|$)))", re.MULTILINE
)
ROOT = Path(__file__).parents[2]
PACKAGES = ("swarm", "scenarios", "agents", "protocols")


def compiled(function: F) -> F:
    """Compile a function on its first call, and keep the machine code on disk."""
    return _compile(function, forceinline=False, _nrt=True)


def lengthy(function: F) -> F:
    """The same for one that may run for milliseconds, during which other threads go on."""
    return _compile(function, forceinline=False, _nrt=True, nogil=True)


def inlined(function: F) -> F:
    """Compile a small function that allocates nothing into its callers, free of reference counting."""
    return _compile(function, forceinline=True, _nrt=False)


def lean(function: F) -> F:
    """Compile a function that allocates nothing, free of reference counting."""
    return _compile(function, forceinline=False, _nrt=False)


def _compile(function: F, **options: bool) -> F:
    # Numba names cache files after the function, and would miss an edit to what it uses from other files.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    jit = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        return cast(F, jit(function))
    except RuntimeError:  # Neither the package's folder nor the home folder can be written.
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = _temporary_cache()
        return cast(F, jit(function))


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module's source, and of all the project's sources that it imports, however indirectly."""
    reached, waiting = set(), {module}
    while waiting:
        reached |= waiting
        waiting = {name for importer in waiting for name in _imports(importer)} - reached
    return hashlib.sha256(b"\0".join(map(_source, sorted(reached)))).hexdigest()[:12]


@cache
def _imports(module: str) -> set[str]:
    """The project's modules that one imports for its globals. Some of the names are of no module."""
    names: set[str] = set()
    # Parsing the whole of each module would add a tenth of a second to every start.
    for node in ast.parse(b"\n".join(IMPORT.findall(_source(module)))).body:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)}
    return {name for name in names if name.partition(".")[0] in PACKAGES}


@cache
def _source(module: str) -> bytes:
    stem = ROOT.joinpath(*module.split("."))
    paths = (stem.with_suffix(".py"), stem / "__init__.py")
    return b"".join(path.read_bytes() for path in paths if path.is_file())


@cache
def _temporary_cache() -> str:
    return tempfile.mkdtemp(prefix="crl-swarm-")
