"""Building an expression graph, and reading one back."""

import contextlib

import numpy as np
import pytest

from expressions import random_density
from perfsamp.methods.rejection.boxes import builder
from perfsamp.methods.rejection.boxes.builder import GraphBuilder
from perfsamp.methods.rejection.boxes.errors import GraphTooLargeError
from perfsamp.methods.rejection.boxes.graph import MAX_PARAMETERS, Graph
from perfsamp.methods.rejection.boxes.interpreter import Interpreter
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.methods.rejection.boxes.tape import FIRST, NEEDS_FORM, make_tape


def test_equal_nodes_merge_and_unused_ones_go():
    build = GraphBuilder(2)
    total = build.apply(Op.ADD, 0, 1)
    build.apply(Op.SIN, total)
    assert build.apply(Op.ADD, 1, 0) == total
    twice = build.apply(Op.MULTIPLY, build.apply(Op.SQRT, build.constant(4)), total)
    assert list(build.finish(twice).operations[2:]) == [Op.ADD, Op.CONSTANT, Op.SCALE]


def test_matrices_indexing_and_a_factor_of_0():
    build = GraphBuilder(2)
    picked = build.take([2, 0, 1], build.stack(0, 1), build.apply(Op.LOG, 0))
    rows = build.linear([[0, 2, 3], [0, 0, 0], [1, 0, 1]], picked)
    graph = build.finish(build.sum(build.apply(Op.SCALE, rows, build.constant([1, 5, 0])), 1))
    points = np.array([[0.0, 2.0], [3.0, -1.0]])
    assert graph.evaluate(points).tolist() == [8, 2]
    assert Interpreter(graph).log_density(points).tolist() == [8, 2]
    assert np.isnan(graph.evaluate(-points[1:]))  # 0 times the log of -3
    assert np.isnan(Interpreter(graph).log_density(-points[1:]))


def test_limits(monkeypatch):
    with pytest.raises(GraphTooLargeError, match=f"more than {MAX_PARAMETERS} parameters"):
        GraphBuilder(MAX_PARAMETERS + 1)
    monkeypatch.setattr(builder, "MAX_NODES", 10)
    build, node = GraphBuilder(1), 0
    with pytest.raises(GraphTooLargeError, match="more than 10 operations"):
        for _ in range(100):
            node = build.apply(Op.SIN, node)


def test_damaged_arrays_are_refused_or_give_a_safe_tape():
    """Compiled code checks no index, so each operand must come before its instruction."""
    rng, refused = np.random.default_rng(1), 0
    for _ in range(10):
        graph = random_density(rng, 2)
        for name, values in graph.arrays().items():
            for change in (-1, 1, 7, 10**6):
                damaged = values.copy()
                with contextlib.suppress(ValueError):  # An array may be empty.
                    damaged.flat[rng.integers(damaged.size)] += change
                try:
                    tape = make_tape(Graph.from_arrays(graph.arrays() | {name: damaged}))
                except ValueError:
                    refused += 1
                    continue
                operands = tape.code[tape.start :, FIRST:NEEDS_FORM].max(axis=1)
                assert (operands < np.arange(tape.start, len(tape.code))).all()
    assert refused > 100
    with pytest.raises(ValueError, match="damaged in the type of sizes"):
        Graph.from_arrays(graph.arrays() | {"sizes": graph.sizes * 1.0})
