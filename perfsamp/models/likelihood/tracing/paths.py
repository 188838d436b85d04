"""Traces a function through every branch that a parameter can take.

The function is called once for each way through its tests of the parameters, and the results are
joined as `np.where` would join them. So the graph is the function at every point.
"""

import dis
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.methods.rejection.boxes.graph import Graph
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.models.likelihood.tracing.algebra import Algebra
from perfsamp.models.likelihood.tracing.conversions import SUPPORTED
from perfsamp.models.likelihood.tracing.stand_ins import standing_in
from perfsamp.models.likelihood.tracing.tape import (
    BRANCHING,
    MAX_BRANCHES,
    ROW_BITS,
    STATEFUL,
    SourceLine,
    Untraceable,
)
from perfsamp.models.likelihood.tracing.traced import Traced, lift

Decisions = tuple[tuple[int, bool], ...]


def parameters(tape: Algebra) -> Traced:
    return Traced(tape, np.arange(tape.builder.dimension) << ROW_BITS)


def trace(tape: Algebra, function: Callable[..., Any], data: Mapping[str, Any]) -> Traced:
    """Returns `function(theta, **data)` as a traced scalar, or raises `Untraceable`."""
    results: dict[Decisions, int] = {}
    pending: list[Decisions] = [()]
    with standing_in(tape, function, data.values()), np.errstate(all="ignore"):
        while pending:
            tape.follow(list(given := pending.pop(0)))
            result = _call(tape, getattr(function, "py_func", function), data)
            if not tape.took_every_decision:
                tape.refuse(*STATEFUL)
            results[taken := tuple(tape.decisions)] = result
            pending += [
                (*taken[:at], (taken[at][0], False)) for at in range(len(given), len(taken))
            ]
            if len(results) + len(pending) > MAX_BRANCHES:
                raise Untraceable(*BRANCHING, tape.line(tape.nodes[taken[-1][0]].tag))
    tape.follow([])
    return Traced(tape, _joined(tape, results) << ROW_BITS)


def posterior_graph(log_likelihood: Traced, log_prior: Callable[[Any], Any]) -> Graph:
    tape = log_likelihood.tape
    total = log_likelihood + log_prior(parameters(tape))
    return tape.builder.finish(tape.gather(lift(tape, total).references))


@np.errstate(all="ignore")
def graph_of(function: Callable[[Traced], Any], lower: Floats, upper: Floats) -> Graph:
    """Traces a function of perfsamp's own, which has no branch and needs no stand-in."""
    tape = Algebra(lower, upper)
    return tape.builder.finish(tape.gather(lift(tape, function(parameters(tape))).references))


def _joined(tape: Algebra, results: dict[Decisions, int]) -> int:
    """Joins the two sides of each test, from the deepest."""
    for depth in range(max(map(len, results)), 0, -1):
        for taken in [own for own in results if len(own) == depth and own[-1][1]]:
            before, condition = taken[:-1], taken[-1][0]
            sides = results[taken], results[(*before, (condition, False))]
            tape.builder.tag = tape.nodes[condition].tag
            same = sides[0] == sides[1]
            results[before] = sides[0] if same else tape.apply(Op.WHERE, condition, *sides)
    return results[()]


def _call(tape: Algebra, function: Callable[..., Any], data: Mapping[str, Any]) -> int:
    try:
        returned = function(parameters(tape), **data)
        result = lift(tape, returned[0] if isinstance(returned, tuple) else returned)
    except InputError:
        raise
    except Exception as error:
        if tape.refusal:
            raise tape.refusal from None
        line, deliberate = origin(error, tape)
        if not (deliberate and tape.decisions):
            problem = f"this cannot be traced ({type(error).__name__}: {str(error)[:200]})"
            raise Untraceable(problem, SUPPORTED, line) from None
        # A branch that raises has no value. That is a fault only if the priors can reach it.
        tape.builder.tag = tape.tag(line)
        return tape.constant(np.nan)
    if tape.refusal:
        raise tape.refusal
    if result.tape is not tape:
        tape.refuse(*STATEFUL)
    if result.size != 1:
        tape.refuse(f"the function returns {result.size:,} numbers", "Return their sum.")
    return tape.gather(result.references)


def origin(error: BaseException, tape: Algebra) -> tuple[SourceLine, bool]:
    """Returns the user's last line that an error passed, and whether that line raised it."""
    line, deliberate = ("", 0), False
    for frame, number in traceback.walk_tb(error.__traceback__):
        deliberate = False
        if id(frame.f_globals) in tape.namespaces:
            line = frame.f_code.co_filename, number
            deliberate = frame.f_code.co_code[frame.f_lasti] == dis.opmap["RAISE_VARARGS"]
    return line, deliberate
