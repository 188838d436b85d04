"""Logarithms, powers and quotients of nodes, rewritten so that an exponential cancels.

A bound is proven for the function of real numbers. Far out in a prior's tail, exp(x)/(1 + exp(x))
is ∞/∞ and the log of a density is log 0, so these are turned into forms that never overflow. A
logarithm is split only over factors that the priors show to be nonnegative.
"""

from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.models.likelihood.tracing.arithmetic import Arithmetic

# A dose of 0 to a power p is exp(p·LOG_OF_ZERO), which is 0 or ∞ unless |p| < 1e-97.
LOG_OF_ZERO = -1e100
_DEPTH = 12  # how far into a sum or a product an exponential is looked for


class Algebra(Arithmetic):
    def __init__(self, lower: Floats, upper: Floats) -> None:
        super().__init__(lower, upper)
        self._logs: dict[int, int] = {}  # the latest logarithm of each node

    def _is_exponential(self, x: int, depth: int = _DEPTH) -> bool:
        """Says whether x is nonnegative, and simpler on the log scale."""
        op, *operands = self.form(x)
        if op in (Op.EXP, Op.LOGISTIC, Op.NDTR):
            return True
        if op == Op.WHERE:
            operands = operands[1:]
        elif op == Op.LINEAR:
            matrix = self.nodes[x].matrix
            if np.ptp(np.diff(matrix.indptr)) or not matrix.nnz or (matrix.data < 0).any():
                return False
        elif op not in (Op.SCALE, Op.MULTIPLY, Op.ADD):
            return False
        squares = (self.nodes[operand].op in (Op.SQUARE, Op.SQUARE_OVER) for operand in operands)
        if not depth or any(squares):
            return False
        found = any(self._is_exponential(operand, depth - 1) for operand in operands)
        return found and all(map(self.ranges.nonnegative, operands))

    def log(self, x: int, of_zero: float = -np.inf) -> int:
        total, pending = self.constant(0.0), [(x, np.ones(1))]
        while pending:
            factor, power = pending.pop()
            if parts := self._factors(factor):
                pending += [(part, power * own) for part, own in parts]
            elif (values := self.values(factor)) is not None:
                logs = np.where(values == 0, of_zero, np.log(values))
                total = self.add(total, self.constant(power * logs))
            else:
                total = self.add(total, self.scale(self._log_of_factor(factor), power))
        self._logs[x] = total
        return total

    def _factors(self, x: int) -> list[tuple[int, Any]]:
        """Returns nodes and their powers, whose product is x wherever x has a logarithm."""
        match self.form(x):
            case (Op.SQRT, inner):
                return [(inner, 0.5)]
            case (Op.RECIPROCAL, inner):
                return [(inner, -1.0)]
            case (Op.SQUARE, inner) if self.ranges.nonnegative(inner):
                return [(inner, 2.0)]
            case (Op.POWER, inner, power) if self.ranges.nonnegative(inner):
                return [(inner, self.values(power))]
            case (Op.SCALE, inner, factor) if (self.values(factor) > 0).all():
                return [(inner, 1.0), (factor, 1.0)]
            case (Op.SCALE | Op.MULTIPLY, *parts) if all(map(self.ranges.nonnegative, parts)):
                return [(part, 1.0) for part in parts]
        return []

    def _log_of_factor(self, x: int) -> int:
        match self.form(x):
            case (Op.EXP, z):
                return int(z)
            case (Op.LOGISTIC, z):
                return self.negative(self.apply(Op.SOFTPLUS, self.negative(z)))
            case (Op.NDTR, z):
                return self.apply(Op.LOG_NDTR, z)
            case (Op.ADD, a, b) if self._is_exponential(x):
                return self.logaddexp(self.log(a), self.log(b))
            case (Op.WHERE, condition, a, b) if self._is_exponential(x):
                return self.where(condition, self.log(a), self.log(b))
            case (Op.LINEAR, *operands) if self._is_exponential(x):
                matrix, rows = self.nodes[x].matrix, self.nodes[x].size
                logs = [self.references(self.log(own), (self.nodes[own].size,)) for own in operands]
                terms = self.gather(np.concatenate(logs)[matrix.indices])
                terms = self.add(terms, self.constant(np.log(matrix.data)))
                return self.fold(self.logaddexp, self.references(terms, (rows, matrix.nnz // rows)))
        return self.apply(Op.LOG, x)

    def fold(self, join: Any, references: Ints) -> int:
        """Joins the columns of a matrix by halves, so that many columns make few nodes."""
        rows = len(references)
        while (half := references.shape[1] // 2) > 0:
            left, right = references[:, :half], references[:, half : 2 * half]
            joined = self.references(join(self.gather(left), self.gather(right)), (rows, half))
            references = np.hstack([joined, references[:, 2 * half :]])
        return self.gather(references)

    def log1p(self, x: int) -> int:
        whole = self.add(self.constant(1.0), x)
        return self.log(whole) if self._is_exponential(whole) else self.apply(Op.LOG1P, x)

    def logaddexp(self, a: int, b: int) -> int:
        for x, other in ((a, b), (b, a)):
            if self.equals(other, -np.inf):
                return x
            if (values := self.values(other)) is not None and (np.abs(values) < 50).all():
                return self.add(other, self.apply(Op.SOFTPLUS, self.subtract(x, other)))
        return self.apply(Op.LOGADDEXP, a, b)

    def sqrt(self, x: int) -> int:
        match self.form(x):
            case (Op.EXP, z):
                return self.exp(self.scale(z, 0.5))
            case (Op.SQUARE, inner):
                return self.absolute(inner)
        return self.apply(Op.SQRT, x)

    def power(self, base: int, exponent: int) -> int:
        powers = self.values(exponent)
        if powers is None or self.nodes[base].op == Op.EXP or not np.isfinite(powers).all():
            return self.exp(self.multiply(exponent, self.log(base, LOG_OF_ZERO)))
        if len(powers) == 1 and abs(powers[0]) in (0.5, 1, 2):
            size = abs(powers[0])
            result = base if size == 1 else self.square(base) if size == 2 else self.sqrt(base)
            return result if powers[0] > 0 else self.reciprocal(result)
        return self.apply(Op.POWER, base, exponent)

    def divide(self, a: int, b: int) -> int:
        """A term over a sum of two, of which one is an exponential, is a logistic function."""
        if self.nodes[b].op == Op.ADD and self._is_exponential(b):
            terms = self.nodes[b].operands
            for term, other in (terms, terms[::-1]):
                if (rest := self._without(a, term)) is not None:
                    return self.multiply(rest, self._share(term, other))
            for term, other in (terms, terms[::-1]):
                if (values := self.values(term)) is not None and values.all():
                    return self.multiply(self.scale(a, 1 / values), self._share(term, other))
        return self.multiply(a, self.reciprocal(b))

    def _share(self, term: int, other: int) -> int:
        logs = self.log(term, LOG_OF_ZERO), self.log(other, LOG_OF_ZERO)
        return self.apply(Op.LOGISTIC, self.subtract(*logs))

    def _without(self, product: int, factor: int, depth: int = _DEPTH) -> int | None:
        """Returns the rest of the product, or None if it lacks this factor."""
        if product == factor:
            return self.constant(1.0)
        op, *parts = self.form(product)
        if depth and op in (Op.SCALE, Op.MULTIPLY):
            for part, other in (parts, parts[::-1]):
                if (rest := self._without(part, factor, depth - 1)) is not None:
                    return self.multiply(rest, other)
        return None

    def subtract(self, a: int, b: int) -> int:
        """k·log(b) − b is the kernel of a Poisson mass, whose two terms nearly cancel."""
        if b in self._logs and self.nodes[self.factored(b)[0]].op != Op.EXP:
            (inner, counts), (log, own) = self.factored(a), self.factored(self._logs[b])
            if inner == log and counts is not None:
                counts = counts if own is None else counts / own
                if (counts >= 0).all() and np.isfinite(counts).all():
                    return self.apply(Op.POISSON, b, self.constant(counts))
        return super().subtract(a, b)
