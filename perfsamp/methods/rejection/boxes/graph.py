"""A log density as plain arrays: a list of nodes, each computed from earlier ones.

A node holds one value or a vector of values, and a single value is repeated against a vector.
All values lie end to end, so each has a position. The first nodes are the parameters, and the
last node is the log density.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.boxes.operations import (
    ROW_WISE,
    Op,
    allows_constants,
    takes_constants,
)

MAX_PARAMETERS = 12
MAX_NODES = 100_000
MAX_VALUES = 3_000_000  # of all nodes together; the matrices may have as many entries again
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Graph:
    """The arrays are checked on creation, because compiled code indexes by them."""

    operations: Ints  # a code of `Op` for each node
    operands: Ints  # three earlier nodes for each node, and -1 for each that it lacks
    sizes: Ints
    tags: Ints  # the builder's label for each node, such as a line of the user's code
    constants: Floats  # the values of the constant nodes, end to end
    # The rows of all linear nodes form one sparse matrix, whose columns are positions.
    row_starts: Ints
    columns: Ints
    weights: Floats

    def __post_init__(self) -> None:
        for field in fields(self):
            real = field.name in ("constants", "weights")
            array = np.asarray(getattr(self, field.name))
            _require(array.dtype.kind == ("f" if real else "i"), f"the type of {field.name}")
            _require(array.ndim == 1 + (field.name == "operands"), f"the shape of {field.name}")
            copy = np.array(array, np.float64 if real else np.int64, order="C")
            object.__setattr__(self, field.name, copy)
        self._check_nodes()
        self._check_matrix()
        self._check_operands()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """Reads what `arrays` returned, and raises ValueError if it is damaged."""
        for field in fields(cls):
            _require(field.name in arrays, field.name)
        return cls(**{field.name: arrays[field.name] for field in fields(cls)})

    def arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def dimension(self) -> int:
        return int(np.sum(self.operations == Op.PARAMETER))

    @cached_property
    def starts(self) -> Ints:
        """Return the position of each node's first value, and then the number of all values."""
        return np.concatenate([[0], np.cumsum(self.sizes)])

    def positions(self, op: Op) -> Ints:
        """Returns the positions of the values of all nodes of one kind."""
        return np.flatnonzero(np.repeat(self.operations == op, self.sizes))

    def evaluate(self, points: Floats) -> Floats:
        """Returns the last node's values by NumPy alone, for a point in each row of `points`.

        The result has one entry a point if that node is a scalar, and otherwise one row.
        """
        points = np.atleast_2d(points)
        step = max(1, _VALUES_AT_ONCE // int(self.starts[-1]))
        parts = [
            self.all_values(points[first : first + step])[self.starts[-2] :].T.copy()
            for first in range(0, max(len(points), 1), step)
        ]
        result = np.concatenate(parts)
        return result[:, 0] if self.sizes[-1] == 1 else result

    def all_values(self, points: Floats) -> Floats:
        """Returns a row for each position, and a column for each point."""
        values = np.zeros((self.starts[-1], len(points)))
        values[: self.dimension] = points.T
        values[self.positions(Op.CONSTANT)] = self.constants[:, None]
        nodes = np.split(values, self.starts[1:-1])
        with np.errstate(all="ignore"):
            for node, code in enumerate(self.operations.tolist()):
                if code == Op.LINEAR:
                    nodes[node][:] = self._matrices[node] @ values
                elif code in ROW_WISE:
                    count, function = ROW_WISE[code]
                    nodes[node][:] = function(*(nodes[i] for i in self.operands[node, :count]))
        return values

    def inputs(self, position: int) -> Ints:
        """Returns the positions from which the value at `position` is computed."""
        node = self.node_at(position)
        row = position - self.starts[node]
        if self.operations[node] == Op.LINEAR:
            return np.asarray(self._matrices[node][[row]].indices, np.int64)
        operands = self.operands[node][self.operands[node] >= 0]
        return np.asarray(self.starts[operands] + row * (self.sizes[operands] > 1))

    def node_at(self, position: int) -> int:
        return int(np.searchsorted(self.starts, position, side="right")) - 1

    @cached_property
    def _matrices(self) -> dict[int, Any]:
        shape = (len(self.row_starts) - 1, self.starts[-1])
        whole = sparse.csr_array((self.weights, self.columns, self.row_starts), shape)
        linear = np.flatnonzero(self.operations == Op.LINEAR)
        ends = np.cumsum(self.sizes[linear])
        return {
            int(node): whole[end - self.sizes[node] : end]
            for node, end in zip(linear, ends, strict=True)
        }

    def _check_nodes(self) -> None:
        count, dimension = len(self.operations), self.dimension
        _require(count <= MAX_NODES and 1 <= dimension <= MAX_PARAMETERS, "the number of nodes")
        _require(len(self.sizes) == len(self.tags) == count, "the number of sizes or tags")
        _require(self.operands.shape == (count, 3), "the shape of operands")
        _require(np.isin(self.operations, list(Op)).all(), "an operation")
        _require(((self.sizes >= 1) & (self.sizes <= MAX_VALUES)).all(), "a size")
        _require(self.starts[-1] <= MAX_VALUES, "the number of values")
        leading = (self.operations == Op.PARAMETER) & (self.sizes == 1)
        _require(leading[:dimension].all(), "the parameters")
        _require(len(self.constants) == len(self.positions(Op.CONSTANT)), "the constants")

    def _check_matrix(self) -> None:
        rows, lengths = self.positions(Op.LINEAR), np.diff(self.row_starts)
        _require(len(self.row_starts) == len(rows) + 1, "the number of the matrix's rows")
        _require(self.row_starts[0] == 0 and (lengths >= 0).all(), "the matrix's rows")
        entries = len(self.columns)
        _require(self.row_starts.max() == self.row_starts[-1] == entries, "the matrix's rows")
        _require(len(self.weights) == entries <= MAX_VALUES, "the matrix's entries")
        _require((np.isfinite(self.weights) & (self.weights != 0)).all(), "a weight")
        limits = np.repeat(np.repeat(self.starts[:-1], self.sizes)[rows], lengths)
        _require(((self.columns >= 0) & (self.columns < limits)).all(), "a column")

    def _check_operands(self) -> None:
        constant = np.flatnonzero(self.operations == Op.CONSTANT)
        pieces = np.split(self.constants, np.cumsum(self.sizes[constant]))
        values = dict(zip(constant.tolist(), pieces, strict=False))
        for node, operands in enumerate(self.operands.tolist()):
            op = Op(self.operations[node])
            count = ROW_WISE[op][0] if op in ROW_WISE else 0
            _require(operands[count:] == [-1] * (3 - count), "the number of operands")
            for place, operand in enumerate(operands[:count]):
                _require(0 <= operand < node, "an operand")
                _require(self.sizes[operand] in (1, self.sizes[node]), "an operand's size")
                if place and takes_constants(op):
                    allowed = operand in values and allows_constants(op, values[operand])
                    _require(allowed, "a constant operand")


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"the expression graph is damaged in {what}")
