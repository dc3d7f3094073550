"""A Python file made of one class and all that it names, and of nothing else from its script or notebook.

A constant is written with the value that it has now, so no statement that computed it is kept or run again.
"""

import __future__

import ast
import builtins
import re
import symtable
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from protocols.fingerprints import home_of
from protocols.plugins import name_of
from swarm.setup.definitions import Definition, NoSourceError, bare, definition_of

FUTURE = "from __future__ import annotations\n"
PLAIN = (bool, int, float, complex, str, bytes, list, tuple, set, frozenset, dict, np.ndarray, np.float64)
RESTORED = """\
def _restored(made, state):
    getattr(made, "__setstate__", lambda state: vars(made).update(state))(state)
    return made"""


def excerpt(own: Any) -> str:
    """Raises `NoSourceError` if some part of it cannot be written down."""
    file = _File(home_of(own))
    try:
        file.bind(name_of(own), own)
    except RecursionError:
        raise NoSourceError("it names a value that contains itself") from None
    head = file.future + "".join(f"{line}\n" for line in sorted(file.imports))
    return "\n\n\n".join(filter(None, [head.rstrip(), *file.statements])) + "\n"


class _File:
    def __init__(self, module: str) -> None:
        self.future, self.imports, self.statements = "", set[str](), list[str]()
        self._module, self._bound = module, dict[str, Any]()

    def bind(self, name: str, value: Any) -> None:
        """Add whatever gives this name this value."""
        if name in self._bound:
            if self._bound[name] is not value:
                raise NoSourceError(f"it uses two things called {name}")
            return
        self._bound[name] = value
        if isinstance(value, ModuleType):
            self.imports.add(f"import {value.__name__}" + f" as {name}" * (name != value.__name__))
        elif self._is_ours(value) and bare(value).__name__ == name:
            self._define(bare(value))
        elif not self._is_ours(value) and (home := _home(value)):
            self.imports.add(f"from {home[0]} import {home[1]}" + f" as {name}" * (name != home[1]))
        else:
            self.statements.append(f"{name} = {self._spelt(value)}")

    def _is_ours(self, value: Any) -> bool:
        own = None if isinstance(value, partial) or hasattr(value, "__self__") else bare(value)
        return isinstance(own, type | FunctionType) and own.__module__ == self._module

    def _define(self, own: Any) -> None:
        """What a definition needs at once comes before it, and what only its functions need comes after."""
        found = definition_of(own)
        for base, value in zip(getattr(found.node, "bases", ()), getattr(own, "__bases__", ()), strict=False):
            if isinstance(base, ast.Name) and isinstance(found.scope.get(base.id, value), type):
                found.scope[base.id] = value  # A later cell may have replaced it.
        self._bind_names(found, at_once=True)
        self.statements.append(found.text)
        self._bind_names(found, at_once=False)
        self.statements += list(self._changes(own.__name__, own, found.node))

    def _bind_names(self, found: Definition, at_once: bool) -> None:
        if found.scope.get("annotations") is __future__.annotations:
            self.future = FUTURE
        table = symtable.symtable(self.future + found.text, "excerpt", "exec")
        for name in sorted(set(_globals(table, at_once))):
            if name in found.scope and not name.startswith("__"):
                self.bind(name, value := found.scope[name])
                if isinstance(value, ModuleType) and value.__name__ == name:  # as after `import scipy.linalg`
                    inner = set(re.findall(rf"\b{name}\.\w+", found.text)) & sys.modules.keys()
                    self.imports |= {f"import {module}" for module in inner}
            elif at_once and not hasattr(builtins, name) and not name.startswith("__"):
                raise NoSourceError(f"the value of {name} is gone")

    def _changes(self, name: str, own: Any, node: Any) -> Iterator[str]:
        """Attributes and defaults that the text alone may not give, as they were computed or set later."""
        if isinstance(node, ast.FunctionDef):
            if not all(isinstance(default, ast.Constant) for default in node.args.defaults):
                yield f"{name}.__defaults__ = {self._spelt(own.__defaults__)}"
        elif isinstance(node, ast.ClassDef):
            methods = {part.name: part for part in node.body if isinstance(part, ast.FunctionDef)}
            written = {re.sub(r":.*? =", " =", ast.unparse(part), count=1) for part in node.body}
            for key, value in vars(own).items():
                is_function = isinstance(value, FunctionType) and self._is_ours(value)
                if is_function and key in methods and value.__qualname__ == f"{own.__qualname__}.{key}":
                    if not methods[key].decorator_list:
                        yield from self._changes(f"{name}.{key}", value, methods[key])
                elif (is_function or type(value) in PLAIN) and not key.startswith("_"):
                    decorated = key in methods and methods[key].decorator_list
                    if not decorated and (line := f"{key} = {self._spelt(value)}") not in written:
                        yield f"{name}.{line}"

    def _spelt(self, value: Any) -> str:
        """An expression for a value."""
        kind = type(value)
        if value is None or kind in (bool, int, str, bytes):
            return repr(value)
        if kind in (float, complex):
            return repr(value) if np.isfinite(value) else f"{kind.__name__}('{value}')"
        if kind is dict:
            return "{" + ", ".join(f"{self._spelt(key)}: {self._spelt(value[key])}" for key in value) + "}"
        if kind in (list, tuple, set, frozenset):
            entries = [*map(self._spelt, value)]
            if kind is tuple:
                return f"({', '.join(entries)}{',' * (len(entries) == 1)})"
            return (
                f"[{', '.join(entries)}]"
                if kind is list
                else f"{kind.__name__}([{', '.join(sorted(entries))}])"
            )
        if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufc":
            self.bind("numpy", np)
            array = f"numpy.array({self._spelt(value.tolist())}, '{value.dtype}')"
            return array + (
                "[()]" if kind is not np.ndarray else "" if value.size else f".reshape{value.shape}"
            )
        if self._is_ours(value):
            if (name := bare(value).__name__) != "<lambda>":
                self.bind(name, value)
                return str(name)
            found = definition_of(bare(value))
            self._bind_names(found, at_once=True)
            self._bind_names(found, at_once=False)
            return found.text
        if home := _home(value):
            self.imports.add(f"import {home[0]}")
            return ".".join(home)
        return self._remade(value)

    def _remade(self, value: Any) -> str:
        """Any other object is made as `copy` would make it."""
        recipe: list[Any] = []
        with suppress(Exception):
            recipe = list(value.__reduce_ex__(4))
        maker, arguments, state, *entries = [*recipe, None, None, None]
        if not callable(maker) or any(part is not None for part in entries):
            raise NoSourceError(f"it names a {type(value).__name__}, which cannot be written down")
        call = f"{self._spelt(maker)}({', '.join(map(self._spelt, arguments or ()))})"
        if state is not None and RESTORED not in self.statements:
            self.statements.insert(0, RESTORED)
        return call if state is None else f"_restored({call}, {self._spelt(state)})"


def _globals(table: symtable.SymbolTable, at_once: bool, inside: bool = False) -> Iterator[str]:
    """The outer names that a statement reads as it runs, or else those that its functions read."""
    inside |= isinstance(table, symtable.Function) and table.get_name() not in (
        "listcomp",
        "dictcomp",
        "genexpr",
    )
    if inside != at_once:
        yield from (one.get_name() for one in table.get_symbols() if one.is_global() and one.is_referenced())
    for child in table.get_children():
        yield from _globals(child, at_once, inside)


def _home(value: Any) -> tuple[str, str] | None:
    """The module and the name under which to import it: the shortest, which is the public one."""
    name, module = (
        getattr(value, "__name__", None),
        getattr(value, "__module__", None) or type(value).__module__,
    )
    parts = str(module).split(".")
    for place in ("agents", "swarm", *(".".join(parts[:end]) for end in range(1, len(parts) + 1))):
        if (
            isinstance(name, str)
            and place != "__main__"
            and getattr(sys.modules.get(place), name, None) is value
        ):
            return place, name
    return None
