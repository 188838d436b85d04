"""All the plain functions and constants that a function can reach: their fingerprint, and copies.

Numba freezes the globals that a function reads. So compiled code can be reused exactly when the
bytecode and those values are the same, and that is what the fingerprint holds.
"""

import dis
import hashlib
import itertools
import sys
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import ccallback
from numba.extending import is_jitted
from numba.np.ufunc.dufunc import DUFunc

PLACE = "__place__"  # in the globals of a copy: its index among the copies, and its first line

_LIBRARIES = {"numpy", "scipy", "numba", *sys.stdlib_module_names}
_SCALARS = (bool, int, float, complex, str, bytes, type(None), type(...), np.generic, frozenset)


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _is_cfunc(value: Any) -> bool:
    return isinstance(value, ccallback.CFunc)


def is_vectorized(value: Any) -> bool:
    return isinstance(value, DUFunc)


def _source(value: Any) -> Any:
    """Return the Python function behind one that its author compiled."""
    if _is_cfunc(value):
        return value._pyfunc
    if is_vectorized(value):
        return value._dispatcher.py_func
    return value.py_func if is_jitted(value) else value


def is_plain(value: Any) -> bool:
    """Return whether `value` is a function that Numba has yet to be told about."""
    return (
        isinstance(value, FunctionType)
        and not hasattr(value, "fingerprint")
        and not _in_library(getattr(value.__globals__.get("__spec__"), "name", None))
    )


def is_ours(function: Any) -> bool:
    return str(function.__globals__.get("__name__")).startswith("perfsamp.")


def declared(value: Any) -> tuple[list[Any], dict[str, Any]]:
    """Return the signatures and the types of locals that a function's author fixed, if any."""
    if _is_cfunc(value):
        return [value._sig], dict(value._compiler.locals)
    if is_vectorized(value):
        return [one.signature for one in value._dispatcher.overloads.values() if value._frozen], {}
    if is_jitted(value):
        return [] if value._can_compile else value.nopython_signatures, dict(value.locals)
    return [], {}


def codes(code: CodeType) -> Iterator[CodeType]:
    """Return the code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


def has_open_power(function: Callable[..., Any]) -> bool:
    """Return whether a user's code that it reaches takes a power whose exponent is no constant."""
    return any(
        last.argval == "pow" or (last.argrepr in ("**", "**=") and before.opname != "LOAD_CONST")
        for copy in copy_all(function)
        if not is_ours(copy)
        for code in codes(copy.__code__)
        for before, last in itertools.pairwise(dis.get_instructions(code))
    )


def _named(space: dict[str, Any], code: CodeType) -> dict[str, Any]:
    return {name: space[name] for inner in codes(code) for name in inner.co_names if name in space}


def _attributes(module: ModuleType, code: CodeType) -> dict[str, Any]:
    """Return what the code may read of a module. A library's functions go with its version."""
    used = _named(vars(module), code)
    if not _in_library(module.__name__):
        return used
    data = (*_SCALARS, np.ndarray)
    return {k: v for k, v in used.items() if isinstance(v, data) or is_plain(_source(v))}


class _Opaque(Exception):
    """A value whose compiled meaning cannot be told from outside."""


def _published(value: Any) -> Any:
    """Return the name under which a library, or this package, offers this very object."""
    homes = [getattr(value, "__module__", None) or ""]
    for home in ["numpy", "scipy.special"] if isinstance(value, np.ufunc) else homes:
        ours = isinstance(value, type) and home.startswith("perfsamp.")
        offered = getattr(sys.modules.get(home), value.__name__, None) is value
        if offered and (ours or _in_library(home)):
            return home, value.__name__, getattr(value, "_fields", None)
    raise _Opaque


def fingerprint(function: Callable[..., Any]) -> str | None:
    """Return a digest of all that the function reaches, or None if some might change unseen."""
    seen: dict[Any, int] = {}

    def describe(value: Any, reader: CodeType) -> Any:
        if isinstance(value, _SCALARS):
            return repr(value)
        if isinstance(value, tuple | list):
            return getattr(value, "_fields", None), [describe(item, reader) for item in value]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, CodeType):
            layout = value.co_argcount, value.co_names, value.co_varnames, value.co_freevars
            lines = [(at, n - reader.co_firstlineno) for at, _, n in value.co_lines() if n]
            body = value.co_code, value.co_exceptiontable, describe(value.co_consts, reader)
            return body, layout, value.co_flags, lines
        if isinstance(value, FunctionType) and hasattr(value, "fingerprint"):
            return value.fingerprint
        if is_vectorized(value):  # Its loop over arrays is compiled apart, by options of its own.
            raise _Opaque
        module, plain = isinstance(value, ModuleType), _source(value)
        if not module and not is_plain(plain):
            return _published(value)
        if (key := (id(value), id(reader) * module)) in seen:
            return seen[key]
        seen[key] = len(seen)
        if module:
            return value.__name__, describe([*_attributes(value, reader).items()], reader)
        code, cells = plain.__code__, [cell.cell_contents for cell in plain.__closure__ or ()]
        defaults = plain.__defaults__, [*(plain.__kwdefaults__ or {}).items()]
        parts = [code, defaults, cells, *_named(plain.__globals__, code).items()]
        return describe(parts, code), is_ours(plain), plain is value, str(declared(value))

    try:
        described = describe(function, describe.__code__)
    except (_Opaque, AttributeError, ValueError):
        return None
    return hashlib.sha256(repr(described).encode()).hexdigest()


def copy_all(
    function: Callable[..., Any],
    suffix: str = "",
    recompile: Callable[[FunctionType, Any], Any] = lambda made, original: made,
    reuse: Callable[[FunctionType, Any], Any] = lambda made, original: made,
) -> list[FunctionType]:
    """Copy the function (first) and all that it reaches, so that the copies call one another.

    Compiling copies leaves the originals untouched. The suffix keeps the symbols of code from the
    cache apart from those of other code with the same names. In place of a function that its
    author compiled, the copies call what `recompile` makes of its copy, and in place of any other
    what `reuse` gives.
    """
    copies: list[FunctionType] = []
    stand_ins: dict[Any, Any] = {}

    def copy(value: Any, reader: CodeType) -> Any:
        if type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_make")):
            return getattr(value, "_make", tuple)(copy(item, reader) for item in value)
        if isinstance(value, ModuleType) and not _in_library(value.__name__):
            if (key := (id(value), id(reader))) not in stand_ins:
                stand_ins[key] = ModuleType(value.__name__)
                used = {k: copy(v, reader) for k, v in _attributes(value, reader).items()}
                vars(stand_ins[key]).update(vars(value) | used)
            return stand_ins[key]
        if is_plain(_source(value)) and id(value) not in stand_ins:
            copy_function(value, _source(value))
        return stand_ins.get(id(value), value)

    def copy_function(value: Any, plain: Any) -> None:
        code, cells = plain.__code__, tuple(CellType() for _ in plain.__closure__ or ())
        scope = plain.__globals__ | {PLACE: (len(copies), code.co_firstlineno)}
        made = FunctionType(code, scope, plain.__name__, plain.__defaults__, cells)
        made.__kwdefaults__ = plain.__kwdefaults__
        made.__qualname__ = f"{plain.__name__}_{len(copies)}_{suffix}"
        copies.append(made)
        stand_ins[id(value)] = (reuse if plain is value else recompile)(made, value)
        scope.update({name: copy(used, code) for name, used in _named(scope, code).items()})
        for cell, original in zip(cells, plain.__closure__ or (), strict=True):
            cell.cell_contents = copy(original.cell_contents, code)

    copy(function, copy.__code__)
    return copies
