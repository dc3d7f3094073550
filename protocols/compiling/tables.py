"""The containers that Python and compiled code share: a list of rows, and a dictionary of them."""

import ctypes
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, ClassVar, Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from protocols.compiling.functions import portable
from protocols.compiling.structs import Integers, Struct, c_type, is_row, is_struct, struct_at

R = TypeVar("R")

ABSENT = -1
FIRST_ROOM = 4  # rows


@cache
def _table_of(generic: Any, item: Any) -> Any:
    """Return the class that `Table[item]` stands for."""
    name = f"{generic.__name__}[{item.__module__}.{item.__name__}]"
    return type(generic)(name, (generic,), {"_item": item, "__module__": __name__})


@cache
def _blank(item: Any) -> Any:
    return item()


@cache
def _dtype(item: Any) -> np.dtype[Any]:
    dtype: np.dtype[Any] = np.dtype(c_type(item))
    return dtype


def _unpickled_table(generic: Any, item: Any, data: bytes) -> Any:
    table = generic[item]()
    table._store = (c_type(item) * (len(data) // _dtype(item).itemsize)).from_buffer_copy(data)
    return table


class Table(Struct, Generic[R]):
    """A growing list of rows, of numbers, or of structs that something else keeps alive.

    It has a length, is iterated and is indexed. A row that it gives out is no copy, so writing to that changes the
    table. **Such a row is good only until the table next grows**, which may move them all.
    """

    count: int
    _store: list[R]  # Its last place holds a row as `add` gives it.

    _item: ClassVar[Any]
    _begins_empty = True

    def __class_getitem__(cls, item: Any) -> Any:
        return cls if isinstance(item, TypeVar) else _table_of(cls, item)  # type: ignore[arg-type]

    def __init__(self) -> None:
        self._store = (c_type(self._item) * (FIRST_ROOM + 1))()
        if is_row(self._item):
            self._store[-1] = _blank(self._item)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[R]:
        return iter(self[:])

    @overload
    def __getitem__(self, place: int) -> R: ...

    @overload
    def __getitem__(self, place: slice) -> list[R]: ...

    def __getitem__(self, place: int | slice) -> R | list[R]:
        if isinstance(place, slice):
            items: list[Any] = self._store[slice(*place.indices(self.count))]
            return list(map(struct_at, items)) if is_struct(self._item) else items
        return self._store[range(self.count)[place]]

    def __bytes__(self) -> bytes:
        return self.bytes_from(0)

    def __reduce__(self) -> tuple[Any, ...]:
        _, _, state = super().__reduce__()
        return _unpickled_table, (type(self).__base__, self._item, bytes(state.pop("_store"))), state

    @portable
    def add(self) -> R:
        """Append a row with its defaults, and return it to be filled in."""
        self.append(self._store[-1])
        return self._store[self.count - 1]

    @portable
    def append(self, item: R) -> None:
        """Append a copy of a row."""
        self._store[self.count] = item
        self.count += 1
        if self.count == len(self._store) - 1:
            self.reserve(self.count)

    @portable
    def insert(self, place: int, item: R) -> None:
        """Put a copy of a row, which is not one of this table's, before the one at `place`."""
        for later in range(self.count, place, -1):
            self._store[later] = self._store[later - 1]
        self._store[place] = item
        self.count += 1
        if self.count == len(self._store) - 1:
            self.reserve(self.count)

    @portable
    def contains(self, number: int) -> bool:
        """Return whether a table of numbers has this one."""
        found = False
        for item in self:
            found |= item == number
        return found

    @portable
    def delete(self, place: int) -> None:
        """Take out the row at `place`. The others keep their order."""
        self.count -= 1
        for later in range(place, self.count):
            self._store[later] = self._store[later + 1]

    @portable
    def clear(self) -> None:
        self.count = 0

    def reserve(self, more: int) -> None:
        """Make room for so many more rows."""
        old: Any = self._store
        if self.count + more + 1 >= len(old):
            store = (old._type_ * (1 + (1 << (self.count + more).bit_length())))()
            ctypes.memmove(store, old, self.count * ctypes.sizeof(old._type_))
            store[-1] = old[-1]
            self._store = store

    def extend(self, items: Iterable[R]) -> None:
        for item in items:
            self.append(item)

    def bytes_from(self, first: int) -> bytes:
        """Return the memory of the rows from the one at `first` on."""
        size = _dtype(self._item).itemsize
        return ctypes.string_at(ctypes.addressof(self._store) + first * size, (self.count - first) * size)  # type: ignore[arg-type]

    def append_bytes(self, data: bytes) -> None:
        """Append the rows whose memory is `data`, as `bytes(table)` gives it."""
        size = _dtype(self._item).itemsize
        count = len(data) // size
        self.reserve(count)
        ctypes.memmove(ctypes.byref(self._store, self.count * size), data, count * size)  # type: ignore[arg-type]
        self.count += count

    def fill(self, rows: Any) -> None:
        """Replace all rows by those of a NumPy array, or by a list of tuples of their fields."""
        self.count = 0
        if len(rows):
            self.resized(len(rows))[:] = rows

    def resized(self, count: int) -> NDArray[Any]:
        """Have so many rows, and return their `view` for all fields of the new ones to be written."""
        self.reserve(count - self.count)
        self.count = count
        return self.view()

    def view(self) -> NDArray[Any]:
        """Return the rows as a NumPy array over the same memory."""
        return np.frombuffer(self._store, _dtype(self._item), self.count)  # type: ignore[call-overload, no-any-return]

    def copy(self) -> NDArray[Any]:
        """Return the rows as a NumPy array of its own. NumPy would copy them field by field, and more slowly."""
        return self.view().view(np.uint8).copy().view(_dtype(self._item))


class Index(Struct):
    """The place of each of some whole numbers, in the order of their adding. It is a hash table with linear probing."""

    keys: Table[int]
    _places: Integers  # ABSENT in a free cell. Its length is a power of two, and at least half of it is free

    _begins_empty = True

    def __init__(self) -> None:
        self._places = np.full(4 * FIRST_ROOM, ABSENT)

    @portable
    def find(self, key: int) -> int:
        """Return the place of a key, or ABSENT."""
        return self._places[self._cell(key)]  # type: ignore[no-any-return]

    @portable
    def has(self, key: int) -> bool:
        return self.find(key) != ABSENT

    @portable
    def add(self, key: int) -> None:
        """Give the next place to a key that has none."""
        self._places[self._cell(key)] = len(self.keys)
        self.keys.append(key)
        if 2 * len(self.keys) > len(self._places):
            self._widen()
            self._rebuild()

    @portable
    def discard(self, key: int) -> None:
        """Take out a key that is there. The later ones move up a place."""
        self.keys.delete(self.find(key))
        self._rebuild()

    @portable
    def clear(self) -> None:
        self.keys.clear()
        self._rebuild()

    @portable
    def _cell(self, key: int) -> int:
        """Return the cell that holds a key's place, or else the free one that would."""
        mask = len(self._places) - 1
        cell = (key * 1_640_531_527 >> 20) & mask
        while self._places[cell] != ABSENT and self.keys[self._places[cell]] != key:
            cell = (cell + 1) & mask
        return cell

    @portable
    def _rebuild(self) -> None:
        for cell in range(len(self._places)):
            self._places[cell] = ABSENT
        for place in range(len(self.keys)):
            self._places[self._cell(self.keys[place])] = place

    def _widen(self) -> None:
        self._places = np.empty(4 * len(self._places), np.int64)


class Keyed(Table[R]):
    """A table whose rows are found by a key, such as an id or a `pair` of them. Only `at` and `set` may add rows."""

    index: Index

    @portable
    def has(self, key: int) -> bool:
        return self.index.has(key)

    @portable
    def at(self, key: int) -> R:
        """Return the row of a key. It is added, with its defaults, if there is none."""
        place = self.index.find(key)
        if place != ABSENT:
            return self._store[place]
        self.index.add(key)
        return self.add()

    @portable
    def set(self, key: int, item: R) -> None:
        """Make a key's row a copy of one that is not this table's."""
        self.at(key)
        self._store[self.index.find(key)] = item

    @portable
    def discard(self, key: int) -> None:
        """Take out the row of a key, if there is one."""
        place = self.index.find(key)
        if place != ABSENT:
            self.index.discard(key)
            self.delete(place)


@portable
def pair(a: int, b: int) -> int:
    """Return one key for two agents' ids, in this order."""
    return a << 16 | b
