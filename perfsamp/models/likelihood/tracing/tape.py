"""The graph under construction, the branch being followed, and the user's line of each node.

A traced array is an array of references, each to one row of one node. So indexing, reshaping and
assignment are NumPy's own, views included, and add nothing to the graph.
"""

import sys
from collections.abc import Collection
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.boxes.builder import GraphBuilder
from perfsamp.methods.rejection.boxes.graph import MAX_NODES
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.models.likelihood.tracing.ranges import Ranges

MAX_BRANCHES = 256  # ways through the `if` statements that depend on parameters
ROW_BITS = 32
SourceLine = tuple[str, int]  # a file's name, and a line in it
STATEFUL = (
    "the function is random, or keeps something from one call to the next",
    "Make its value depend only on its arguments and on fixed data.",
)
TOO_LONG = (
    f"the function has more than {MAX_NODES:,} operations, which is the limit",
    "In place of a loop over rows, compute with whole arrays.",
)
BRANCHING = (
    f"its tests of the parameters make more than {MAX_BRANCHES} branches, which is the limit",
    "In place of an `if` for each row, write np.where(condition, a, b) for all rows.",
)


class Untraceable(BaseException):
    """Holds the problem, the remedy and the line. A user's `except Exception` lets it pass."""


class TraceTape:
    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.builder = GraphBuilder(len(lower))
        self.nodes = self.builder.nodes
        self.ranges = Ranges(self.builder, lower, upper)
        self.namespaces: Collection[int] = ()  # the ids of the globals of the user's code
        self.tags: dict[SourceLine, int] = {("", 0): 0}
        self.refusal: Untraceable | None = None
        self.closed = False
        self.decisions: list[tuple[int, bool]] = []  # each condition, and the side taken
        self._decided = 0

    def refuse(self, problem: str, remedy: str) -> NoReturn:
        """The first refusal is kept, in case the user's code catches it."""
        self.mark()
        self.refusal = self.refusal or Untraceable(problem, remedy, self.line(self.builder.tag))
        raise self.refusal

    def mark(self) -> None:
        """Labels the next nodes with the user's line that is running."""
        frame: Any = sys._getframe(1)
        while frame and id(frame.f_globals) not in self.namespaces:
            frame = frame.f_back
        self.builder.tag = self.tag((frame.f_code.co_filename, frame.f_lineno)) if frame else 0

    def tag(self, line: SourceLine) -> int:
        return self.tags.setdefault(line, len(self.tags))

    def line(self, tag: int) -> SourceLine:
        return list(self.tags)[tag]

    def follow(self, decisions: list[tuple[int, bool]]) -> None:
        """Starts a call that takes these sides first, and after them each true side."""
        self.decisions, self._decided = list(decisions), 0
        self.ranges.forget()

    @property
    def took_every_decision(self) -> bool:
        return self._decided == len(self.decisions)

    def decide(self, condition: int) -> bool:
        if (settled := self.ranges.positive(condition)) is not None:
            return settled
        if self._decided == len(self.decisions):
            if self._decided >= MAX_BRANCHES:
                self.refuse(*BRANCHING)
            self.decisions.append((condition, True))
        expected, holds = self.decisions[self._decided]
        if expected != condition:
            self.refuse(*STATEFUL)
        self._decided += 1
        self.ranges.assume(condition, holds)
        return holds

    def form(self, node: int) -> tuple[Any, ...]:
        """Returns the operation and its operands, for `match`."""
        return self.nodes[node].op, *self.nodes[node].operands

    def values(self, node: int) -> Any:
        """Returns a constant's values, and None for any other node."""
        return self.nodes[node].values

    def constant(self, values: Any) -> int:
        """Equal rows are kept as one, so that work on scalars stays scalar."""
        flat = np.ravel(values)
        return self.builder.constant(flat[:1] if (flat == flat[0]).all() else flat)

    def equals(self, node: int, number: float) -> bool:
        values = self.nodes[node].values
        return values is not None and bool((values == number).all())

    def references(self, node: int, shape: tuple[int, ...]) -> Ints:
        if (size := self.nodes[node].size) == 1:
            return np.full(shape, node << ROW_BITS)
        return (np.arange(size) + (node << ROW_BITS)).reshape(shape)

    def constants_at(self, references: Ints) -> Floats | None:
        """Returns the values, unless one of them depends on a parameter."""
        if references.size and self.values(references.item(0) >> ROW_BITS) is None:
            return None
        if references.size == 1:
            node, row = divmod(references.item(), 1 << ROW_BITS)
            return np.full(references.shape, self.values(node)[row])
        operands, columns = self._columns(references.ravel())
        if any(self.values(operand) is None for operand in operands):
            return None
        joined: Floats = np.concatenate([[], *map(self.values, operands)])
        return joined[columns].reshape(references.shape)

    def gather(self, references: Ints) -> int:
        """Returns a node with these rows. If all are one value, the node is a scalar."""
        flat = references.ravel()
        if flat.size > 1 and (flat == flat[0]).all():
            flat = flat[:1]
        first = int(flat[0] >> ROW_BITS)
        whole = self.nodes[first].size == flat.size
        if whole and (flat.size == 1 or (flat == self.references(first, flat.shape)).all()):
            return first
        if (values := self.constants_at(flat)) is not None:
            return self.constant(values)
        operands, columns = self._columns(flat)
        return self.builder.take(columns, *operands)

    def combine(self, weights: Any, references: Ints) -> int:
        """Returns the product of a constant matrix and these values."""
        operands, columns = self._columns(references.ravel())
        given = sparse.csr_array(weights)
        shape = given.shape[0], sum(self.nodes[operand].size for operand in operands)
        matrix = sparse.csr_array((given.data, columns[given.indices], given.indptr), shape)
        return self.builder.linear(matrix, *operands)

    def _columns(self, references: Ints) -> tuple[list[int], Ints]:
        """Returns the nodes referred to, and each reference's place among all their values."""
        operands, which = np.unique(references >> ROW_BITS, return_inverse=True)
        starts = np.cumsum([0, *(self.nodes[operand].size for operand in operands)])
        return operands.tolist(), starts[which] + references % (1 << ROW_BITS)

    def varies_as_a_parameter(self, node: int) -> bool:
        """Says whether the node is a parameter up to constants, and so almost never 0."""
        op, *operands = self.form(node)
        varying = [operand for operand in operands if self.values(operand) is None]
        if op in (Op.ADD, Op.SUBTRACT) and len(varying) == 1:
            return bool(varying[0] < self.builder.dimension)
        return bool(op == Op.PARAMETER)
