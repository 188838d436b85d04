"""Sums, products and comparisons of nodes, rewritten to the forms that have the closest bounds.

Each rewrite is an identity of real numbers, and keeps a NaN where the original has one. Constant
factors move outwards, and a squared residual over a variance becomes one node, however it was
written.
"""

from typing import Any

import numpy as np

from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.models.likelihood.tracing.tape import TraceTape

MODERATE = 1e140  # Constants within this factor of 1 can be multiplied with no overflow.


class Arithmetic(TraceTape):
    def apply(self, op: Op, *operands: int) -> int:
        return self.builder.apply(op, *operands)

    def factored(self, x: int) -> tuple[int, Any]:
        """Returns a node and a moderate constant whose product is x."""
        match self.form(x):
            case (Op.SCALE, inner, factor):
                sizes = np.abs(values := self.values(factor))
                if ((sizes == 0) | ((sizes > 1 / MODERATE) & (sizes < MODERATE))).all():
                    return inner, values
        return x, None

    def scale(self, x: int, factor: Any) -> int:
        inner, earlier = self.factored(x)
        if earlier is not None and np.all(np.abs(factor) < MODERATE):
            x, factor = inner, earlier * factor
        return x if np.all(factor == 1) else self.apply(Op.SCALE, x, self.constant(factor))

    def negative(self, x: int) -> int:
        return self.scale(x, -1.0)

    def add(self, a: int, b: int) -> int:
        for x, other in ((a, b), (b, a)):
            if self.equals(other, 0):
                return x
            match self.form(x):
                case (Op.SCALE, inner, factor) if self.equals(factor, -1):
                    return self.subtract(other, inner)
                case (Op.ADD, *terms) if (shift := self.values(other)) is not None:
                    for kept, cancelled in (terms, terms[::-1]):
                        if np.array_equal(self.values(cancelled), -shift):
                            return int(kept)
        return self.apply(Op.ADD, a, b)

    def subtract(self, a: int, b: int) -> int:
        if (shift := self.values(b)) is not None:
            return self.add(a, self.constant(-shift))
        if self.equals(a, 0):
            return self.negative(b)
        match self.form(b):
            case (Op.LOGISTIC | Op.NDTR as op, z) if self.equals(a, 1):
                return self.apply(op, self.negative(z))
            case (Op.SUBTRACT, same, rest) if same == a and self.equals(a, 1):
                return int(rest)
        return self.apply(Op.SUBTRACT, a, b)

    def multiply(self, a: int, b: int) -> int:
        for x, other in ((a, b), (b, a)):
            if (values := self.values(other)) is not None:
                return self.scale(x, values)
        for x, other in ((a, b), (b, a)):
            inner, factor = self.factored(x)
            if factor is not None:
                return self.scale(self.multiply(inner, other), factor)
        if a == b:
            return self.square(a)
        if self.nodes[a].op == self.nodes[b].op == Op.EXP:
            return self.exp(self.add(self.form(a)[1], self.form(b)[1]))
        for x, weight in ((a, b), (b, a)):
            if (weighted := self._weighted_squares(x, weight)) is not None:
                return weighted
        return self.apply(Op.MULTIPLY, a, b)

    def reciprocal(self, x: int) -> int:
        inner, factor = self.factored(x)
        if factor is not None and factor.all():
            return self.scale(self.reciprocal(inner), 1 / factor)
        match self.form(x):
            case (Op.RECIPROCAL, inner):
                return int(inner)
            case (Op.EXP, z):
                return self.exp(self.negative(z))
        return self.apply(Op.RECIPROCAL, x)

    def exp(self, x: int) -> int:
        return self.apply(Op.EXP, x)

    def square(self, x: int) -> int:
        inner, factor = self.factored(x)
        if factor is not None:
            return self.scale(self.square(inner), factor**2)
        match self.form(x):
            case (Op.SQRT, t) if self.ranges.nonnegative(t):
                return int(t)
            case (Op.ABS, inner):
                return self.square(inner)
            case (Op.EXP, z):
                return self.exp(self.scale(z, 2.0))
            case (Op.RECIPROCAL, s):
                return self.reciprocal(self.square(s))
            case (Op.MULTIPLY, *factors):
                for u, weight in (factors, factors[::-1]):
                    if self._is_divisor(weight):
                        return self._square_over(u, self.square(self.reciprocal(weight)))
                if any(map(self._is_residual, factors)):
                    return self.multiply(*map(self.square, factors))
        if self._is_residual(x):
            return self._square_over(x, self.constant(1.0))
        return self.apply(Op.SQUARE, x)

    def _is_residual(self, x: int) -> bool:
        match self.form(x):
            case (Op.ADD, *terms):
                return any(self.nodes[term].op in (Op.CONSTANT, Op.SUBTRACT) for term in terms)
        return self.nodes[x].op == Op.SUBTRACT

    def _is_divisor(self, x: int) -> bool:
        match self.form(x):
            case (Op.EXP, z):
                factor = self.factored(z)[1]
                return factor is not None and bool((factor < 0).all())
        return self.nodes[x].op == Op.RECIPROCAL

    def _square_over(self, u: int, t: int) -> int:
        if self.ranges.nonnegative(t):
            return self.apply(Op.SQUARE_OVER, u, t)
        plain = self.apply(Op.MULTIPLY, self.apply(Op.SQUARE, u), self.apply(Op.RECIPROCAL, t))
        return self.apply(Op.WHERE, t, self.apply(Op.SQUARE_OVER, u, t), plain)

    def _weighted_squares(self, x: int, weight: int) -> int | None:
        """Divides each square in a sum of squares by 1/weight. Returns None for any other x."""
        if self.nodes[x].op not in (Op.SQUARE, Op.SQUARE_OVER, Op.ADD, Op.LINEAR):
            return None
        if self.nodes[x].op == Op.LINEAR and self.nodes[weight].size > 1:
            return None
        order, pending = [], [x]
        while pending:
            order.append(node := pending.pop())
            op, *operands = self.form(node)
            if op in (Op.ADD, Op.LINEAR, Op.SCALE):
                if op == Op.LINEAR and self.nodes[weight].size > 1:
                    return None
                pending += operands[:1] if op == Op.SCALE else operands
            elif op != Op.SQUARE_OVER and not (op == Op.SQUARE and self._is_divisor(weight)):
                return None
        if not self._is_divisor(weight) and not self.ranges.nonnegative(weight):
            return None
        variance, weighted = self.reciprocal(weight), dict[int, int]()
        for node in sorted(set(order)):
            match self.form(node):
                case (Op.SQUARE, u):
                    weighted[node] = self._square_over(u, variance)
                case (Op.SQUARE_OVER, u, t):
                    weighted[node] = self._square_over(u, self.multiply(t, variance))
                case (Op.SCALE, inner, factor):
                    weighted[node] = self.scale(weighted[inner], self.values(factor))
                case (Op.ADD, first, second):
                    weighted[node] = self.add(weighted[first], weighted[second])
                case (_, *parts):
                    matrix = self.nodes[node].matrix
                    weighted[node] = self.builder.linear(matrix, *map(weighted.__getitem__, parts))
        return weighted[x]

    def absolute(self, x: int) -> int:
        return x if self.ranges.nonnegative(x) else self.apply(Op.ABS, x)

    def maximum(self, a: int, b: int) -> int:
        for larger, smaller in ((a, b), (b, a)):
            below = self.ranges.of(smaller)
            if below.defined and np.all(self.ranges.of(larger).low >= below.high):
                return larger
        return self.apply(Op.MAXIMUM, a, b)

    def minimum(self, a: int, b: int) -> int:
        return self.negative(self.maximum(self.negative(a), self.negative(b)))

    # A condition is a node whose values are 0 and 1.

    def greater(self, a: int, b: int) -> int:
        """A test against an infinity is made with no subtraction, since ∞ − ∞ is NaN."""
        if self.equals(a, -np.inf) or self.equals(b, np.inf):
            return self.constant(0.0)
        if self.equals(a, np.inf) or self.equals(b, -np.inf):
            to_bound = b if self.equals(a, np.inf) else self.negative(a)
            return self.finite(self.maximum(to_bound, self.constant(0.0)))
        difference = self.subtract(a, b)
        if (settled := self.ranges.positive(difference)) is not None:
            return self.constant(float(settled))
        return self.apply(Op.STEP, difference)

    def unequal(self, a: int, b: int) -> int:
        if any(self.equals(side, end) for side in (a, b) for end in (-np.inf, np.inf)):
            return self.maximum(self.greater(a, b), self.greater(b, a))
        if self.varies_as_a_parameter(difference := self.subtract(a, b)):
            return self.constant(1.0)
        return self.greater(self.absolute(difference), self.constant(0.0))

    def unless_nan(self, condition: int, a: int, b: int) -> int:
        """Makes a comparison of a and b false where either is NaN, as Python does."""
        for side in (a, b):
            if not self.ranges.of(side).defined:
                is_number = self.apply(Op.ISFINITE, self.apply(Op.TANH, side))
                condition = self.where(is_number, condition, self.constant(0.0))
        return condition

    def negation(self, condition: int) -> int:
        return self.subtract(self.constant(1.0), condition)

    def conjunction(self, a: int, b: int) -> int:
        for condition, other in ((a, b), (b, a)):
            if self.equals(other, 0) or self.equals(other, 1) or a == b:
                return other if self.equals(other, 0) else condition
        return self.apply(Op.MULTIPLY, a, b)

    def finite(self, x: int) -> int:
        low, high, defined = self.ranges.of(x)
        if defined and np.isfinite(low).all() and np.isfinite(high).all():
            return self.constant(1.0)
        return self.apply(Op.ISFINITE, x)

    def where(self, condition: int, a: int, b: int) -> int:
        if (settled := self.ranges.positive(condition)) is not None:
            return a if settled else b
        return self.apply(Op.WHERE, condition, a, b)
