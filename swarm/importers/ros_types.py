"""ROS message types: found, made safe to compile, and walked by the paths of their fields.

rosbags turns a definition into Python source and runs that, with names and sizes pasted in as they are. So it is
given only types whose every name is a plain identifier and every size a number, and none of their constants.
"""

import keyword
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import islice
from math import nan
from operator import attrgetter
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat, Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from protocols.settings import InputError

WORD = r"[A-Za-z][A-Za-z0-9_]*"
TYPE_NAME = re.compile(rf"{WORD}(/{WORD}){{1,2}}")
BASE_TYPE = re.compile(r"bool|byte|octet|char|string|u?int(8|16|32|64)|float(32|64)")
STAMPS = ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")
LONGEST_ARRAY = 4096  # of messages or strings, for each of which rosbags writes lines of code
MOST_FIELDS = 2000

Definitions = dict[str, Any]
"""For each type, rosbags' lists of its constants and its fields."""


class MessageType:
    """A connection's type, by the mapping's text, or else the bag's, or else a standard one."""

    def __init__(self, connection: Connection, texts: Mapping[str, str], ros1: bool) -> None:
        self.name, self._ros1 = connection.msgtype, ros1
        if not TYPE_NAME.fullmatch(self.name):
            raise InputError(f"has the type {self.name[:60]!r}, which is no ROS name: leave the topic out")
        given = {key: own for name, text in texts.items() for key, own in _parsed(name, text).items()}
        if self.name not in given and connection.msgdef.format != MessageDefinitionFormat.NONE:
            idl = connection.msgdef.format == MessageDefinitionFormat.IDL
            given = _parsed(self.name, connection.msgdef.data, idl) | given
        # A bag with no definitions does not say its release, and sensor_msgs/Range grew after Humble.
        stores = [Stores.ROS1_NOETIC] if ros1 else [Stores.ROS2_HUMBLE, Stores.LATEST]
        self._versions = [_needed(self.name, _standard(store) | given) for store in stores]
        self._stores: list[Any] = []
        self.fields = list(islice(_paths(self.name, self._versions[0]), MOST_FIELDS))

    def decode(self, data: bytes) -> Any:
        """Raises whatever the last version that was tried makes of it."""
        if not self._stores:
            self._stores = [get_typestore(Stores.EMPTY) for _ in self._versions]
            for store, definitions in zip(self._stores, self._versions, strict=True):
                store.register(definitions)
        if self._ros1:
            return self._stores[0].deserialize_ros1(data, self.name)
        try:
            return self._stores[0].deserialize_cdr(data, self.name)
        except Exception:
            self._stores.reverse()
            return self._stores[0].deserialize_cdr(data, self.name)


def getter(path: str) -> Callable[[Any], Any]:
    """From a message to a field's value. Through `[]` that is a list, and `[#]` gives the list's indices."""
    head, _, rest = path.partition("[")
    names = [name + "_" * keyword.iskeyword(name) for name in head.split(".") if name]
    get: Callable[[Any], Any] = attrgetter(".".join(names)) if names else lambda value: value
    if not rest:
        return lambda message: _plain(get(message))
    index, _, tail = rest.partition("]")
    inner = getter(tail)
    if index == "#":
        return lambda message: list(range(len(get(message))))
    if not index:
        return lambda message: [inner(entry) for entry in get(message)]
    place = int(index)
    return lambda message: inner(entries[place]) if place < len(entries := get(message)) else nan


def _plain(value: Any) -> Any:
    return value.sec + 1e-9 * value.nanosec if hasattr(value, "nanosec") else value


@cache
def _standard(store: Stores) -> Definitions:
    return dict(get_typestore(store).fielddefs)


@cache
def _parsed(name: str, text: str, idl: bool = False) -> Definitions:
    """Parsing runs nothing."""
    try:
        if not idl:
            return dict(get_types_from_msg(text.replace("\r\n", "\n") + "\n", name))
        files = re.split(r"={80}\nIDL: .*\n", text)
        return {key: own for file in files if file.strip() for key, own in get_types_from_idl(file).items()}
    except Exception:
        raise InputError(
            f"needs {name[:60]!r}, whose definition cannot be parsed: put its .msg text under [types]"
        ) from None


def _needed(root: str, known: Definitions) -> Definitions:
    """This type and those within it, once checked."""
    needed: Definitions = {}

    def visit(name: str, within: tuple[str, ...]) -> None:
        if name in within or len(within) > 32:
            raise InputError(f"has the type {root}, which nests without end: leave the topic out")
        if name in needed:
            return
        if name not in known:
            raise InputError(
                f"needs the type {name[:80]!r}, which the bag does not define: "
                f"under [types], add \"{name[:80]}\" = '''the text of its .msg file'''"
            )
        for field, description in known[name][1]:
            if not (TYPE_NAME.fullmatch(name) and re.fullmatch(WORD, field) and _is_plain(description)):
                raise InputError(
                    f"has the field {field[:40]!r} in {name[:80]!r}, whose name, type or size is not allowed: "
                    "put a plain .msg text under [types], or leave the topic out"
                )
            kind, inner = _element(description)
            if kind == Nodetype.NAME:
                visit(inner, (*within, name))
        needed[name] = [], known[name][1]

    visit(root, ())
    return needed


def _element(description: Any) -> Any:
    return description[1][0] if description[0] in (Nodetype.ARRAY, Nodetype.SEQUENCE) else description


def _is_plain(description: Any) -> bool:
    kind, inner = element = _element(description)
    size = 0 if element is description else description[1][1]
    if kind == Nodetype.BASE:
        named = bool(BASE_TYPE.fullmatch(inner[0])) and type(inner[1]) is int
    else:
        named = kind == Nodetype.NAME and bool(TYPE_NAME.fullmatch(inner))
    unrolled = description[0] == Nodetype.ARRAY and (kind == Nodetype.NAME or inner[0] == "string")
    return named and type(size) is int and 0 <= size <= (LONGEST_ARRAY if unrolled else 2**32)


def _paths(name: str, definitions: Definitions) -> Iterator[str]:
    """A stamp is one field. A type with no fields counts as one too, so that every step of the walk yields."""
    for field, description in definitions[name][1]:
        kind, inner = element = _element(description)
        path = field + "[]" * (element is not description)
        if kind == Nodetype.NAME and inner not in STAMPS and definitions[inner][1]:
            yield from (f"{path}.{rest}" for rest in _paths(inner, definitions))
        else:
            yield path
