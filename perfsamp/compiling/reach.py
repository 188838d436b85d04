"""All the plain functions and constants that a function can reach: their fingerprint, and copies.

Numba freezes the globals that a function reads. So compiled code can be reused exactly when the
bytecode and those values are the same, and that is what the fingerprint holds.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numpy", "scipy", "numba", *sys.stdlib_module_names}
_SCALARS = (bool, int, float, complex, str, bytes, type(None), type(...), np.generic, frozenset)


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def is_plain(value: Any) -> bool:
    """Whether `value` is a function that Numba has yet to be told about."""
    return (
        isinstance(value, FunctionType)
        and not hasattr(value, "fingerprint")
        and not _in_library(getattr(value.__globals__.get("__spec__"), "name", None))
    )


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _globals(function: Any) -> dict[str, Any]:
    known = function.__globals__
    return {name: known[name] for name in _names(function.__code__) if name in known}


class _Opaque(Exception):
    """A value whose compiled meaning cannot be told from outside."""


def fingerprint(function: Callable[..., Any]) -> str | None:
    """None if the function reaches something that might change unseen."""
    seen: dict[int, int] = {}

    def describe(value: Any) -> Any:
        if isinstance(value, _SCALARS):
            return repr(value)
        if isinstance(value, tuple | list):
            return getattr(value, "_fields", None), [describe(item) for item in value]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, CodeType):
            layout = value.co_argcount, value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, value.co_exceptiontable, layout, describe(value.co_consts)
        if is_plain(value):
            if id(value) in seen:
                return seen[id(value)]
            seen[id(value)] = len(seen)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return describe([value.__code__, value.__defaults__, cells, *_globals(value).items()])
        if isinstance(value, FunctionType) and hasattr(value, "fingerprint"):
            return value.fingerprint
        if isinstance(value, ModuleType) and _in_library(value.__name__):
            return value.__name__
        module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
        ours = isinstance(value, type) and (module or "").startswith("perfsamp.")
        if (ours or _in_library(module)) and not hasattr(value, "py_func"):
            return module, value.__name__, getattr(value, "_fields", None)
        raise _Opaque

    try:
        return hashlib.sha256(repr(describe(function)).encode()).hexdigest()
    except (_Opaque, AttributeError, ValueError):
        return None


def copy_all(function: Callable[..., Any], suffix: str) -> list[FunctionType]:
    """Copies of the function (first) and of all it reaches, which call one another.

    Compiling copies leaves the originals untouched. The suffix keeps the symbols of code from the
    cache apart from those of other code with the same names.
    """
    copies: dict[int, FunctionType] = {}

    def copy(value: Any) -> Any:
        if not is_plain(value):
            return value
        if id(value) not in copies:
            cells = tuple(CellType() for _ in value.__closure__ or ())
            scope = dict(value.__globals__)
            made = FunctionType(value.__code__, scope, value.__name__, value.__defaults__, cells)
            made.__qualname__ = f"{value.__name__}_{len(copies)}_{suffix}"
            copies[id(value)] = made
            scope.update({name: copy(used) for name, used in _globals(value).items()})
            for cell, original in zip(cells, value.__closure__ or (), strict=True):
                cell.cell_contents = copy(original.cell_contents)
        return copies[id(value)]

    copy(function)
    return list(copies.values())
