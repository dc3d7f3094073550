"""The decorators that have Numba compile a function or a method, and the cache of their machine code.

Numba is imported when the first function is called, so a command that calls none starts without it.
"""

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
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import MethodType
from typing import Any, TypeVar, cast

from protocols.failures import PACKAGES

F = TypeVar("F", bound=Callable[..., Any])

IMPORT = re.compile(
    rb"^(?:from [\w.]+ import (?:\([^)]*\)|.*)|import [\w.]+(?: as \w+)?(?=\s*(?:#|$)))", re.MULTILINE
)
ROOT = Path(__file__).parents[2]
LOWERING = "protocols.compiling.lowering"


def compiled(function: F) -> F:
    """Compile a function that makes no new arrays. It is then free of reference counting."""
    return cast(F, Compiled(function))


def inlined(function: F) -> F:
    """Compile a small function that makes no new arrays into each of its callers."""
    return cast(F, Compiled(function, forceinline=True))


def allocating(function: F) -> F:
    """Compile a function that makes new arrays."""
    return cast(F, Compiled(function, _nrt=True))


def lengthy(function: F) -> F:
    """Compile a function that makes new arrays and may run for milliseconds, during which other threads go on."""
    return cast(F, Compiled(function, _nrt=True, nogil=True))


def portable(function: F) -> F:
    """Compile a function for its compiled callers alone. Python runs it as it is written, without Numba."""
    return cast(F, Portable(function))


def load(*methods: Any) -> None:
    """Compile these methods of structs now, or load them from the cache, so that their first call takes no time."""
    for method in methods:
        method.address()


class Compiled:
    """A function that is compiled when it is first needed.

    A method of a `Struct` takes and returns the types that its annotations state. Any other function is compiled
    for the types that it is called with.
    """

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self.function = function
        self._options = {"_nrt": False, "forceinline": False, "nogil": False} | options
        self._owner: type | None = None

    def __set_name__(self, owner: type, name: str) -> None:
        self._owner = owner

    def __get__(self, instance: object, owner: type) -> Any:
        return self if instance is None else MethodType(self.entry, instance)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.entry(*arguments, **named)

    @cached_property
    def entry(self) -> Any:
        """What Python calls. Its machine code, which holds that of all that it calls, is kept on disk."""
        from numba import config

        from protocols.compiling.lowering import signature_of

        try:
            dispatcher = self._dispatcher(cache=True)
        except RuntimeError:  # Neither the package's folder nor the home folder can be written.
            config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = _temporary_cache()
            dispatcher = self._dispatcher(cache=True)
        if self._owner:
            dispatcher.compile(signature_of(self.function, self._owner))
            dispatcher.disable_compile()
        return dispatcher

    @cached_property
    def callee(self) -> Any:
        """What compiled code calls. It needs no way in from Python, and so is quicker to compile."""
        return self._dispatcher(no_cpython_wrapper=True)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when compiled code names the function."""
        return self.callee._numba_type_

    def address(self) -> int:
        """Return where a method's machine code begins."""
        (result,) = self.entry.overloads.values()
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

    def _dispatcher(self, **options: bool) -> Any:
        from protocols.compiling.lowering import jit

        # Numba names cache files after the function, and would miss an edit to what it uses from other files.
        self.function.__qualname__ = f"{vars(self)['__qualname__']}_{_fingerprint(self.function.__module__)}"
        return jit(self.function, **self._options, **options)


class Portable(Compiled):
    """A function that is compiled only for compiled callers."""

    def __get__(self, instance: object, owner: type) -> Any:
        return self if instance is None else MethodType(self.function, instance)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.function(*arguments, **named)


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module's source, and of all the project's sources that it imports, however indirectly."""
    reached, waiting = set(), {module, __name__, LOWERING}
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
