"""A run's failure, and an exception in a plug-in, told so that a plug-in's author finds the line."""

import sys
import traceback
from types import FrameType, TracebackType
from typing import Any

LIBRARIES = ("importlib_metadata", "numba", "numpy", "pydantic")
PACKAGES = ("swarm", "scenarios", "agents", "protocols")
NOT_THE_USERS = {*PACKAGES, *LIBRARIES, *sys.stdlib_module_names}


class RunError(RuntimeError):
    """A run could not go on. The message is one line that says why."""


class PluginError(RunError):
    """A user's part has failed, or has given what it may not."""


def blame(part: object, method: str, cause: str | Exception) -> PluginError:
    """An error that names a part's class and method. `cause` is what it raised, or the rest of the sentence."""
    name = f"{(part if isinstance(part, type) else type(part)).__name__}.{method}"
    if isinstance(cause, str):
        return PluginError(f"{name} {cause}")
    error = PluginError(f"{name} raised {one_line(cause)}")
    error.add_note(users_traceback(cause))
    return error


def guarded(part: object, method: str, *arguments: object) -> Any:
    """Call a method of a user's part, or with "__init__" make one of its class."""
    try:
        return (part if method == "__init__" else getattr(part, method))(*arguments)  # type: ignore[operator]
    except Exception as error:
        raise blame(part, method, error) from error


def one_line(error: BaseException) -> str:
    """The exception, and the last place in the user's package that it passed through."""
    if isinstance(error, PluginError):
        return str(error)
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    if entry := _entry(error):
        steps = [step for step in traceback.walk_tb(entry) if _package(step[0]) == _package(entry.tb_frame)]
        frame, line = steps[-1]
        cause += f" ({frame.f_code.co_filename}, line {line})"
    return cause.encode(errors="backslashreplace").decode()  # A path may hold bytes that are not text.


def users_traceback(error: BaseException) -> str:
    """The traceback from where it enters the user's code, or all of it if it never does."""
    if isinstance(error, PluginError):
        return "\n".join(getattr(error, "__notes__", ()))
    return "".join(
        traceback.format_exception(type(error), error, _entry(error) or error.__traceback__)
    ).rstrip()


def _entry(error: BaseException) -> TracebackType | None:
    entry = error.__traceback__
    while entry and _package(entry.tb_frame) in NOT_THE_USERS:
        entry = entry.tb_next
    return entry


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
