"""Rows and structs: classes whose annotated fields Python and compiled code both read and write by name.

Both lie in memory as C structures do. Compiled code holds only their address, so it counts no references, and a call
into it copies nothing. Numba's own `jitclass` does neither, and cannot be cached.
"""

import ctypes
from collections.abc import Callable
from inspect import get_annotations
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

# The annotations of a struct's NumPy arrays give their type and their number of axes.
Floats = Annotated[NDArray[np.float64], np.dtype(np.float64), 1]
Matrix = Annotated[NDArray[np.float64], np.dtype(np.float64), 2]
Matrices = Annotated[NDArray[np.float64], np.dtype(np.float64), 3]
Integers = Annotated[NDArray[np.int64], np.dtype(np.int64), 1]
Flags = Annotated[NDArray[np.bool_], np.dtype(np.bool_), 1]

Byte = Annotated[int, "from 0 to 255"]

NUMBERS: dict[Any, Any] = {
    float: ctypes.c_double,
    int: ctypes.c_int64,
    bool: ctypes.c_bool,
    Byte: ctypes.c_uint8,
}
WORD = ctypes.c_int64  # an address or a length
IN_PYTHON = 1  # in place of the address of a method's machine code

STRUCTS: dict[str, type["Struct"]] = {}
"""Every class of struct by its `_name`, which is all that Numba's cache keeps of it."""


def overridable(method: F) -> F:
    """Mark a struct's method that compiled code calls in whichever subclass it is given.

    A subclass may write it in Python or compile it. This is how a user's part stands where one of ours does.
    Its machine code stays apart from its callers', so this also serves to compile a large method only once.
    """
    method.__dict__["is_overridable"] = True
    return method


