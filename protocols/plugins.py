"""Users' own parts: installed by a package, given as a class, or in a file that the user names.

A scenario or a peer only ever gives a name. Code is handed on solely to processes that the user's own has started.
"""

import inspect
import pickle
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from pydantic import BeforeValidator

from protocols.failures import PluginError, one_line, users_traceback
from protocols.fingerprints import fingerprint
from protocols.settings import InputError


class Role(NamedTuple):
    """What a plug-in can be, with the calls that it must answer."""

    noun: str
    group: str  # of entry points
    made_from: tuple[str, ...] | None  # None: it needs no `__init__`
    methods: dict[str, tuple[str, ...]]


FILTER = Role(
    "filter",
    "crl_swarm.estimators",
    ("settings", "host", "platform"),
    {"add": ("neighbor", "guess"), "drop": ("neighbor",), "step": ("observation",)},
)
CONTROLLER = Role("controller", "crl_swarm.controllers", ("mission",), {"step": ("situation",)})
SENDER = Role("sender", "crl_swarm.senders", ("settings", "agent", "platform"), {"send": ("offer",)})
CODEC = Role("codec", "crl_swarm.codecs", None, {"encode": ("package",), "decode": ("data",)})
STATION = Role("station", "crl_swarm.stations", ("agent", "timing", "chances", "now"), {"wake": ("now",)})
CHANNEL = Role("channel", "crl_swarm.channels", ("settings", "seed"), {"path": ("t", "sender", "receiver")})
METRIC = Role("metric", "crl_swarm.metrics", None, {})  # a function of a run, and no class
ROLES = (FILTER, CONTROLLER, SENDER, CODEC, STATION, CHANNEL)

ON_BOARD = (FILTER, CONTROLLER, SENDER, CODEC)

STORED = "__plugins__"
"""A file's further names for its classes, each after its role, as in {"sender Quiet@3f2a91c0": Quiet}."""


class File(NamedTuple):
    """One that `--plugin` has run."""

    path: Path
    source: bytes
    names: Collection[str]  # that it offers, whichever Python runs it


_offered: dict[str, Any] = {}  # classes and metrics by name, or by role and name
_files: list[tuple[Any, File]] = []  # each class or metric that one offers
_reading = ContextVar("reading", default=False)
_as_given = ContextVar("as_given", default=False)


def name_of(own: Any) -> str:
    """A class's or a function's own name. What has none, such as a lambda, can only be a metric."""
    name = getattr(own, "__name__", "")
    return name if name.isidentifier() else METRIC.noun


def offer(own: Callable[..., Any]) -> str:
    """The name by which settings know a class or a metric. It changes with the code, so results of two never mix."""
    name = f"{name_of(own)}@{fingerprint(own)[:8]}"
    _offered[name] = own
    return name


def offer_file(path: Path) -> list[str]:
    """Run a Python file, and offer its classes and functions by their plain names too. Returns those of any use."""
    import cloudpickle

    module = ModuleType(f"plug-in {path.stem}".replace(".", "_"))
    module.__file__ = str(path)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"--plugin {path} cannot be read ({error.strerror}): check the path") from None
    sys.modules[module.__name__] = module
    sys.path.append(str(path.resolve().parent))  # It may import what lies beside it.
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except Exception as error:
        failure = InputError(f"--plugin {path} failed with {one_line(error)}")
        failure.add_note(users_traceback(error))
        raise failure from None
    cloudpickle.register_pickle_by_value(module)
    defined = {
        name: own for name, own in vars(module).items() if getattr(own, "__module__", "") == module.__name__
    }
    classes = {name: own for name, own in defined.items() if isinstance(own, type)}
    metrics = {
        name: own for name, own in defined.items() if _resembles(METRIC, own) and not name.startswith("_")
    }
    stored = vars(module).get(STORED, {}) | {f"{METRIC.noun} {name}": own for name, own in metrics.items()}
    if not classes and not stored:
        raise InputError(f"--plugin {path} defines no class and no metric: write your part as a class")
    _offered.update(classes | stored)
    names = {*classes, *(name.partition(" ")[2] for name in stored)}
    file = File(path.resolve(), source, names)
    _files.extend((offered, file) for offered in (*classes.values(), *stored.values()))
    for own in classes.values():
        offer(own)
    return [
        *(name for name, own in classes.items() if any(_resembles(role, own) for role in ROLES)),
        *metrics,
    ]


def file_of(own: Any) -> File | None:
    return next((file for offered, file in _files if offered is own), None)


def is_offered(name: str) -> bool:
    """Whether a filter has this name."""
    return bool(_own(FILTER, name)) or _reading.get()


