"""Copies of a user's class or function, with all that it keeps in its class and in the user's modules.

Agents in one process would otherwise share such state, which agents in processes of their own do not, and one trial
would leave it to the next. A copy is a pickle that holds the user's code by value, and names all other code.
"""

import functools
import io
import marshal
import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from protocols.failures import PACKAGES
from protocols.fingerprints import home_of

T = TypeVar("T")

CACHED_FUNCTION = type(functools.cache(len))
TRACKING_ID = -2  # among the arguments from which cloudpickle makes a class

_lock = threading.RLock()  # Both cloudpickle's list of modules and `_kept` belong to all threads.
_kept: dict[int, Any] = {}  # what the copy under way shares with its original


def copied(original: T) -> T:
    """A copy for this process. It shares only what cannot be copied, such as an open file, and read-only arrays."""
    with _lock:
        try:
            copy: T = pickle.loads(_Sharing([original]).pickled(original))
        finally:
            _kept.clear()
    return copy


def packed(originals: dict[str, Any]) -> bytes:
    """Copies for another process, to be read by `pickle.loads`. Raises whatever pickling does."""
    with _lock:
        try:
            return _ByValue(list(originals.values())).pickled(originals)
        except Exception:  # A module that holds a lock or a file can still be imported there.
            return bytes(cloudpickle.dumps(originals))


class _ByValue(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles the user's modules, classes and functions so that each load makes new ones."""

    def __init__(self, originals: list[Any]) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._homes = {home_of(original).partition(".")[0] for original in originals}

    def pickled(self, value: Any) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop its file's name, which a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _Module) or (isinstance(value, ModuleType) and self._is_users(value)):
            namespace = self.globals_ref.setdefault(
                id(vars(value)), {}
            )  # Its functions' globals are this too.
            names = {name: entry for name, entry in vars(value).items() if not name.startswith("__")}
            return _Module, (namespace,), names | {"__name__": vars(value)["__name__"]}
        home = (
            sys.modules.get(value.__module__)
            if isinstance(value, type | FunctionType | CACHED_FUNCTION)
            else None
        )
        if isinstance(value, CACHED_FUNCTION) and (home is None or self._is_users(home)):
            return _cached, (value.__wrapped__, value.cache_parameters())
        with _by_value(home if home and self._is_users(home) else None):
            recipe = super().reducer_override(value)
        if isinstance(value, type) and recipe is not NotImplemented and len(recipe[1]) > 1:
            # Given its id, cloudpickle would hand back the class that this process already has.
            arguments = list(recipe[1])
            arguments[TRACKING_ID] = None
            return recipe[0], tuple(arguments), *recipe[2:]
        return recipe

    def _is_users(self, module: ModuleType) -> bool:
        """Whether it is Python code of the plug-in's own package, or of one that was not installed as a library."""
        package, file = module.__name__.partition(".")[0], Path(getattr(module, "__file__", None) or "")
        if package == "__main__":
            return True
        if package in PACKAGES or package in sys.stdlib_module_names or file.suffix != ".py":
            return False
        return package in self._homes or not any(folder.endswith("-packages") for folder in file.parts)


class _Sharing(_ByValue):
    """Pickles for this process alone, where a thing that need not or cannot be copied is at hand."""

    def reducer_override(self, value: Any) -> Any:
        if not self._is_shared(value):
            return super().reducer_override(value)
        _kept[id(value)] = value
        return _at_hand, (id(value),)

    def _is_shared(self, value: Any) -> bool:
        if isinstance(value, np.ndarray):
            return not value.flags.writeable
        if isinstance(value, io.TextIOWrapper):
            return True
        if (
            isinstance(value, type | FunctionType | ModuleType | CACHED_FUNCTION)
            or type(value) in self.dispatch_table
        ):
            return False
        try:
            recipe = value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        except Exception:
            return True
        return isinstance(recipe, str)  # It goes by a name.


class _Module:
    """Stands in for a module. Its attributes are the globals of the copies of that module's functions."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        self.__dict__ = namespace


def _at_hand(key: int) -> Any:
    return _kept[key]


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


@contextmanager
def _by_value(module: ModuleType | None) -> Iterator[None]:
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)
