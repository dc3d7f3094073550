"""What Numba has to know of structs: their types, and the machine code that reaches their fields and methods.

Nothing else in the project depends on how this is done.
"""

import inspect
import operator
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_cast, lower_getattr_generic, lower_setattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import NativeValue, box, lower_builtin, models, register_model, typeof_impl, unbox

from protocols.compiling.structs import IN_PYTHON, NUMBERS, STRUCTS, Row, Struct, is_row, without_none

ADDRESS, WORD = ir.IntType(8).as_pointer(), ir.IntType(64)
OBJECT, METHODS = 0, 8  # the offsets of the two fields with which every struct begins


def jit(function: Callable[..., Any], **options: bool) -> Any:
    """Return Numba's dispatcher for a function. Division by zero gives an infinity or a NaN, as in NumPy."""
    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


class StructType(types.Type):  # type: ignore[misc]
    """A struct in compiled code, where it is an address. That of a subclass can stand for it."""

    @property
    def cls(self) -> Any:
        return STRUCTS[self.name]

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, StructType) and issubclass(self.cls, other.cls) else None


class TableType(StructType, types.IterableType):  # type: ignore[misc]
    """A table, which is indexed, iterated and measured as the array of its rows is."""

    @property
    def array(self) -> Any:
        return types.Array(type_of(self.cls._item), 1, "C")

    @property
    def iterator_type(self) -> Any:
        return self.array.iterator_type


class MethodType(types.Callable):  # type: ignore[misc]
    """A struct's method before it is called. Its value is the struct's address."""

    def __init__(self, struct: StructType, method: str) -> None:
        self.struct = struct
        self.method = method
        super().__init__(f"{struct.name}.{method}")

    @property
    def declaration(self) -> tuple[Any, Any]:
        """The function whose annotations hold, and the class that its `self` has."""
        cls = self.struct.cls
        owners = [owner for owner in cls.__mro__ if self.method in vars(owner)]
        owner = owners[-1] if self.method in cls._overridable else owners[0]
        return inspect.unwrap(vars(owner)[self.method]), cls if hasattr(cls, "_item") else owner

    def get_call_type(self, context: Any, arguments: Any, named: Any) -> Any:
        function, owner = self.declaration
        declared, parameters = signature_of(function, owner), inspect.signature(function).parameters
        without_self = inspect.Signature(list(parameters.values())[1:])
        without_self.bind(*arguments, **named)
        return signature(declared.return_type, *declared.args[1:], recvr=self).replace(pysig=without_self)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, called: Any) -> Any:
        return MethodType


def type_of(kind: Any, owner: Any = None) -> Any:
    """Return Numba's type for an annotation. In a table, the type variable stands for the `owner`'s rows."""
    kind = owner._item if isinstance(kind, TypeVar) else without_none(kind)
    if kind is type(None):
        return types.none
    if kind in NUMBERS:
        return numba.from_dtype(np.dtype(NUMBERS[kind]))
    if get_origin(kind) is Annotated:
        _, dtype, axes = get_args(kind)
        return types.Array(numba.from_dtype(dtype), axes, "C")
    if get_origin(kind) is list:
        return types.Array(type_of(get_args(kind)[0], owner), 1, "C")
    if get_origin(kind) is tuple:
        return types.Tuple([type_of(part) for part in get_args(kind)])
    if issubclass(kind, IntEnum):
        return types.int64
    if is_row(kind):
        return numba.from_dtype(kind.dtype)
    return (TableType if hasattr(kind, "_item") else StructType)(kind._name)


def signature_of(method: Callable[..., Any], owner: Any) -> Any:
    """Return the types that a method's annotations state, beginning with the `owner` as that of `self`."""
    kinds = get_type_hints(method, include_extras=True)
    returned = type_of(kinds.pop("return"), owner)
    return signature(returned, type_of(owner), *(type_of(kind, owner) for kind in kinds.values()))


# Between Python and compiled code

for _type in (StructType, TableType, MethodType):
    register_model(_type)(lambda manager, kind: models.PrimitiveModel(manager, kind, ADDRESS))