class _Layout(type(ctypes.Structure)):  # type: ignore[misc]
    """Gives a class one field for each of its own annotations."""

    def __init__(cls: Any, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
        super().__init__(name, bases, namespace)
        kinds = {
            key: kind
            for key, kind in get_annotations(cls).items()
            if not str(kind).startswith("typing.ClassVar")
        }
        cls._kinds = getattr(cls, "_kinds", {}) | kinds
        cls._defaults = getattr(cls, "_defaults", {}) | {
            key: namespace[key] for key in kinds if key in namespace
        }
        cls._lay_out(kinds)


if TYPE_CHECKING:  # A type checker would let a C structure have any attribute.

    class _Structure: ...

else:
    _Structure = _Layout("_Structure", (ctypes.Structure,), {"_lay_out": lambda kinds: None})


class Row(_Structure):
    """A record of fixed size. A field is a number, a row, or an array such as `Annotated[list[float], 4]`.

    A field begins with its default, or else with zero. Assigning a row to a field or to a place in a table copies it.
    """

    dtype: ClassVar[np.dtype[np.void]]  # of a NumPy array of such rows
    _kinds: ClassVar[dict[str, Any]]
    _defaults: ClassVar[dict[str, Any]]

    def __init__(self, *values: Any, **named: Any) -> None:
        """Take the values of the first fields in their order, and of others by name."""
        if self._defaults and len(values) < len(self._kinds):
            later = list(self._kinds)[len(values) :]
            named = {key: self._defaults[key] for key in later if key in self._defaults} | named
        super().__init__(*values, **named)

    @property
    def data(self) -> Self:
        """Numba looks for a record's memory under this name, so no field can have it."""
        return self

    @classmethod
    def _lay_out(cls: Any, kinds: dict[str, Any]) -> None:
        if kinds:
            cls._fields_ = [(key, c_type(kind)) for key, kind in kinds.items()]
            cls._defaults |= {key: kind() for key, kind in kinds.items() if is_row(kind)}
            cls.dtype = np.dtype(cls)


def is_row(kind: Any) -> bool:
    return isinstance(kind, _Layout) and issubclass(kind, Row)


def is_struct(kind: Any) -> bool:
    return isinstance(kind, _Layout) and not issubclass(kind, Row)


def c_type(kind: Any) -> Any:
    """Return what holds a value of this kind in memory. For a struct, that is its address."""
    if kind in NUMBERS:
        return NUMBERS[kind]
    if get_origin(kind) is Annotated:
        items, length = get_args(kind)
        return c_type(get_args(items)[0]) * length
    return kind if is_row(kind) else WORD


def without_none(kind: Any) -> Any:
    return get_args(kind)[0] if isinstance(kind, UnionType) else kind


class _Reference:
    """A struct's field that lies elsewhere: a NumPy array, a list or another struct.

    Python keeps the object as any attribute. Compiled code finds its address, and the length of each axis, in `words`.
    """

    def __init__(self, name: str, kind: Any) -> None:
        self.words = f"_at_{name}"
        self._name = name
        self._array = get_args(kind)[1:] if get_origin(kind) is Annotated else None
        self.length = 1 + (self._array[1] if self._array else get_origin(kind) is list)

    def __set__(self, struct: "Struct", value: Any) -> None:
        if self._array:
            if (value.dtype, value.ndim) != self._array or not value.flags.c_contiguous:
                raise TypeError(
                    f"{self._name} takes a contiguous array of the type and the axes {self._array}"
                )
            words = [value.ctypes.data, *value.shape]
        elif isinstance(value, list):
            addresses = (WORD * len(value))(*map(ctypes.addressof, value))
            vars(struct)[f"_addresses_of_{self._name}"] = addresses
            words = [ctypes.addressof(addresses), len(value)]
        elif isinstance(value, ctypes.Array):
            words = [ctypes.addressof(value), len(value)]
        else:
            words = [0 if value is None else ctypes.addressof(value)]
        getattr(struct, self.words)[:] = words
        vars(struct)[self._name] = value


class Struct(_Structure):
    """An object whose methods may be compiled.

    Each annotation of the class is a field that compiled code can use: a number, a `Row`, an array such as `Floats`,
    another struct or None, or a list of structs. Only Python can replace the last three. An attribute with no
    annotation is Python's alone. Compiled code may call any method that has annotations, also one written in Python.
    """

    _object: int  # the address of the Python object. `lowering.py` expects these two fields first
    _methods: int  # that of its class's `_addresses`

    _name: ClassVar[str]
    _kinds: ClassVar[dict[str, Any]]
    _defaults: ClassVar[dict[str, Any]]
    _overridable: ClassVar[tuple[str, ...]] = ()  # the names of those methods
    _addresses: ClassVar[Any]  # of their machine code, or IN_PYTHON. They are zero until one is called
    _begins_empty: ClassVar[bool] = False  # whether a field of this class needs no assignment

    def __new__(cls, *arguments: Any, **named: Any) -> Self:
        struct = super().__new__(cls)
        struct._object = id(struct)
        struct._methods = ctypes.addressof(cls._addresses)
        for key, value in cls._defaults.items():
            setattr(struct, key, value() if callable(value) else value)
        return struct

    def __init__(self) -> None:
        pass

    __hash__ = object.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle gets the objects that the fields refer to, and never their addresses."""
        inline = {
            key: getattr(self, key) for key, kind in self._kinds.items() if kind in NUMBERS or is_row(kind)
        }
        others = {key: value for key, value in vars(self).items() if not key.startswith("_addresses_of_")}
        del inline["_object"], inline["_methods"]
        return type(self).__new__, (type(self),), inline | others

    def __setstate__(self, state: dict[str, Any]) -> None:
        for key, value in state.items():
            setattr(self, key, value)

    @classmethod
    def _find_machine_code(cls) -> None:
        """Find the machine code of each overridable method. That compiles it, or loads it from the cache."""
        for place, name in enumerate(cls._overridable):
            if not cls._addresses[place]:
                method = getattr(cls, name)
                cls._addresses[place] = method.address() if hasattr(method, "address") else IN_PYTHON

    @classmethod
    def _lay_out(cls: Any, kinds: dict[str, Any]) -> None:
        fields = []
        for key, kind in kinds.items():
            if kind in NUMBERS or is_row(kind):
                fields.append((key, c_type(kind)))
            else:
                reference = _Reference(key, kind)
                setattr(cls, key, reference)
                fields.append((reference.words, WORD * reference.length))
            if is_row(kind) or getattr(kind, "_begins_empty", False):
                cls._defaults[key] = kind
        cls._fields_ = fields
        cls._overridable += tuple(key for key, value in vars(cls).items() if hasattr(value, "is_overridable"))
        cls._addresses = (WORD * len(cls._overridable))()
        cls._name = f"{cls.__module__}.{cls.__qualname__}"
        STRUCTS[cls._name] = cls


def prepare(struct: Struct) -> None:
    """Compile the overridable methods of a struct and of all that it refers to, so that no first call has to."""
    waiting = [struct]
    seen = {struct}
    while waiting:
        struct = waiting.pop()
        struct._find_machine_code()
        for value in vars(struct).values():
            for part in value if isinstance(value, list) else [value]:
                if isinstance(part, Struct) and part not in seen:
                    seen.add(part)
                    waiting.append(part)


def struct_at(address: int) -> Any:
    """Return the Python object of the struct that lies at this address."""
    return ctypes.py_object.from_address(address).value
