"""Builds an expression graph. It merges equal subexpressions and computes constant ones."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.errors import GraphTooLargeError
from perfsamp.methods.rejection.boxes.graph import MAX_NODES, MAX_PARAMETERS, MAX_VALUES, Graph
from perfsamp.methods.rejection.boxes.operations import (
    ROW_WISE,
    Op,
    allows_constants,
    takes_constants,
)

SPARE = 4  # rewrites leave unused nodes, so a builder may hold this many times the limits


@dataclass(frozen=True, eq=False)
class GraphNode:
    op: Op
    operands: tuple[int, ...]
    size: int
    tag: int
    values: Floats | None = None  # of a constant
    matrix: Any = None  # of a linear node: it multiplies the operands' values, laid end to end


class GraphBuilder:
    """A node is its index in `nodes`. Nodes 0 to `dimension` - 1 are the parameters."""

    def __init__(self, dimension: int) -> None:
        _limit(dimension, MAX_PARAMETERS, "parameters")
        self.dimension = dimension
        self.tag = 0  # each new node gets this label
        self.nodes = [GraphNode(Op.PARAMETER, (), 1, 0) for _ in range(dimension)]
        self._known: dict[Hashable, int] = {}
        self._values = 0

    def constant(self, values: ArrayLike) -> int:
        array = np.array(values, np.float64).ravel()
        if not array.size:
            raise ValueError("a node needs at least one value")
        node = GraphNode(Op.CONSTANT, (), array.size, self.tag, values=array)
        return self._add(node, _digest(array))

    def apply(self, op: Op, *operands: int) -> int:
        """Applies an operation row by row. Raises ValueError if the operands do not suit it."""
        count, function = ROW_WISE[op]
        sizes = {self.nodes[operand].size for operand in operands}
        if len(operands) != count or len(sizes - {1}) > 1:
            raise ValueError(f"{op.name.lower()} needs {count} operands of matching sizes")
        values = [self.nodes[operand].values for operand in operands]
        if op == Op.MULTIPLY and values[0] is not None:
            return self.apply(Op.SCALE, operands[1], operands[0])
        if op == Op.MULTIPLY and values[1] is not None:
            return self.apply(Op.SCALE, *operands)
        if all(value is not None for value in values):
            with np.errstate(all="ignore"):
                return self.constant(function(*values))
        if takes_constants(op):
            for value in values[1:]:
                if value is None or not allows_constants(op, value):
                    raise ValueError(f"{op.name.lower()} needs constants in its range")
        if op == Op.MULTIPLY and operands[0] == operands[1]:
            return self.apply(Op.SQUARE, operands[0])
        if op in (Op.ADD, Op.MULTIPLY, Op.LOGADDEXP, Op.MAXIMUM):
            operands = tuple(sorted(operands))
        return self._add(GraphNode(op, operands, max(sizes), self.tag))

    def linear(self, matrix: Any, *operands: int) -> int:
        """Multiplies the operands' values, laid end to end, by a dense or sparse matrix.

        An entry of 0 skips its value, even one that is infinite or NaN.
        """
        matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if matrix.shape[1] != self._length(operands) or not matrix.shape[0]:
            raise ValueError("the matrix needs a row, and a column for each value")
        if not np.isfinite(matrix.data).all():
            raise ValueError("the matrix has an entry that is not finite")
        values: list[Any] = [self.nodes[operand].values for operand in operands]
        if all(value is not None for value in values):
            return self.constant(matrix @ np.concatenate(values))
        node = GraphNode(Op.LINEAR, operands, matrix.shape[0], self.tag, matrix=matrix)
        return self._add(node, _digest(matrix.indptr, matrix.indices, matrix.data))

    def sum(self, *operands: int) -> int:
        """Adds up all values of all the operands."""
        return self.linear(np.ones((1, self._length(operands))), *operands)

    def take(self, indices: ArrayLike, *operands: int) -> int:
        """Picks from the operands' values, laid end to end."""
        columns = np.arange(self._length(operands))[np.ravel(indices)]
        rows = np.arange(len(columns) + 1)
        shape = (len(columns), self._length(operands))
        matrix = sparse.csr_array((np.ones(len(columns)), columns, rows), shape)
        return self.linear(matrix, *operands)

    def stack(self, *operands: int) -> int:
        return self.take(np.arange(self._length(operands)), *operands)

    def finish(self, output: int) -> Graph:
        """Returns the graph of `output`, without the nodes that it does not need."""
        if output < self.dimension:
            output = self.stack(output)  # the output is the last node
        needed = {*range(self.dimension), output}
        for index in range(output, -1, -1):
            if index in needed:
                needed.update(self.nodes[index].operands)
        places = {index: place for place, index in enumerate(sorted(needed))}
        nodes = [self.nodes[index] for index in places]
        sizes = np.array([node.size for node in nodes])
        _limit(len(nodes), MAX_NODES, "operations")
        _limit(int(sizes.sum()), MAX_VALUES, "intermediate values")
        starts = np.concatenate([[0], np.cumsum(sizes)])
        operands = np.full((len(nodes), 3), -1)
        lengths, columns, weights = [np.zeros(1, int)], [np.zeros(0, int)], [np.zeros(0)]
        for place, node in enumerate(nodes):
            own = [places[operand] for operand in node.operands]
            if node.op == Op.LINEAR:
                positions = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in own])
                lengths.append(np.diff(node.matrix.indptr))
                columns.append(positions[node.matrix.indices])
                weights.append(node.matrix.data)
            else:
                operands[place, : len(own)] = own
        _limit(sum(map(len, columns)), MAX_VALUES, "terms in its sums")
        constants = [node.values for node in nodes if node.values is not None]
        return Graph(
            operations=np.array([node.op for node in nodes]),
            operands=operands,
            sizes=sizes,
            tags=np.array([node.tag for node in nodes]),
            constants=np.concatenate([np.zeros(0), *constants]),
            row_starts=np.cumsum(np.concatenate(lengths)),
            columns=np.concatenate(columns),
            weights=np.concatenate(weights),
        )

    def _length(self, operands: Sequence[int]) -> int:
        return sum(self.nodes[operand].size for operand in operands)

    def _add(self, node: GraphNode, content: bytes = b"") -> int:
        key = (node.op, node.operands, node.size, content)
        if key not in self._known:
            self._values += node.size
            _limit(len(self.nodes) // SPARE, MAX_NODES, "operations")
            _limit(self._values // SPARE, MAX_VALUES, "intermediate values")
            self._known[key] = len(self.nodes)
            self.nodes.append(node)
        return self._known[key]


def _digest(*arrays: Any) -> bytes:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()


def _limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        remedy = "Fix some at known values" if what == "parameters" else "Tally repeated rows"
        raise GraphTooLargeError(
            f"The log density has more than {limit:,} {what}, which is the limit. "
            f"{remedy}, or use MCMC."
        )
