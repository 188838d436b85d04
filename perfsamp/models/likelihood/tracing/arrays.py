"""The rules for functions of whole arrays: rearrangements, reductions and matrix products."""

import itertools
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse, special

from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.models.likelihood.tracing.elementwise import as_array, condition
from perfsamp.models.likelihood.tracing.traced import RULES, Traced, lift, tape_of

_FEW = 24  # Up to so many conditions or terms are joined one by one.
_OF_ONE_ARRAY = (
    *(np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.swapaxes, np.moveaxis),
    *(np.atleast_1d, np.atleast_2d, np.broadcast_to, np.tile, np.repeat, np.roll, np.flip),
    *(np.take, np.delete, np.diagonal, np.copy),
)
_OF_A_SEQUENCE = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)


def _rearranging(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that only moves entries about does the same to their references."""

    def rule(first: Any, *others: Any, **options: Any) -> Traced:
        tape = tape_of(first, others)
        if function in _OF_A_SEQUENCE:
            parts = [lift(tape, part) for part in first]
            references = function([part.references for part in parts], *others, **options)
            return Traced(tape, references, all(part.boolean for part in parts))
        array = lift(tape, first)
        return array.like(function(array.references, *others, **options))

    return rule


def _append(array: Any, values: Any, axis: int | None = None) -> Any:
    return np.concatenate([as_array(array), as_array(values)], axis=axis)


def _reducing(join: Callable[[Traced], Any]) -> Callable[..., Any]:
    """`join` gets a matrix, and returns a traced value for each of its rows."""

    def rule(value: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        array = as_array(value)
        axes = normalize_axis_tuple(range(array.ndim) if axis is None else axis, array.ndim)
        kept = [own for own in range(array.ndim) if own not in axes]
        shape = [array.shape[own] for own in kept]
        joined = join(array.transpose([*kept, *axes]).reshape(math.prod(shape), -1))
        if keepdims:
            shape = [1 if own in axes else size for own, size in enumerate(array.shape)]
        return joined.reshape(shape)

    return rule


def _linear(weights: Any, array: Traced, shape: tuple[int, ...]) -> Traced:
    tape = array.tape
    if not np.isfinite(sparse.csr_array(weights).data).all():
        tape.refuse("a matrix has an entry that is NaN or infinite", "Leave out those rows.")
    return Traced(tape, tape.references(tape.combine(weights, array.references), shape))


def _row_sums(matrix: Traced) -> Any:
    rows, columns = matrix.shape
    if columns == 1:
        return matrix.astype(float)
    starts = np.arange(rows + 1) * columns
    weights = sparse.csr_array((np.ones(matrix.size), np.arange(matrix.size), starts))
    return _linear(weights, matrix, (rows,))


def _folding(ufunc: Any, method: str) -> Callable[[Traced], Any]:
    def join(matrix: Traced) -> Any:
        if matrix.shape[1] <= _FEW:
            return lift(matrix.tape, reduce(ufunc, matrix.T))
        tape = matrix.tape
        node = tape.fold(getattr(tape, method), matrix.references)
        return matrix.like(tape.references(node, matrix.shape[:1]))

    return join


def _row_products(matrix: Traced) -> Any:
    if matrix.tape.ranges.nonnegative(matrix.tape.gather(matrix.references)):
        return np.exp(np.sum(np.log(matrix), axis=1))
    return _folding(np.multiply, "multiply")(matrix)


def _row_any(matrix: Traced) -> Any:
    if matrix.shape[1] <= _FEW:
        return lift(matrix.tape, reduce(np.logical_or, condition(matrix).T))
    return _row_sums(condition(matrix)) > 0


_sum, _prod, _any = _reducing(_row_sums), _reducing(_row_products), _reducing(_row_any)
_all = _reducing(lambda matrix: ~_row_any(~condition(matrix)))
_max = _reducing(_folding(np.maximum, "maximum"))
_min = _reducing(_folding(np.minimum, "minimum"))
_mean = _reducing(lambda matrix: _row_sums(matrix) / matrix.shape[1])
_logaddexp = _reducing(_folding(np.logaddexp, "logaddexp"))


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    terms = as_array(a) if b is None else as_array(a) + np.log(as_array(b))
    return _logaddexp(terms, axis, keepdims=keepdims)


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return as_array(x) - _logaddexp(x, axis, keepdims=True)


def _var(a: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    squares = _sum((as_array(a) - _mean(a, axis, keepdims=True)) ** 2, axis)
    return squares / (as_array(a).size // squares.size - ddof)


def _cumsum(a: Any, axis: int | None = None) -> Any:
    rows = np.moveaxis(as_array(a).ravel() if axis is None else as_array(a), axis or 0, 0)
    return np.moveaxis(as_array(list(itertools.accumulate(1.0 * rows))), 0, axis or 0)


def _diff(a: Any, n: int = 1, axis: int = -1) -> Any:
    rows = np.moveaxis(as_array(a), axis, 0)
    for _ in range(n):
        rows = rows[1:] - rows[:-1]
    return np.moveaxis(rows, 0, axis)


def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    heights = np.moveaxis(as_array(y), axis, -1)
    widths = dx if x is None else np.diff(as_array(x))
    return np.sum(widths * (heights[..., 1:] + heights[..., :-1]), axis=-1) / 2


def _polyval(p: Any, x: Any) -> Any:
    return sum(own * (1.0 * as_array(x)) ** power for power, own in enumerate(as_array(p)[::-1]))


def _matmul(a: Any, b: Any) -> Any:
    tape = tape_of(a, b)
    a, b = lift(tape, a), lift(tape, b)
    if not (1 <= a.ndim <= 2 and 1 <= b.ndim <= 2):
        tape.refuse("a matrix product has over two dimensions", "Use vectors and matrices.")
    if a.shape[-1] != b.shape[0]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not match")
    if a.ndim == b.ndim == 1 and (quadratic := _quadratic_form(a, b)) is not None:
        return quadratic
    shape = (*a.shape[:-1], *b.shape[1:])
    left, right = a.reshape(-1, b.shape[0]), b.reshape(b.shape[0], -1)
    if (weights := left.numbers()) is not None:
        return _linear(sparse.kron(1.0 * weights, sparse.eye(right.shape[1])), right, shape)
    if (weights := right.numbers()) is not None:
        return _linear(sparse.kron(sparse.eye(len(left)), 1.0 * weights.T), left, shape)
    return np.sum(1.0 * left[:, :, None] * right[None], axis=1).reshape(shape)


def _quadratic_form(a: Traced, b: Traced) -> Any:
    """Writes r′Mr as a sum of squares, if M is a constant matrix that is positive definite."""
    tape = a.tape
    for product, residuals in ((a, b), (b, a)):
        node, inner = tape.gather(product.references), tape.gather(residuals.references)
        if tape.form(node) == (Op.LINEAR, inner) and tape.nodes[node].size == len(a) > 1:
            matrix = tape.nodes[node].matrix.toarray()
            try:
                root = np.linalg.cholesky((matrix + matrix.T) / 2)
            except (np.linalg.LinAlgError, ValueError):
                return None
            whitened = tape.gather(_matmul(root.T, residuals).references)
            squares = tape.apply(Op.SQUARE_OVER, whitened, tape.constant(1.0))
            return np.sum(Traced(tape, tape.references(squares, a.shape)))
    return None


def _dot(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    return _matmul(a, b) if a.ndim and b.ndim else a * b


def _solve(a: Any, b: Any) -> Any:
    matrix = lift(tape_of(a, b), a).plain(
        "a matrix that depends on a parameter is inverted", "Write out its inverse."
    )
    return _matmul(np.linalg.inv(matrix), b)


def _along_first_axis(rule: Callable[..., Any]) -> Callable[..., Any]:
    return lambda array, axis=0, **options: rule(array, axis, **options)


def _outer(ufunc: Any) -> Callable[..., Any]:
    return lambda a, b: ufunc(as_array(a)[(..., *[None] * as_array(b).ndim)], as_array(b))


RULES.update({function: _rearranging(function) for function in _OF_ONE_ARRAY + _OF_A_SEQUENCE})
RULES.update({(ufunc, "outer"): _outer(ufunc) for ufunc in (np.add, np.subtract, np.multiply)})
RULES.update(
    {
        (np.add, "reduce"): _along_first_axis(_sum),
        (np.multiply, "reduce"): _along_first_axis(_prod),
        (np.maximum, "reduce"): _along_first_axis(_max),
        (np.minimum, "reduce"): _along_first_axis(_min),
        (np.logaddexp, "reduce"): _along_first_axis(_logaddexp),
        **dict.fromkeys((np.max, np.amax), _max),
        **dict.fromkeys((np.min, np.amin), _min),
        np.sum: _sum,
        np.prod: _prod,
        np.mean: _mean,
        np.any: _any,
        np.all: _all,
        np.var: _var,
        np.std: lambda *arguments, **options: np.sqrt(_var(*arguments, **options)),
        np.linalg.norm: lambda x, *, axis=None: np.sqrt(_sum(as_array(x) ** 2, axis)),
        np.cumsum: _cumsum,
        np.diff: _diff,
        np.trapezoid: _trapezoid,
        np.polyval: _polyval,
        np.append: _append,
        np.matmul: _matmul,
        np.dot: _dot,
        np.inner: lambda a, b: _dot(a, as_array(b).T),
        np.outer: lambda a, b: as_array(a).reshape(-1, 1) * as_array(b).ravel(),
        np.linalg.solve: _solve,
        np.shape: lambda a: as_array(a).shape,
        np.ndim: lambda a: as_array(a).ndim,
        np.size: lambda a, axis=None: np.size(as_array(a).references, axis),
        special.logsumexp: _logsumexp,
        special.log_softmax: _log_softmax,
        special.softmax: lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    }
)
