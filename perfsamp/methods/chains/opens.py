"""Hearing of each file that a user's code opens, through Python's audit hook."""

import functools
import os
import site
import sys
import sysconfig
import weakref
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

Listener = Callable[[str, bool], None]  # the path as it was given, and whether it is for writing
_listeners: dict[int, Listener] = {}  # by the id of the code that is listened to
_CODE = (".py", ".pyc", ".nbi", ".nbc")


def code_of(function: Any) -> CodeType | None:
    """Return the code that a call runs, through a partial, a compiled function or a callable
    object.
    """
    while inner := getattr(function, "py_func", None) or getattr(function, "func", None):
        function = inner
    if callable(function) and not hasattr(function, "__code__"):
        function = type(function).__call__
    code = getattr(function, "__code__", function)
    return code if isinstance(code, CodeType) else None


def listen(function: Any, listener: Listener) -> None:
    """Tell `listener` of the files that are opened while this function or code is running."""
    if code := code_of(function):
        _install()
        if id(code) not in _listeners:
            weakref.finalize(code, _listeners.pop, id(code), None)
        _listeners[id(code)] = listener


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders += [str(Path(__file__).parents[2]), "/proc", "/sys", "/etc", "/usr/share/zoneinfo"]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


def is_installed(path: str) -> bool:
    """Return whether it belongs to Python, a package or the system, and so is none of the user's
    data.
    """
    return os.path.realpath(path).startswith(_installed_folders())


@functools.cache
def _install() -> None:
    _installed_folders()
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or isinstance(arguments[0], int):
        return
    if listener := _listener_of(sys._getframe().f_back):
        path, flags = os.fsdecode(arguments[0]), arguments[2]
        if not path.endswith(_CODE) and not is_installed(path):
            listener(path, bool(flags & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC)))


def _listener_of(frame: FrameType | None) -> Listener | None:
    """Find a frame's listener. There is none inside a listener, or in a package's import."""
    while frame is not None and (code := frame.f_code) is not _hear.__code__:
        if listener := _listeners.get(id(code)):
            return listener
        if code.co_name == "<module>" and code.co_filename.startswith(_installed_folders()):
            break
        frame = frame.f_back
    return None