@typeof_impl.register(Struct)  # type: ignore[untyped-decorator]
@typeof_impl.register(Row)  # type: ignore[untyped-decorator]
def _type_of_value(value: Any, context: Any) -> Any:
    return type_of(type(value))


@unbox(StructType)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, value: Any, unboxing: Any) -> Any:
    """Python's buffer protocol tells where a C structure lies."""
    buffer = unboxing.pyapi.alloca_buffer()
    unboxing.pyapi.get_buffer(value, buffer)
    address = unboxing.builder.load(unboxing.builder.bitcast(buffer, ADDRESS.as_pointer()))
    return NativeValue(address, cleanup=lambda: unboxing.pyapi.release_buffer(buffer))


@box(StructType)  # type: ignore[untyped-decorator]
def _box(kind: Any, struct: Any, boxing: Any) -> Any:
    value = boxing.builder.load(_field(boxing.builder, struct, OBJECT, boxing.pyapi.pyobj))
    boxing.pyapi.incref(value)
    return value


lower_cast(StructType, StructType)(lambda context, builder, subclass, base, struct: struct)


# Fields


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        if name in struct.cls._kinds:
            return type_of(struct.cls._kinds[name], struct.cls)
        return MethodType(struct, name) if callable(getattr(struct.cls, name, None)) else None


def _field(builder: Any, struct: Any, offset: int, holding: Any) -> Any:
    """Return a pointer to what lies so many bytes into a struct."""
    return builder.bitcast(builder.gep(struct, [WORD(offset)], inbounds=True), holding.as_pointer())


def _offset(cls: Any, name: str) -> int:
    """Return that of a field, or of the words by which it refers to something."""
    return int(getattr(cls, getattr(getattr(cls, name), "words", name)).offset)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: Sequence[Any]) -> Any:
    """Return a contiguous array over memory that Python owns."""
    array = context.make_array(kind)(context, builder)
    size = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(data, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    if name not in kind.cls._kinds:
        return struct  # as the value of a method
    field, offset = type_of(kind.cls._kinds[name], kind.cls), _offset(kind.cls, name)
    if isinstance(field, types.Array):
        data = builder.load(_field(builder, struct, offset, ADDRESS))
        shape = [
            builder.load(_field(builder, struct, offset + 8 + 8 * axis, WORD)) for axis in range(field.ndim)
        ]
        return _array(context, builder, field, data, shape)
    return context.unpack_value(builder, field, _field(builder, struct, offset, context.get_data_type(field)))


@lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, called: Any, arguments: Any, name: str) -> None:
    (kind, given), (struct, value) = called.args, arguments
    field = type_of(kind.cls._kinds[name], kind.cls)
    if isinstance(field, types.Array | StructType):
        raise TypeError(f"only Python can replace {kind.name}.{name}")
    pointer = _field(builder, struct, _offset(kind.cls, name), context.get_data_type(field))
    context.pack_value(builder, field, context.cast(builder, value, given, field), pointer)


# Calls


