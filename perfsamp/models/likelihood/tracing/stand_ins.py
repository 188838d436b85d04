"""Stand-ins for the functions that do not defer to a traced value, in place while one is traced.

`np.zeros`, `np.array([a, b])`, `logsumexp`, scipy.stats and Python's `max` and `float` know nothing
of traced values. The modules of NumPy and SciPy give a stand-in only to the user's code, and only
in the thread that traces, so every other caller gets the original object. A name that the user's
code imported earlier is bound to a stand-in that calls the original in any other thread.
"""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial, reduce
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import special

from perfsamp.models.likelihood.tracing import arrays, densities  # noqa: F401 (it adds rules)
from perfsamp.models.likelihood.tracing.algebra import Algebra
from perfsamp.models.likelihood.tracing.traced import RULES, Traced, dispatch, lift, traced_in
from perfsamp.models.likelihood.tracing.user_code import filled_cells, names_used, user_functions

_FILLED = (np.zeros, np.ones, np.empty, np.full)
_FILLED_LIKE = (np.zeros_like, np.ones_like, np.empty_like, np.full_like)
_CONVERTING = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)
_REPLACED = {id(own) for own in (*RULES, *_FILLED, *_FILLED_LIKE, *_CONVERTING, np.isscalar)}
_lock, _thread = threading.RLock(), threading.local()


def _tape() -> Algebra | None:
    return getattr(_thread, "tape", None)


def _holds_traced(*values: Any) -> bool:
    return any(True for _ in traced_in(values))


class StandIn:
    """Calls a function of NumPy or SciPy, or its rule."""

    def __init__(self, original: Any, key: Any = None) -> None:
        self._original, self._key = original, key or original

    def __eq__(self, other: object) -> bool:
        return bool(self._original == other)

    def __hash__(self) -> int:
        return hash(self._original)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._original, name)
        return StandIn(found, (self._key, name)) if (self._key, name) in RULES else found

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        original, tape = self._original, _tape()
        if tape and (original in _FILLED or original in _FILLED_LIKE):
            return _fillable(tape, original, *arguments, **options)
        if not tape or not _holds_traced(arguments, list(options.values())):
            return original(*arguments, **options)
        if original in _CONVERTING:
            return _converted(tape, original is np.array, *arguments, **options)
        if original is np.isscalar:
            return isinstance(arguments[0], Traced) and not arguments[0].ndim
        if "out" in options:  # NumPy's own dispatch handles it.
            return original(*arguments, **options)
        return dispatch(tape, original, arguments, options, RULES.get(self._key))


def _fillable(tape: Algebra, original: Any, first: Any, *arguments: Any, **options: Any) -> Any:
    """Makes an array of floats that can take traced entries."""
    if _holds_traced(first):
        first = np.zeros(lift(tape, first).shape, lift(tape, first).dtype)
    fill: Any = 1.0 if original in (np.ones, np.ones_like) else 0.0
    if original in (np.full, np.full_like):
        fill, *rest = arguments or [options.pop("fill_value")]
        arguments = (0.0 if _holds_traced(fill) else fill, *rest)
    plain = original(first, *arguments, **options)
    if plain.dtype not in (float, object):
        if _holds_traced(fill):
            tape.refuse("an array of whole numbers is filled with a parameter", "Add dtype=float.")
        return plain
    return Traced(tape, np.broadcast_to(lift(tape, fill).references, plain.shape).copy())


def _converted(
    tape: Algebra, copying: bool, value: Any, dtype: Any = None, ndmin: int = 0, copy: Any = True
) -> Any:
    array = lift(tape, value)
    array = array.like(np.array(array.references, ndmin=ndmin, copy=(copying and copy) or None))
    return array if dtype is None else array.astype(dtype, copy=False)


def _extreme(original: Any, ufunc: Any, *values: Any, **options: Any) -> Any:
    """Python's `max` or `min`, with no branch."""
    if not _tape() or options:
        return original(*values, **options)
    items = list(values[0] if len(values) == 1 else values)
    scalars = all(not isinstance(item, list | tuple) for item in items)
    return reduce(ufunc, items) if scalars and _holds_traced(items) else original(items)


class _FloatType(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float) or (isinstance(value, Traced) and not value.ndim)


class _Float(float, metaclass=_FloatType):
    """Serves as `float` in a call, in `isinstance` and as a dtype."""

    dtype = np.dtype(float)

    def __new__(cls, value: Any = 0.0) -> Any:
        traced = isinstance(value, Traced) and value.numbers() is None
        return value.astype(float).reshape(()) if traced else float(value)