def check(role: Role, name: str, ours: Iterable[str]) -> None:
    """Raise a `ValueError` that ends the sentence "this name…", unless it is one of `ours` or a sound plug-in."""
    if name in ours or _reading.get():
        return
    if own := _own(role, name) or _load(role, name):
        if isinstance(own, type):  # An entry point may also be a function that makes the part.
            _check_calls(role, own)
    else:
        plain = {key.removeprefix(f"{role.noun} "): own for key, own in _offered.items()}
        offered = [key for key, own in plain.items() if key.isidentifier() and _resembles(role, own)]
        choices = ", ".join([*ours, *_installed(role), *offered])
        advice = f"choose from {choices}, or " * bool(choices) + "name the file that has it with --plugin"
        raise ValueError(f"is no {role.noun}: {advice}")


def named(role: Role, ours: Collection[str]) -> BeforeValidator:
    """For a setting that takes one of `ours`, a plug-in's name, or a class."""

    def checked(kind: Any) -> Any:
        name = offer(kind) if isinstance(kind, type) else kind
        if isinstance(name, str):
            check(role, name, ours)
        return name

    return BeforeValidator(checked)


def find(role: Role, name: str) -> Any:
    """A plug-in's class, or None if it is not at hand, as when a stored result is opened."""
    with suppress(PluginError):  # `check` tells of it before a run.
        return _own(role, name) or _load(role, name)
    return None


def own_copy(role: Role, name: str) -> Any:
    """A plug-in's class for one agent alone, with a copy of all that it keeps in its class and its modules."""
    from protocols.copies import copied

    original = find(role, name)
    if _as_given.get():
        return original
    try:
        return copied(original)
    except Exception as error:
        raise PluginError(
            f"the {role.noun} {name} cannot be copied for each agent ({error}): "
            "make what it needs in __init__, and not as a global"
        ) from error


def source_of(role: Role, name: str) -> str | EntryPoint | None:
    """An offered class's fingerprint, or an installed plug-in's entry point. None for one of ours."""
    return fingerprint(own) if (own := _own(role, name)) else _installed(role).get(name)


def pack(parts: Iterable[tuple[Role, str]]) -> bytes:
    """The offered classes among these parts, for `unpack` in a process of the user's own."""
    if not (classes := {f"{role.noun} {name}": own for role, name in parts if (own := _own(role, name))}):
        return b""
    from protocols.copies import packed

    try:
        return packed(classes)
    except Exception as error:
        raise InputError(
            f"{', '.join(map(name_of, classes.values()))} cannot be sent to another process ({error}): "
            "make what it needs in __init__, and not as a global"
        ) from None


def unpack(packed: bytes) -> None:
    if packed:
        _offered.update(pickle.loads(packed))


@contextmanager
def only_reading() -> Iterator[None]:
    """Stored results open without the plug-ins that made them."""
    token = _reading.set(True)
    try:
        yield
    finally:
        _reading.reset(token)


@contextmanager
def as_given() -> Iterator[None]:
    """In a user's own program a part is not copied, since it may well share state with that program."""
    token = _as_given.set(True)
    try:
        yield
    finally:
        _as_given.reset(token)


def is_only_reading() -> bool:
    return _reading.get()


def _own(role: Role, name: str) -> Any:
    return _offered.get(f"{role.noun} {name}") or _offered.get(name)


def _load(role: Role, name: str) -> Any:
    if (entry := _installed(role).get(name)) is None:
        return None
    try:
        return entry.load()
    except Exception as error:
        failure = PluginError(
            f"the {role.noun} {name} cannot be loaded: its entry point {entry.value} failed with "
            f"{one_line(error)}. Mend its package, or install it again"
        )
        failure.add_note(users_traceback(error))
        raise failure from None


def _installed(role: Role) -> dict[str, EntryPoint]:
    return {
        entry.name: entry for entry in sorted(entry_points(group=role.group), key=lambda entry: entry.name)
    }


def _resembles(role: Role, own: Any) -> bool:
    if role is METRIC:
        with suppress(TypeError, ValueError):
            return not isinstance(own, type) and bool(inspect.signature(own).bind("run").args)
        return False
    return hasattr(own, [*role.methods][-1])


def _check_calls(role: Role, own: type) -> None:
    constructor = {"__init__": role.made_from} if role.made_from else {}
    for method, arguments in (constructor | role.methods).items():
        call = f"{method}(self, {', '.join(arguments)})"
        if not callable(function := getattr(own, method, None)) or function is object.__init__:
            raise ValueError(f"lacks the method {call}, which a {role.noun} needs: add it")
        try:
            inspect.signature(function).bind(own, *arguments)
        except TypeError:
            raise ValueError(
                f"has {method}{inspect.signature(function)}, and a {role.noun} needs {call}: change it"
            ) from None
