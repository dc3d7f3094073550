"""Finding the statement that defined a class or a function, in a file or in a notebook's cell."""

import ast
import inspect
import linecache
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any, NamedTuple


class NoSourceError(Exception):
    """Its message ends the sentence "the source was not kept, because…"."""


class Definition(NamedTuple):
    node: ast.AST
    text: str
    scope: dict[str, Any]  # what its names stand for


def definition_of(own: Any) -> Definition:
    """A cell has no file, but `linecache` holds its text under the name that its functions' code gives."""
    functions = [function for function in _functions(own) if function.__module__ == own.__module__]
    scope = dict(
        functions[0].__globals__ if functions else getattr(sys.modules.get(own.__module__), "__dict__", {})
    )
    for function in functions:
        scope |= inspect.getclosurevars(function).nonlocals
    for function in functions:
        code = function.__code__
        for node, text in _statements(code.co_filename, own.__name__):
            if _first_line(node) <= code.co_firstlineno <= node.end_lineno and _holds(node, code):
                return Definition(node, text, scope)
    # A class with no methods of its own is taken from the last place that defines its name.
    cells = [name for name, entry in list(linecache.cache.items()) if len(entry) > 1 and entry[1] is None]
    places = [scope["__file__"]] if "__file__" in scope else cells * (own.__module__ == "__main__")
    if isinstance(own, type) and (
        found := [one for place in places for one in _statements(place, own.__name__)]
    ):
        return Definition(*found[-1], scope)
    raise NoSourceError(f"no file or cell holds the text of {own.__name__}")


def bare(value: Any) -> Any:
    """A function without its decorators."""
    for inner in ("py_func", "__func__", "fget", "func", "__wrapped__"):
        if not isinstance(value, type) and inspect.getattr_static(value, inner, None) is not None:
            return bare(getattr(value, inner))
    return value


def _functions(own: Any) -> list[FunctionType]:
    if not isinstance(own, type):
        return [own]
    methods = [method for method in map(bare, vars(own).values()) if isinstance(method, FunctionType)]
    return [method for method in methods if method.__code__.co_qualname.startswith(f"{own.__qualname__}.")]


def _statements(place: str, name: str) -> Iterator[tuple[Any, str]]:
    """Each one there that defines this name. One at the margin keeps its comments."""
    lines = linecache.getlines(place)
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse("".join(lines))):
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
                written = "".join(lines[_first_line(node) - 1 : node.end_lineno]).rstrip()
                yield node, ast.unparse(node) if node.col_offset else written
            elif isinstance(node, ast.Lambda) and name == "<lambda>":
                yield node, ast.unparse(node)
            elif isinstance(node, ast.Assign) and ast.unparse(node).startswith(f"{name} = "):
                yield node, ast.unparse(node)  # as from namedtuple()


def _holds(node: Any, code: CodeType) -> bool:
    """Several lambdas may share a line, and only their columns tell them apart."""
    if not isinstance(node, ast.Lambda):
        return True
    body = node.body
    starts = [
        (line, column) for line, _, column, end in code.co_positions() if line and column is not None and end
    ]
    return all(
        (body.lineno, body.col_offset) <= start < (body.end_lineno, body.end_col_offset) for start in starts
    )


def _first_line(node: Any) -> int:
    return int(min(part.lineno for part in [node, *getattr(node, "decorator_list", ())]))
