"""Finds the user's own functions that a likelihood may call, through the names that it uses."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from perfsamp.methods.chains.opens import code_of, is_installed

_LONGEST = 100  # A longer list holds data, not functions.


def user_functions(start: Any, data: Iterable[Any]) -> list[FunctionType]:
    """Code is the user's if it is not installed, or lies in the same file as `start`."""
    first = code_of(start)
    found: list[FunctionType] = []
    seen: dict[int, Any] = {}
    pending = [start, *data]
    while pending:
        if id(value := pending.pop()) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, FunctionType):
            pending += [cell.cell_contents for cell in filled_cells(value)]
            file = value.__code__.co_filename
            if (first and file == first.co_filename) or not is_installed(file):
                found.append(value)
                pending += map(value.__globals__.get, names_used(value.__code__))
        else:
            pending += _held_by(value, value is start)
    return found


def _held_by(value: Any, is_start: bool) -> Iterable[Any]:
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, partial):
        return value.func, *value.args, *value.keywords.values()
    if isinstance(value, list | tuple | dict):
        return () if len(value) > _LONGEST else value.values() if isinstance(value, dict) else value
    if isinstance(value, ModuleType):
        return list(vars(value).values()) if _is_users(value) else ()
    kind = value if isinstance(value, type) else type(value)
    if kind.__module__.startswith("numba."):
        return (getattr(value, "py_func", None),)
    if not is_start and not _is_users(sys.modules.get(kind.__module__)):
        return ()
    members = [member for base in kind.__mro__ for member in vars(base).values()]
    methods = [getattr(member, "__func__", getattr(member, "fget", member)) for member in members]
    return *methods, *getattr(value, "__dict__", {}).values()


def _is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__")
    return isinstance(file, str) and not is_installed(file)


def names_used(code: CodeType) -> set[str]:
    inner = (names_used(own) for own in code.co_consts if isinstance(own, CodeType))
    return set(code.co_names).union(*inner)


def filled_cells(function: FunctionType) -> list[Any]:
    return list(_filled(function.__closure__ or ()))


def _filled(cells: Iterable[Any]) -> Iterator[Any]:
    for cell in cells:
        with contextlib.suppress(ValueError):
            _ = cell.cell_contents  # An empty cell raises.
            yield cell
