"""An array whose entries depend on the parameters. NumPy hands each call on it to a rule."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from perfsamp.core.arrays import Ints
from perfsamp.methods.rejection.boxes.graph import MAX_NODES
from perfsamp.models.likelihood.tracing.algebra import Algebra
from perfsamp.models.likelihood.tracing.conversions import SUPPORTED, conversion_problem
from perfsamp.models.likelihood.tracing.tape import ROW_BITS, STATEFUL, TOO_LONG

RULES: dict[Any, Callable[..., Any]] = {}  # by function, or by a ufunc and its method's name
SELECTING = (
    "rows are selected by a value that depends on a parameter",
    "Keep all rows, and write np.where(condition, a, b).",
)
_FEW = 16  # Up to so many distinct scalars in an array are computed one by one.
# Each of these methods is NumPy's function of that name.
_METHODS = {
    *("sum", "mean", "prod", "max", "min", "any", "all", "cumsum", "dot", "clip", "var", "std"),
    *("copy", "ravel", "squeeze", "repeat", "take", "swapaxes", "diagonal", "trace"),
}


class Traced(NDArrayOperatorsMixin):
    """An array from `np.zeros` is traced too, and serves as a plain one while it holds numbers."""

    __array_priority__ = __pandas_priority__ = 10_000  # so that a Series defers to it

    def __init__(self, tape: Algebra, references: Any, boolean: bool = False) -> None:
        self.tape, self.references, self.boolean = tape, np.asarray(references), boolean

    def like(self, references: Any) -> "Traced":
        return Traced(self.tape, references, self.boolean)

    def numbers(self) -> Any:
        """Returns its values, or None if any depends on a parameter."""
        values = self.tape.constants_at(self.references)
        return None if values is None else values.astype(self.dtype)[()]

    def plain(self, problem: str, remedy: str) -> Any:
        """Returns its values, and refuses if any depends on a parameter."""
        values = self.numbers()
        return self.tape.refuse(problem, remedy) if values is None else values

    shape = property(lambda self: self.references.shape)
    ndim = property(lambda self: self.references.ndim)
    size = property(lambda self: self.references.size)
    dtype = property(lambda self: np.dtype(bool if self.boolean else float))
    T = property(lambda self: self.like(self.references.T))
    real = values = property(lambda self: self)  # A product with a Series would be a Series.

    def to_numpy(self) -> "Traced":
        return self

    def reshape(self, *shape: Any, **options: Any) -> "Traced":
        return self.like(self.references.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> "Traced":
        return self.like(self.references.transpose(*axes))

    def flatten(self) -> "Traced":
        return self.like(self.references.flatten())

    def item(self, *index: Any) -> "Traced":
        return self.like(self.references.item(*index))

    def tolist(self) -> Any:
        return [row.tolist() for row in self] if self.ndim else self

    def fill(self, value: Any) -> None:
        self[...] = value

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if np.dtype(dtype) in (float, object) or (self.boolean and np.dtype(dtype).kind in "iu"):
            return Traced(self.tape, self.references.copy() if copy else self.references)
        if np.dtype(dtype).kind == "b":
            return self != 0
        problem = f"a value that depends on a parameter is converted to {np.dtype(dtype)}"
        return self.plain(problem, "Leave it as a float64.").astype(dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in _METHODS or isinstance(vars(np).get(name), np.ufunc):
            return partial(getattr(np, name), self)  # An array of objects calls x.exp().
        if (values := self.numbers()) is None or name in ("sort", "put", "flat"):
            raise AttributeError(f"an array that depends on a parameter has no .{name}")
        return getattr(values, name)

    def __len__(self) -> int:
        return len(self.references)

    def __iter__(self) -> Iterator[Any]:
        return (self[place] for place in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        part = self.like(self.references[self._index(key)])
        values = None if part.ndim else part.numbers()
        return part if values is None else values

    def __setitem__(self, key: Any, value: Any) -> None:
        is_mask = isinstance(key, Traced) and key.boolean and key.shape == self.shape
        if is_mask and not lift(self.tape, value).ndim:
            key, value = ..., np.where(key, value, self)
        self.references[self._index(key)] = lift(self.tape, value).references

    def _index(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return tuple(map(self._index, key))
        return key.plain(*SELECTING) if isinstance(key, Traced) else key

    def __bool__(self) -> bool:
        if self.size != 1 or self.numbers() is not None:
            return bool(self.references if self.size != 1 else self.numbers())
        condition = self if self.boolean else self != 0
        return self.tape.decide(self.tape.gather(condition.references))

    def __float__(self) -> float:
        if (values := self.numbers()) is None:
            self._refuse_conversion()
        return float(values)

    def __int__(self) -> int:
        problem = "a value that depends on a parameter is rounded, or is used as an index"
        refusal = problem, "Sum over a discrete parameter with logsumexp."
        return int(self.plain(*(SELECTING if self.boolean else refusal)))

    __index__ = __int__

    def __round__(self, digits: Any = None) -> Any:
        return round(self.plain("a parameter is rounded", "Leave it as it is."), digits)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if (values := self.numbers()) is not None:
            return np.asarray(values, dtype)
        if self.boolean:
            self.tape.refuse(*SELECTING)
        if dtype is not None and np.dtype(dtype) != object:
            self._refuse_conversion()
        entries = np.empty(self.shape, object)
        for index in np.ndindex(self.shape):
            entries[index] = self[index]
        return entries

    def _refuse_conversion(self) -> NoReturn:
        if self.tape.closed:
            self.tape.refuse(*STATEFUL)
        self.tape.refuse(*conversion_problem(sys._getframe(2), self.tape.namespaces))

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"<traced, of shape {self.shape}>"

    def __copy__(self, memo: Any = None) -> "Traced":
        return self.like(self.references.copy())

    __deepcopy__ = __copy__

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        function = ufunc if method == "__call__" else getattr(ufunc, method)
        key = ufunc if method == "__call__" else (ufunc, method)
        result = dispatch(self.tape, function, inputs, options, RULES.get(key))
        if isinstance(out, Traced) and out.ndim:
            out[...] = result
            return out
        if out is not None and isinstance(result, np.ndarray):
            out[...] = result
            return out
        # What is computed from np.zeros may be filled later, too.
        fillable = isinstance(result, np.ndarray) and result.dtype == float
        return lift(self.tape, result) if fillable and not self.tape.closed else result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return dispatch(self.tape, function, arguments, options, RULES.get(function))


def traced_in(value: Any) -> Iterator[Traced]:
    """Finds the traced values in lists, tuples and arrays of objects."""
    if isinstance(value, Traced):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from traced_in(item)
    elif getattr(value, "dtype", None) == np.dtype(object):
        yield from traced_in(np.asarray(value).tolist())


def _as_numbers(value: Any) -> Any:
    if isinstance(value, Traced):
        return value.numbers()
    if type(value) in (list, tuple):
        return type(value)(map(_as_numbers, value))
    return _as_numbers(value.tolist()) if any(True for _ in traced_in(value)) else value


def dispatch(
    tape: Algebra, function: Any, arguments: Any, options: Any, rule: Any, name: str = ""
) -> Any:
    """Calls the rule if an argument depends on a parameter, and otherwise the function itself."""
    found = list(traced_in([arguments, list(options.values())]))
    if all(value.numbers() is not None for value in found):
        plain = {key: _as_numbers(value) for key, value in options.items()}
        return function(*map(_as_numbers, arguments), **plain)
    if tape.closed or any(value.tape is not tape for value in found):
        tape.refuse(*STATEFUL)
    if rule is None:
        owner = getattr(getattr(function, "__self__", None), "__name__", "")
        name = name or f"{owner}.{function.__name__}".lstrip(".")
        tape.refuse(f"{name}() cannot be traced where it depends on a parameter", SUPPORTED)
    if len(tape.nodes) > 2 * MAX_NODES:  # The rewrites leave up to half of them unused.
        tape.refuse(*TOO_LONG)
    tape.mark()
    if "dtype" in options and np.dtype(options["dtype"]) in (float, object):
        options = {key: value for key, value in options.items() if key != "dtype"}
    with np.errstate(all="ignore"):
        return rule(*arguments, **options)


def tape_of(*values: Any) -> Algebra:
    return next(traced_in(values)).tape


def lift(tape: Algebra, value: Any) -> Traced:
    """Returns numbers, or a nested list with traced entries, as one traced array."""
    if isinstance(value, Traced):
        return value
    if any(True for _ in traced_in(value)):
        items = value if isinstance(value, list | tuple) else np.asarray(value).tolist()
        if isinstance(items, Traced):
            return items
        rows = [lift(tape, item) for item in items]
        references = np.stack([row.references for row in rows])
        return Traced(tape, references, all(row.boolean for row in rows))
    array = np.asarray(value)
    if array.dtype.kind not in "biufO" or np.ma.is_masked(value):
        kind = "masked" if np.ma.is_masked(value) else str(array.dtype)
        tape.refuse(f"a parameter meets data that are {kind}", "Use arrays of real numbers.")
    if not array.size:
        return Traced(tape, np.zeros(array.shape, np.int64))
    node = tape.constant(array.astype(float))
    return Traced(tape, tape.references(node, array.shape), array.dtype == bool)


def row_wise(operation: Callable[..., int], boolean: bool = False) -> Callable[..., Any]:
    """Makes a function of arrays, which broadcasts, from a method of `Algebra`."""

    def rule(*arguments: Any) -> Traced:
        tape = tape_of(*arguments)
        arrays = [lift(tape, argument).references for argument in arguments]
        if any(array.shape != arrays[0].shape for array in arrays):
            arrays = list(np.broadcast_arrays(*arrays))
        if not arrays[0].size:
            return Traced(tape, arrays[0].copy(), boolean)
        if any(_holds_few_scalars(tape, array) for array in arrays):
            rows = np.stack([array.ravel() for array in arrays], axis=1)
            distinct, which = np.unique(rows, axis=0, return_inverse=True)
            if len(distinct) <= _FEW:
                nodes = [operation(tape, *map(tape.gather, row)) for row in distinct]
                references = (np.array(nodes) << ROW_BITS)[which.ravel()]
                return Traced(tape, references.reshape(arrays[0].shape), boolean)
        node = operation(tape, *map(tape.gather, arrays))
        return Traced(tape, tape.references(node, arrays[0].shape), boolean)

    return rule


def _holds_few_scalars(tape: Algebra, references: Ints) -> bool:
    """Says whether it is like `theta[1:]`, whose entries should stay apart for the rewrites."""
    if references.size == 1 or (references % (1 << ROW_BITS)).any():
        return False
    nodes = np.unique(references) >> ROW_BITS
    return 1 < len(nodes) <= _FEW and all(tape.nodes[node].size == 1 for node in nodes)
