"""How hot numerics are compiled and cached."""

import ast
import atexit
import hashlib
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from protocols.failures import PACKAGES

F = TypeVar("F", bound=Callable[..., Any])

IMPORT = re.compile(
    rb"^(?:from [\w.]+ import (?:\([^)]*\)|.*)|import [\w.]+(?: as \w+)?(?=\s*(?:#|$)))", re.MULTILINE
)
ROOT = Path(__file__).parents[2]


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
    """The user's folder among the temporary files, which each start finds again.

    What lies there gets run. So if anybody else could write to it, a new folder serves for this start alone.
    """
    if sys.platform == "win32":  # Its temporary files are each user's own.
        return str(Path(tempfile.gettempdir(), "crl-swarm-cache"))
    folder = Path(tempfile.gettempdir(), f"crl-swarm-cache-{os.getuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    found = folder.lstat()
    if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
        return str(folder)
    spare = tempfile.mkdtemp(prefix="crl-swarm-")
    atexit.register(shutil.rmtree, spare, ignore_errors=True)
    return spare
