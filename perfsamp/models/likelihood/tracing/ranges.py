"""The range of each node over the priors' support, by interval arithmetic.

The ranges settle a comparison that the priors already decide, and show the signs that a rewrite
needs. They hold for almost every point: a parameter is taken never to equal an end of its range.
The envelope does not use them, and proves its own.
"""

from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.builder import GraphBuilder, GraphNode
from perfsamp.methods.rejection.boxes.operations import ROW_WISE, Op

_EVERYWHERE = (-np.inf, np.inf)
_INCREASING = {  # in every operand, with the domain of the first
    **dict.fromkeys((Op.ADD, Op.MAXIMUM, Op.LOGADDEXP, Op.STEP, Op.EXP, Op.EXPM1), _EVERYWHERE),
    **dict.fromkeys((Op.SOFTPLUS, Op.LOGISTIC, Op.TANH, Op.SINH, Op.ARCSINH), _EVERYWHERE),
    **dict.fromkeys((Op.ARCTAN, Op.NDTR, Op.LOG_NDTR, Op.STDTR), _EVERYWHERE),
    **dict.fromkeys((Op.LOG, Op.SQRT, Op.GAMMAINC), (0.0, np.inf)),
    Op.LOG1P: (-1.0, np.inf),
    Op.ARCSIN: (-1.0, 1.0),
    Op.BETAINC: (0.0, 1.0),
}


class ValueRange(NamedTuple):
    """The least and the greatest value in each row, where it is not NaN."""

    low: Any
    high: Any
    defined: bool  # whether no function is ever taken outside its domain


class Ranges:
    """Computes ranges on demand. What is assumed holds until `forget`."""

    def __init__(self, builder: GraphBuilder, lower: Floats, upper: Floats) -> None:
        self._nodes, self._dimension = builder.nodes, builder.dimension
        self._lower, self._upper = lower, upper
        self.forget()

    def forget(self) -> None:
        low, high = np.nextafter(self._lower, np.inf), np.nextafter(self._upper, -np.inf)
        self._known = {j: ValueRange(low[j], high[j], True) for j in range(self._dimension)}

    def of(self, node: int) -> ValueRange:
        pending = [node]  # A loop over rows makes chains too long for recursion.
        while pending:
            if (last := pending.pop()) in self._known:
                continue
            operands = self._nodes[last].operands
            if unknown := [operand for operand in operands if operand not in self._known]:
                pending += [last, *unknown]
                continue
            with np.errstate(all="ignore"):
                parts = [self._known[operand] for operand in operands]
                low, high, defined = self._range(self._nodes[last], parts)
            defined = defined and all(part.defined for part in parts)
            self._known[last] = ValueRange(np.fmax(low, -np.inf), np.fmin(high, np.inf), defined)
        return self._known[node]

    def nonnegative(self, node: int) -> bool:
        return bool(np.all(self.of(node).low >= 0))

    def positive(self, node: int) -> bool | None:
        """Says whether every row is always above 0, or never is. Otherwise it returns None."""
        low, high, defined = self.of(node)
        if defined and np.all(low > 0):
            return True
        return False if defined and np.all(high <= 0) else None

    def assume(self, condition: int, holds: bool) -> None:
        """Narrows the ranges to the branch of an `if` whose scalar condition is 0 or 1."""
        self._known[condition] = ValueRange(float(holds), float(holds), True)
        node = self._nodes[condition]
        if node.op == Op.STEP:
            self._restrict(node.operands[0], *((0.0, np.inf) if holds else (-np.inf, 0.0)))
        elif node.op == Op.SUBTRACT:  # not
            self.assume(node.operands[1], not holds)
        elif node.op == (Op.MULTIPLY if holds else Op.MAXIMUM):  # and, or
            for operand in node.operands:
                self.assume(operand, holds)

    def _restrict(self, index: int, low: Any, high: Any) -> None:
        if index < self._dimension:
            low, high = np.nextafter(low, np.inf), np.nextafter(high, -np.inf)
        before, node = self.of(index), self._nodes[index]
        after = np.maximum(before.low, low), np.minimum(before.high, high)
        self._known[index] = ValueRange(*after, before.defined)
        for place, operand in enumerate(node.operands):
            if (shift := self._nodes[operand].values) is None or not np.isfinite(shift).all():
                continue
            if node.op == Op.ADD:
                self._restrict(node.operands[1 - place], low - shift, high - shift)
            elif node.op == Op.SUBTRACT and place == 0:
                self._restrict(node.operands[1], shift - high, shift - low)
            elif node.op == Op.SCALE and (shift == -1).all():
                self._restrict(node.operands[0], -high, -low)

    def _range(self, node: GraphNode, parts: list[ValueRange]) -> tuple[Any, Any, bool]:
        if node.values is not None:
            return node.values, node.values, not np.isnan(node.values).any()
        if node.op == Op.LINEAR:
            return self._linear_range(node, parts)
        function, (first, *others) = ROW_WISE[node.op][1], parts
        nonnegative = bool(np.all(first.low >= 0))
        if node.op in _INCREASING:
            least, most = _INCREASING[node.op]
            low = function(np.clip(first.low, least, most), *(other.low for other in others))
            high = function(np.clip(first.high, least, most), *(other.high for other in others))
            return low, high, bool(np.all((first.low >= least) & (first.high <= most)))
        match node.op:
            case Op.SUBTRACT:
                return first.low - others[0].high, first.high - others[0].low, True
            case Op.SCALE | Op.MULTIPLY:
                return *_product(first, others[0]), True
            case Op.ABS | Op.SQUARE:
                nearest = np.clip(0.0, first.low, first.high)
                return function(nearest), function(np.maximum(-first.low, first.high)), True
            case Op.RECIPROCAL if nonnegative:
                return 1 / np.abs(first.high), 1 / np.abs(first.low), True
            case Op.POWER if nonnegative:
                ends = np.abs(first.low) ** others[0].low, first.high ** others[0].low
                return np.minimum(*ends), np.maximum(*ends), True
            case Op.SQUARE_OVER:
                return 0.0, np.inf, bool(np.all(others[0].low >= 0))
            case Op.WHERE:
                chosen, other = others
                return np.minimum(chosen.low, other.low), np.maximum(chosen.high, other.high), True
            case Op.SIN | Op.COS:
                return -1.0, 1.0, True
            case Op.ISFINITE | Op.GAMMAINCC:
                return 0.0, 1.0, nonnegative
        return -np.inf, np.inf, node.op == Op.RECIPROCAL or nonnegative

    def _linear_range(self, node: GraphNode, parts: list[ValueRange]) -> tuple[Any, Any, bool]:
        matrix, sizes = node.matrix, [self._nodes[operand].size for operand in node.operands]
        ends = [
            np.broadcast_arrays(part.low, part.high, np.empty(size))[:2]
            for part, size in zip(parts, sizes, strict=True)
        ]
        terms = np.hstack(ends)[:, matrix.indices] * matrix.data
        rows = np.repeat(np.arange(node.size), np.diff(matrix.indptr))
        low = np.bincount(rows, terms.min(axis=0), node.size)
        return low, np.bincount(rows, terms.max(axis=0), node.size), True


def _product(first: ValueRange, second: ValueRange) -> tuple[Any, Any]:
    corners = np.array(np.broadcast_arrays(*(a * b for a in first[:2] for b in second[:2])))
    corners[np.isnan(corners)] = 0.0  # 0 × ∞, where the ∞ is only the lack of a bound
    return corners.min(axis=0), corners.max(axis=0)
