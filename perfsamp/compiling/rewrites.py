"""Changes to a user's function before its types are known, where Python's meaning needs them.

A whole number to a whole power is a float in Python if the power is negative. A compiled value has
one type, so it is a float unless the power is a constant that is not negative, or the function goes
on to use it where only a whole number will do. There a negative power stops the code.
"""

import operator
from collections import Counter
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import ir
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.extending import is_jitted

from perfsamp.compiling import draws, operands, real_draws, vector_draws  # noqa: F401 (they add to METHODS)
from perfsamp.compiling.refusals import dotted
from perfsamp.compiling.stand_ins import stand_in

_PASSED_ON = (operator.add, operator.sub, operator.mul, operator.neg, abs, min, max)
_WHOLE_ONLY = (
    *(operator.mod, operator.floordiv, operator.invert, operator.lshift, operator.rshift),
    *(operator.and_, operator.or_, operator.xor, range, slice, int, divmod),
)
_VIEWS = (np.ascontiguousarray, np.asfortranarray)
# For the name of a function or a method, how many of its first arguments are counts.
_COUNTS = dict.fromkeys(["integers", "reshape", "arange", "comb", "perm", "gcd"], 2)
_COUNTS |= dict.fromkeys(["choice", "binomial", "multinomial", "permutation", "factorial"], 1)
_COUNTS |= dict.fromkeys(["zeros", "ones", "empty", "full", "isqrt"], 1)


def known(function: Any, variable: Any) -> Any:
    """Return the value of a constant, a global or a module's attribute, and otherwise None."""
    return _value(function, guard(get_definition, function, variable))


def _value(function: Any, node: Any) -> Any:
    if isinstance(node, ir.Const | ir.Global | ir.FreeVar):
        return node.value
    if getattr(node, "op", None) == "getattr":
        owner = known(function, node.value)
        return getattr(owner, node.attr, None) if isinstance(owner, ModuleType) else None
    return None


def name_for(body: list[Any], value: Any, near: Any, label: str = "guard") -> Any:
    name = near.scope.redefine("$guard", near.loc)
    body.append(ir.Assign(ir.Global(label, value, near.loc), name, near.loc))
    return name


def call(body: list[Any], callee: Any, arguments: list[Any], near: Any) -> Any:
    """Adds a call to a block's body, at the place of the variable `near`. Gives its result."""
    name, result = name_for(body, callee, near), near.scope.redefine("$guard", near.loc)
    body.append(ir.Assign(ir.Expr.call(name, arguments, (), near.loc), result, near.loc))
    return result


def _field(node: Any, name: str) -> Any:
    return node._kws.get(name) if isinstance(node, ir.Expr) else None


def _among(action: Any, actions: tuple[Any, ...]) -> bool:
    return any(action is one for one in actions)


def _needed_whole(function: Any) -> set[str]:
    """Return the variables that are, or go to make up, an index, a count or an operand of % or of
    &.
    """
    needed: set[str] = set()
    sources: dict[str, set[str]] = {}
    for statement in (one for block in function.blocks.values() for one in block.body):
        node = statement.value if isinstance(statement, ir.Assign) else statement
        op = getattr(node, "op", None)
        used = {v.name for v in (node.list_vars() if op else [node]) if isinstance(v, ir.Var)}
        action = _field(node, "immutable_fn") or _field(node, "fn")
        if op == "call":
            action = known(function, node.func)
            name = dotted(function, node.func).rpartition(".")[2]
            needed |= {count.name for count in node.args[: _COUNTS.get(name, 0)]}
        if op == "getitem" or isinstance(node, ir.SetItem):
            needed.add(node.index.name)
        elif _among(action, _WHOLE_ONLY):
            needed |= used
        elif isinstance(node, ir.Var) or op == "build_tuple" or _among(action, _PASSED_ON):
            sources.setdefault(statement.target.name, set()).update(used)
    while more := {one for name in needed for one in sources.get(name, ())} - needed:
        needed |= more
    return needed


def _rewrite_power(node: Any, body: list[Any], near: Any, whole: bool) -> None:
    base, power = node.static_lhs, node.static_rhs
    stays_whole = power >= 0 if isinstance(power, int) else whole
    unit = isinstance(base, int) and abs(base) == 1
    convert = operands.same_base if stays_whole or unit else operands.float_base
    node.lhs, node.static_lhs = call(body, convert, [node.lhs, node.rhs], near), ir.UNDEFINED


def _rewrite_call(function: Any, statement: Any, body: list[Any], near: Any, whole: bool) -> None:
    node = statement.value
    callee, method = known(function, node.func), guard(get_definition, function, node.func)
    if ours := stand_in(callee, len(node.args) + len(node.kws), whole):
        node.func = name_for(body, ours, near, dotted(function, node.func))
    elif _field(method, "attr") in draws.METHODS and known(function, method.value) is None:
        method.attr = draws.METHODS[method.attr]
    elif node.args and _among(callee, _VIEWS):
        result = near.scope.redefine("$guard", near.loc)
        body.append(ir.Assign(node, result, near.loc))
        statement.value = call(body, operands.as_view, [result, node.args[0]], near)


def _rewrite_operands(function: Any, statement: Any, body: list[Any], whole: bool) -> None:
    node = statement.value
    near = ir.Var(statement.target.scope, statement.target.name, statement.loc)
    if node.op == "call" and known(function, node.func) is pow and len(node.args) == 2:
        node = statement.value = ir.Expr.binop(operator.pow, *node.args, node.loc)
    if node.op == "inplace_binop":
        node.rhs = call(body, operands.apart, [node.lhs, node.rhs], near)
    if _among(_field(node, "fn"), (operator.pow, operator.ipow)):
        _rewrite_power(node, body, near, whole)
    elif node.op == "getitem":
        node.index = call(body, operands.checked_index, [node.value, node.index], near)
    elif node.op == "call":
        _rewrite_call(function, statement, body, near, whole)


def _tidy(function: Any, pipeline: type) -> None:
    """Drops the functions that were replaced, and guards the inner ones that Numba has wrapped."""
    statements = [one for block in function.blocks.values() for one in block.body]
    uses = Counter(variable.name for one in statements for variable in one.list_vars())
    assignments = [one for one in statements if isinstance(one, ir.Assign)]
    for statement, value in [(one, _value(function, one.value)) for one in assignments]:
        if callable(value) and uses[statement.target.name] == 1:
            statement.value = ir.Const(None, statement.loc)
        elif is_jitted(value) and value._compiler.pipeline_class is not pipeline:
            inner = numba.njit(pipeline_class=pipeline, boundscheck=True)(value.py_func)
            statement.value = ir.Global("inner", inner, statement.loc)


def rewrite(function: Any, pipeline: Any) -> None:
    function._definitions = build_definitions(function.blocks)
    needed = _needed_whole(function)
    for block in function.blocks.values():
        body: list[Any] = []
        for statement in block.body:
            if isinstance(statement, ir.SetItem):
                pair = [statement.target, statement.index]
                near = ir.Var(block.scope, statement.index.name, statement.loc)
                statement.index = call(body, operands.checked_index, pair, near)
            elif isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr):
                whole = pipeline.whole_powers or statement.target.name in needed
                _rewrite_operands(function, statement, body, whole)
            body.append(statement)
        block.body = body
    _tidy(function, pipeline)
    function._definitions = build_definitions(function.blocks)
