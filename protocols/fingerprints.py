"""A hash of what a class or a function does, which needs no source file and so also serves a notebook's."""

import dis
import hashlib
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import PurePath
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any


def fingerprint(own: Any) -> str:
    """It covers the methods, and the functions, classes and values of the same module that they name."""
    digest = hashlib.sha256()
    for part in _parts(own, home_of(own), set()):
        digest.update(part.encode(errors="replace") + b"\0")
    return digest.hexdigest()


def home_of(own: Any) -> str:
    """The name of the module that defines a class or a function."""
    return str(getattr(own.func if isinstance(own, partial) else own, "__module__", ""))


def _parts(value: Any, module: str, seen: set[int]) -> Iterator[str]:
    value = (
        getattr(value, "py_func", None)
        or getattr(value, "__func__", None)
        or getattr(value, "fget", None)
        or value
    )
    if isinstance(value, type | FunctionType):
        yield value.__name__
        if value.__module__ != module or id(value) in seen:
            return
        seen.add(id(value))
    elif isinstance(value, SimpleNamespace) or type(value).__module__ == module:
        if id(value) in seen:
            return
        seen.add(id(value))
        yield from _parts([type(value), getattr(value, "__dict__", None)], module, seen)
    for inner in _contents(value):
        yield from _parts(inner, module, seen)
    if isinstance(value, str | bytes | int | float | complex | PurePath | None):
        yield repr(value)
    elif hasattr(value, "tobytes") and not isinstance(value, type):
        yield value.tobytes().hex()


def _contents(value: Any) -> list[Any]:
    if isinstance(value, type):
        own = {
            name: entry for name, entry in vars(value).items() if callable(entry) or not name.startswith("__")
        }
        return [value.__bases__, own]
    if isinstance(value, FunctionType):
        named = [value.__globals__.get(name) for name in _names(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, named, cells]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, cached_property):
        return [value.func]
    if callable(value) and hasattr(value, "__wrapped__"):  # as under functools.cache
        return [value.__wrapped__]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return list(value) if isinstance(value, list | tuple) else []


def _names(code: CodeType) -> list[str]:
    """The globals that it loads, and not the attributes, which a script's other variables may share a name with."""
    own = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    return own + [name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)]
