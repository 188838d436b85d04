"""A graph as the compiled interpreter reads it: one scalar instruction for each slot.

The first slots are the parameters, the next are constants, and the last is the log density. Every
sum, difference and constant multiple becomes the instruction LINEAR, which is k·a + m·b.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.boxes.graph import Graph
from perfsamp.methods.rejection.boxes.operations import Op

# The columns of `Tape.code`. WHERE has its branches first, and its condition third.
OP, FIRST, SECOND, THIRD, NEEDS_FORM = range(5)


class Tape(NamedTuple):
    code: NDArray[np.uint32]  # an unused operand is slot `dimension`, which holds 0
    numbers: Floats  # k and m of each instruction; k is a constant's value
    dimension: int
    start: int  # the first slot that is computed


def make_tape(graph: Graph) -> Tape:
    if graph.sizes[-1] != 1:
        raise ValueError("the last node of a log density must be a scalar")
    code, numbers = _instructions(graph)
    zero = len(code) - 1
    for _ in range(3):
        _merge_multiples(code, numbers, zero)
    kept = _needed(code, zero)
    kept[: graph.dimension] = True
    constants = np.flatnonzero(kept & (code[:, OP] == Op.CONSTANT))[::-1]  # 0 comes first
    computed = np.flatnonzero(kept & (code[:, OP] > Op.CONSTANT))
    order = np.concatenate([np.arange(graph.dimension), constants, computed])
    slots = np.zeros(len(code), np.int64)
    slots[order] = np.arange(len(order))
    code = code[order]
    code[:, FIRST:NEEDS_FORM] = slots[code[:, FIRST:NEEDS_FORM]]
    return Tape(code.astype(np.uint32), numbers[order], graph.dimension, len(order) - len(computed))


def _instructions(graph: Graph) -> tuple[Ints, Floats]:
    """Returns the graph's values in order, then a copy of the log density, and then a 0."""
    node = np.repeat(np.arange(len(graph.sizes)), graph.sizes)
    op, row = graph.operations[node], np.arange(len(node)) - graph.starts[node]
    linear, lengths = graph.positions(Op.LINEAR), np.diff(graph.row_starts)
    widths = np.ones(len(node), np.int64)  # a row of a matrix takes a slot for each entry
    widths[linear] = np.maximum(lengths, 1)
    slots = np.cumsum(widths) - 1
    zero = slots[-1] + 2
    code, numbers = np.full((zero + 1, 5), zero), np.zeros((zero + 1, 2))
    code[:, OP], code[zero, OP] = Op.LINEAR, Op.CONSTANT
    code[zero - 1, FIRST], numbers[zero - 1, 0] = slots[-1], 1.0
    numbers[slots[graph.positions(Op.CONSTANT)], 0] = graph.constants

    code[slots, OP] = op
    for place in range(3):
        operand = graph.operands[node, place]
        has = operand >= 0
        positions = graph.starts[operand[has]] + row[has] * (graph.sizes[operand[has]] > 1)
        code[slots[has], FIRST + place] = slots[positions]

    # Each entry of a matrix adds its term to the partial sum in the slot before.
    entry = np.arange(len(graph.columns))
    own = np.repeat(slots[linear] + 1 - graph.row_starts[1:], lengths) + entry
    code[own, FIRST], numbers[own, 0] = slots[graph.columns], graph.weights
    later = own[entry > np.repeat(graph.row_starts[:-1], lengths)]
    code[later, SECOND], numbers[later, 1] = later - 1, 1.0

    op = code[:, OP].copy()
    code[op == Op.WHERE, FIRST:NEEDS_FORM] = code[op == Op.WHERE][:, [SECOND, THIRD, FIRST]]
    numbers[op == Op.ADD], numbers[op == Op.SUBTRACT] = (1.0, 1.0), (1.0, -1.0)
    finite = np.isfinite(numbers[code[:, SECOND], 0])
    inline = (op >= Op.STEP) | ((op == Op.SCALE) & finite)
    numbers[inline] = numbers[code[inline, SECOND:NEEDS_FORM], 0]
    code[inline, SECOND:NEEDS_FORM] = zero
    code[(op == Op.SCALE) & ~finite, OP] = Op.MULTIPLY
    code[(op == Op.ADD) | (op == Op.SUBTRACT) | ((op == Op.SCALE) & finite), OP] = Op.LINEAR
    # 0·x becomes where(x, 0, 0), which is 0 for an infinite x and NaN for NaN.
    nought = (op == Op.SCALE) & finite & (numbers[:, 0] == 0)
    code[nought, THIRD] = code[nought, FIRST]
    code[nought, OP], code[nought, FIRST] = Op.WHERE, zero

    # Only a nonlinear instruction reads its operands' affine forms.
    needs = np.zeros(len(graph.sizes), bool)
    entries = np.searchsorted(node[np.repeat(linear, lengths)], np.arange(len(needs) + 1))
    for index in range(len(needs) - 1, -1, -1):
        if needs[index] or graph.operations[index] > Op.SCALE:
            needs[[operand for operand in graph.operands[index] if operand >= 0]] = True
            needs[node[graph.columns[entries[index] : entries[index + 1]]]] = True
    code[:, NEEDS_FORM] = np.append(np.repeat(needs[node], widths), [False, False])
    return code, numbers


def _merge_multiples(code: Ints, numbers: Floats, zero: int) -> None:
    """Rewrites k·(c·x) + m·b as (k·c)·x + m·b, where k·c is far from overflow and underflow."""
    linear = code[:, OP] == Op.LINEAR
    multiple = linear & (code[:, SECOND] == zero)
    for place in range(2):
        operand = code[:, FIRST + place].copy()
        with np.errstate(all="ignore"):
            factor = numbers[:, place] * numbers[operand, 0]
        merged = linear & multiple[operand] & (np.abs(factor) > 1e-100) & (np.abs(factor) < 1e100)
        code[merged, FIRST + place] = code[operand[merged], FIRST]
        numbers[merged, place] = factor[merged]


def _needed(code: Ints, zero: int) -> NDArray[np.bool_]:
    """Marks the slots to keep. A few that nothing needs may stay."""
    kept = np.ones(len(code), bool)
    for _ in range(4):
        used = np.zeros(len(code), bool)
        used[code[kept, FIRST:NEEDS_FORM]] = True
        used[zero - 1 :] = True
        kept = used
    return kept
