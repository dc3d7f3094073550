"""How hot numerics are compiled and cached."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_fingerprints: dict[str, str] = {}


def compiled(function: F) -> F:
    """Compile a function on its first call, and keep the machine code on disk."""
    return _compile(function, forceinline=False, _nrt=True)


def inlined(function: F) -> F:
    """Compile a small function that allocates nothing into its callers, free of reference counting."""
    return _compile(function, forceinline=True, _nrt=False)


def lean(function: F) -> F:
    """Compile a function that allocates nothing, free of reference counting."""
    return _compile(function, forceinline=False, _nrt=False)


def _compile(function: F, **options: bool) -> F:
    # Numba names cache files after the function, and would miss an edit to a callee in another file.
    function.__qualname__ += "_" + _fingerprint(function)
    jit = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        return cast(F, jit(function))
    except RuntimeError:  # Neither the package's folder nor the home folder can be written.
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = _temporary_cache()
        return cast(F, jit(function))


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the function's file, and of the files whose compiled functions that one imports."""
    module = function.__module__
    if module not in _fingerprints:
        imported = {
            value.py_func.__module__ for value in function.__globals__.values() if hasattr(value, "py_func")
        }
        digest = hashlib.sha256(Path(inspect.getfile(function)).read_bytes())
        digest.update("".join(_fingerprints[name] for name in sorted(imported)).encode())
        _fingerprints[module] = digest.hexdigest()[:8]
    return _fingerprints[module]


@cache
def _temporary_cache() -> str:
    return tempfile.mkdtemp(prefix="crl-swarm-")
