"""Where a NaN comes from: a function outside its domain, or a number past the range of floats."""

from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.graph import Graph
from perfsamp.methods.rejection.boxes.operations import Op


class NanOrigin(NamedTuple):
    tag: int  # of the node in which it arose
    overflow: bool  # as in inf - inf, or in 0/0 after underflow


def nan_origin(graph: Graph, point: Floats) -> NanOrigin:
    """Follows the NaN back from the log density to the first operation that gave one."""
    values = graph.all_values(point[None])[:, 0]
    position = len(values) - 1
    while True:
        node, inputs = graph.node_at(position), graph.inputs(position)
        op = graph.operations[node]
        if op == Op.WHERE:
            inputs = inputs[[0, 1 if values[inputs[0]] > 0 else 2]]
        undefined = inputs[np.isnan(values[inputs])]
        if not len(undefined):
            break
        position = int(undefined[0])
    if op == Op.CONSTANT:
        return NanOrigin(int(graph.tags[node]), False)
    vanished = op == Op.SQUARE_OVER and values[inputs[1]] == 0
    # If the log density is no NaN here, then another order of its sums overflowed.
    overflow = np.isinf(values[inputs]).any() or vanished or not np.isnan(values[-1])
    return NanOrigin(int(graph.tags[node]), bool(overflow))
