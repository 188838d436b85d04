"""A variable that is read before it is set raises in Python, and Numba would take it for 0.

Each variable that some path leaves unset gets a flag, which is tested where it is read.
"""

from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.ir_utils import build_definitions
from numba.extending import intrinsic

from perfsamp.compiling.rewrites import call


def _require(context: Any, flag: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> None:
        with cgutils.if_unlikely(builder, builder.not_(values[0])):
            target.call_conv.return_user_exc(builder, UnboundLocalError)

    return types.none(types.boolean), generate


require = intrinsic(_require)


def _read(statement: Any) -> set[str]:
    node = statement.value if isinstance(statement, ir.Assign) else statement
    variables = node.list_vars() if isinstance(node, ir.Inst) else [node]
    return {v.name for v in variables if isinstance(v, ir.Var) and not v.is_temp}


def _risky_reads(blocks: dict[int, Any]) -> Iterator[tuple[Any, str]]:
    graph = compute_cfg_from_blocks(blocks)
    sets = {k: {one.target.name for one in b.find_insts(ir.Assign)} for k, b in blocks.items()}
    unset: dict[int, set[str]] = {label: set() for label in blocks}  # at the start of each block
    waiting = [graph.entry_point()]
    unset[waiting[0]] = set().union(*sets.values())
    while waiting:
        label = waiting.pop()
        for successor, _ in graph.successors(label):
            if more := unset[label] - sets[label] - unset[successor]:
                unset[successor] |= more
                waiting.append(successor)
    for label, block in blocks.items():
        for statement in block.body:
            yield from ((statement, name) for name in sorted(_read(statement) & unset[label]))
            if isinstance(statement, ir.Assign):
                unset[label].discard(statement.target.name)


def guard_unbound(function: Any) -> None:
    risky = list(_risky_reads(function.blocks))
    entry = function.blocks[min(function.blocks)]
    scope = entry.scope
    flags = {name: scope.redefine(f"{name}_is_set", entry.loc) for _, name in risky}

    def mark(name: str, value: bool, loc: Any) -> Any:
        return ir.Assign(ir.Const(value, loc, use_literal_type=False), flags[name], loc)

    for block in function.blocks.values():
        body = [mark(name, False, block.loc) for name in flags if block is entry]
        for statement in block.body:
            for name in (name for reader, name in risky if reader is statement):
                call(body, require, [flags[name]], ir.Var(scope, name, statement.loc))
            body.append(statement)
            if isinstance(statement, ir.Assign) and statement.target.name in flags:
                body.append(mark(statement.target.name, True, statement.loc))
        block.body = body
    function._definitions = build_definitions(function.blocks)