@lower_builtin(MethodType, MethodType, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    method = called.args[0]
    function, owner = method.declaration
    declared = signature_of(function, owner)
    if method.method in owner._overridable:
        return _call_overridable(context, builder, method, declared, arguments)
    callee = getattr(getattr(owner, method.method), "callee", None)
    if callee is None:
        return _call_python(context, builder, method, declared, arguments)
    callee.compile(declared)
    result = callee.overloads[declared.args]
    context.add_linking_libs([result.library])
    return context.call_internal(builder, result.fndesc, declared, arguments)


def _call_overridable(context: Any, builder: Any, method: MethodType, declared: Any, arguments: Any) -> Any:
    """Call the machine code that the struct's class lists for this method, or else the method in Python."""
    addresses = builder.load(_field(builder, arguments[0], METHODS, ADDRESS))
    entry = _field(builder, addresses, 8 * method.struct.cls._overridable.index(method.method), WORD)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(entry))):
        find = MethodType(method.struct, "_find_machine_code")
        _call_python(context, builder, find, signature(types.none, method.struct), arguments[:1])
    address = builder.load(entry)
    result = cgutils.alloca_once(builder, context.get_value_type(declared.return_type))
    with builder.if_else(builder.icmp_signed("==", address, WORD(IN_PYTHON)), likely=False) as (
        in_python,
        compiled,
    ):
        with in_python:
            builder.store(_call_python(context, builder, method, declared, arguments), result)
        with compiled:
            convention = context.call_conv
            kind = convention.get_function_type(declared.return_type, declared.args)
            function = builder.inttoptr(address, kind.as_pointer())
            status, value = convention.call_function(
                builder, function, declared.return_type, declared.args, arguments
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            builder.store(value, result)
    return builder.load(result)


def _call_python(context: Any, builder: Any, method: MethodType, declared: Any, arguments: Any) -> Any:
    """Call a method that is written in Python. Its exception passes through all compiled callers."""
    python = context.get_python_api(builder)
    kinds = [method.struct.cls, *get_type_hints(method.declaration[0]).values()]
    objects = [
        _row_object(python, kind, value) if is_row(kind) else python.from_native_value(numba_type, value)
        for kind, numba_type, value in zip(kinds, declared.args, arguments, strict=False)
    ]
    answer = python.call_method(objects[0], method.method, objects[1:])
    for value in objects:
        python.decref(value)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
        context.call_conv.return_exc(builder)
    result = python.to_native_value(declared.return_type, answer)
    python.decref(answer)
    with cgutils.if_unlikely(builder, result.is_error):
        context.call_conv.return_exc(builder)
    return result.value


def _row_object(python: Any, kind: Any, row: Any) -> Any:
    """Return a Python object over the same memory as a row. It is good only until the call returns."""
    cls = python.unserialize(python.serialize_object(kind))
    address = python.long_from_longlong(python.builder.ptrtoint(row, WORD))
    view = python.call_method(cls, "from_address", [address])
    python.decref(cls)
    python.decref(address)
    return view


# Operators


def _as_array(context: Any, builder: Any, kind: TableType, table: Any) -> Any:
    data = builder.load(_field(builder, table, _offset(kind.cls, "_store"), ADDRESS))
    return _array(context, builder, kind.array, data, [_read(context, builder, kind, table, "count")])


def _as_on_its_array(operation: Any, *others: Any) -> None:
    """Have an operation on a table be that on the array of its rows."""

    @lower_builtin(operation, TableType, *others)  # type: ignore[untyped-decorator]
    def lower(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        table, *rest = called.args
        key = operation if operation == "getiter" else context.typing_context.resolve_value_type(operation)
        on_array = context.get_function(key, signature(called.return_type, table.array, *rest))
        return on_array(builder, [_as_array(context, builder, table, arguments[0]), *arguments[1:]])

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, named: Any) -> Any:
            if not isinstance(arguments[0], TableType):
                return None
            found = self.context.resolve_function_type(operation, (arguments[0].array, *arguments[1:]), {})
            return signature(found.return_type, arguments[0], *found.args[1:])

    if operation != "getiter":  # Numba knows that of any iterable type.
        infer_global(operation)(Typing)


_as_on_its_array("getiter")
_as_on_its_array(len)
_as_on_its_array(operator.getitem, types.Any)


@infer_global(bool)
@infer_global(operator.not_)
class _Truth(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, named: Any) -> Any:
        return signature(types.boolean, *arguments) if isinstance(arguments[0], StructType) else None


@lower_builtin(bool, StructType)  # type: ignore[untyped-decorator]
def _is_true(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    """As in Python, None and an empty table are false."""
    (kind,), (struct,) = called.args, arguments
    is_table = isinstance(kind, TableType)
    return cgutils.is_not_null(
        builder, _read(context, builder, kind, struct, "count") if is_table else struct
    )


lower_builtin(operator.not_, StructType)(
    lambda context, builder, *call: builder.not_(_is_true(context, builder, *call))
)