class _Float64(_Float):
    def __new__(cls, value: Any = 0.0) -> Any:
        return value.astype(float) if isinstance(value, Traced) else np.float64(value)


_BUILT_INS = {
    "max": partial(_extreme, max, np.maximum),
    "min": partial(_extreme, min, np.minimum),
    "float": _Float,
}


def _stand_in(value: Any) -> Any:
    """Returns the value itself if it needs none."""
    if id(value) in _REPLACED:
        return StandIn(value)
    if value is np.float64:
        return _Float64
    if isinstance(value, MethodType) and _is_distribution(value.__self__):
        return lambda *given, **options: getattr(value.__self__, value.__name__)(*given, **options)
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        return lambda *given, **options: (value.py_func if _tape() else value)(*given, **options)
    return value


class _TracingModule(ModuleType):
    def __getattribute__(self, name: str) -> Any:
        value, tape = super().__getattribute__(name), _tape()
        asked_by_user = tape and id(sys._getframe(1).f_globals) in tape.namespaces
        return _stand_in(value) if asked_by_user else value


def _is_distribution(value: Any) -> bool:
    stats = sys.modules.get("scipy.stats")
    return stats is not None and isinstance(value, stats.rv_continuous | stats.rv_discrete)


class _DistributionMethod:
    """Takes the place of a method in SciPy's base classes, and is that method in other threads."""

    def __init__(self, original: Any) -> None:
        self.original = original

    def __get__(self, distribution: Any, owner: Any = None) -> Any:
        bound = self.original.__get__(distribution, owner)
        return partial(self._call, bound) if _tape() and distribution is not None else bound

    def _call(self, bound: Any, *arguments: Any, **options: Any) -> Any:
        distribution, method, tape = bound.__self__, bound.__name__, _tape()
        if not tape or not _holds_traced(arguments, list(options.values())):
            return bound(*arguments, **options)
        if method == "freeze":
            return _FrozenWithParameters(distribution, arguments, options)
        name, rule = distribution.name, None
        known = name in (*densities.CONTINUOUS, *densities.DISCRETE) and method in densities.METHODS
        if known and type(distribution) is type(getattr(sys.modules["scipy.stats"], name)):
            rule = partial(densities.evaluate, distribution, method)
            if not arguments:
                arguments = (options.pop("x" if "x" in options else "k"),)
        return dispatch(tape, bound, arguments, options, rule, f"stats.{name}.{method}")


class _FrozenWithParameters:
    def __init__(self, distribution: Any, arguments: Any, options: Any) -> None:
        self._frozen = distribution, arguments, options

    def __getattr__(self, method: str) -> Callable[..., Any]:
        distribution, arguments, options = self._frozen
        return lambda *x, **named: getattr(distribution, method)(
            *x, *named.values(), *arguments, **options
        )


def _replace(undo: contextlib.ExitStack, owner: Any, name: str, value: Any) -> None:
    undo.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)


def _rebind(undo: contextlib.ExitStack, function: FunctionType) -> None:
    names = function.__globals__
    for name in names_used(function.__code__):
        if name in names and (stand_in := _stand_in(names[name])) is not names[name]:
            undo.callback(names.__setitem__, name, names[name])
            names[name] = stand_in
        elif name in _BUILT_INS and name not in names:
            undo.callback(names.pop, name, None)
            names[name] = _BUILT_INS[name]
    for cell in filled_cells(function):
        if (stand_in := _stand_in(cell.cell_contents)) is not cell.cell_contents:
            _replace(undo, cell, "cell_contents", stand_in)


@contextlib.contextmanager
def standing_in(tape: Algebra, function: Any, data: Any) -> Iterator[None]:
    """Puts the stand-ins in place for this function, and then undoes every change."""
    with _lock, contextlib.ExitStack() as undo:
        functions = user_functions(function, data)
        tape.namespaces = {id(own.__globals__) for own in functions}
        for own in functions:
            _rebind(undo, own)
        for module in (np, special):
            _replace(undo, module, "__class__", _TracingModule)
        if stats := sys.modules.get("scipy.stats"):
            for kind in {*stats.rv_continuous.__mro__, *stats.rv_discrete.__mro__}:
                for name in {*densities.METHODS, "freeze", "ppf", "isf", "rvs"} & vars(kind).keys():
                    _replace(undo, kind, name, _DistributionMethod(vars(kind)[name]))
        undo.callback(setattr, _thread, "tape", _tape())
        _thread.tape = tape
        yield
