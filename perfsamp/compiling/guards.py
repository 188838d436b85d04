"""Turning a user's typed function into machine code, with a guard beside each risky operation.

A guard is a comparison and a branch that is never taken, so it is there at every state and costs
little. Every way out by an error, Numba's own included, is labelled with the user's line.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.core.lowering import Lower

from perfsamp.compiling import arithmetic, stops, variates
from perfsamp.compiling.arithmetic import Operand
from perfsamp.compiling.reach import PLACE
from perfsamp.compiling.refusals import FLOAT_INDEX, READ_ONLY, refusal
from perfsamp.compiling.stand_ins import COUNTS

_EXITS = (ir.Return, ir.StaticRaise, ir.DynamicRaise)
_IN_PLACE_METHODS = ("array.sort", "fill")
_WRITES = {np.fill_diagonal: 0, np.nditer: 0, np.dot: 2}  # the argument that each may write to


class GuardedLower(Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        self.fractions_stop = self.metadata["fractions_stop"]
        self.reasons: dict[Any, str] = {}  # for each block that a guard leaves by

    def stop_if(self, condition: Any, reason: str) -> None:
        with cgutils.if_unlikely(self.builder, condition):
            self.reasons[self.builder.block] = reason
            self.return_exception(stops.Stopped)

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.SetAttr | ir.SetItem | ir.StaticSetItem):
            self._guard_store(inst)
        blocks, before = self.function.blocks, len(self.function.blocks)
        self.other_reason = stops.OTHER
        super().lower_inst(inst)
        if isinstance(inst, _EXITS) or self._calls_user(inst):
            return
        place, first_line = self.func_ir.func_id.func.__globals__[PLACE]
        for block in blocks[before:]:
            if block.is_terminated and block.terminator.opname == "ret":
                said = self.reasons.get(block, self.other_reason), place, inst.loc.line - first_line
                with self.builder.goto_block(block):
                    self.call_conv.set_static_user_exc(self.builder, stops.Stopped, said)

    def _calls_user(self, inst: Any) -> bool:
        if getattr(getattr(inst, "value", None), "op", None) != "call":
            return False
        callee = self.typeof(inst.value.func.name)
        if isinstance(callee, types.Function):
            return PLACE in getattr(callee.typing_key, "__globals__", ())
        return isinstance(callee, types.Dispatcher | types.RecursiveCall)

    def _number(self, variable: Any) -> Operand | None:
        kind = self.typeof(variable.name)
        return Operand.of(self, self.loadvar(variable.name), kind)

    def _guard_store(self, inst: Any) -> None:
        target = self.typeof(inst.target.name)
        array = getattr(target, "array_type", target)  # that of `.flat`
        if isinstance(target, types.Record) or not getattr(array, "mutable", True):
            raise refusal(inst.loc, READ_ONLY)

    def _guard_flat(self, variable: Any, index: Any) -> None:
        kind = self.typeof(variable.name)
        if isinstance(kind, types.NumpyFlatType) and (number := self._number(index)):
            flat = self.context.make_helper(self.builder, kind, self.loadvar(variable.name))
            array = self.context.make_helper(self.builder, kind.array_type, flat.array)
            number.require(">=", 0, stops.FLAT)
            number.require("<", Operand(self, array.nitems, types.intp), stops.FLAT)

    def _from_array(self, name: str, seen: frozenset[str] = frozenset()) -> bool:
        """Return whether a number is computed from an array's entry, and so is one of NumPy's."""
        for node in () if name in seen else self.func_ir._definitions[name]:
            op = getattr(node, "op", "")
            if op.endswith("getitem") and isinstance(self.typeof(node.value.name), types.Array):
                return True
            sources = node.list_vars() if op.endswith(("binop", "unary")) else [node]
            if any(self._from_array(v.name, seen | {name}) for v in sources if type(v) is ir.Var):
                return True
        return False

    def lower_getitem(self, kind: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        self._guard_flat(value, index)
        return super().lower_getitem(kind, expr, value, index, signature)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        self._guard_flat(target, index)
        entry = getattr(self.typeof(target.name), "dtype", None)
        if isinstance(entry, types.Integer):
            given = self.typeof(value.name)
            if number := self._number(value):
                arithmetic.guard_fit(self, number, entry)
            elif self.fractions_stop and isinstance(getattr(given, "dtype", None), types.Float):
                raise refusal(self.loc, "it puts floats in an array of integers. Use .astype(int)")
        return super().lower_setitem(target, index, value, signature)

    def lower_binop(self, result_type: Any, expr: Any, op: Any) -> Any:
        plain = expr.immutable_fn if expr.op == "inplace_binop" else op
        left, right = self._number(expr.lhs), self._number(expr.rhs)
        if not left or not right:
            return super().lower_binop(result_type, expr, op)
        truths = left.kind == right.kind == types.boolean and plain in (operator.add, operator.sub)
        if truths and (self._from_array(expr.lhs.name) or self._from_array(expr.rhs.name)):
            both = self.builder.and_(left.value, right.value)
            self.stop_if(both if plain is operator.add else cgutils.true_bit, stops.TRUTHS)
        kind = self.fndesc.calltypes[expr].return_type
        if (exact := arithmetic.before_binary(self, plain, left, right, kind)) is not None:
            return self.context.cast(self.builder, exact, kind, result_type)
        result = super().lower_binop(result_type, expr, op)
        if plain is operator.pow and (power := Operand.of(self, result, result_type)):
            arithmetic.guard_finite(self, power, [left, right], stops.POWER)
        return result

    def lower_expr(self, result_type: Any, expr: Any) -> Any:
        if expr.op == "unary" and (number := self._number(expr.value)):
            if expr.fn is operator.invert and isinstance(number.kind, types.Boolean):
                raise refusal(expr.loc, "~True is -2 in Python, and False in NumPy. Write `not`")
            arithmetic.before_call(self, expr.fn, [number], result_type)
        return super().lower_expr(result_type, expr)

    def _screen_call(self, function: Any, kinds: list[Any], owner: Any, signature: Any) -> None:
        """Refuses a write that Numba overlooks, or a float that it would cut to a whole number."""
        written = kinds[_WRITES[function] :][:1] if function in _WRITES else []
        for kind in [owner] if function in _IN_PLACE_METHODS else written:
            if isinstance(kind, types.Array) and not kind.mutable:
                raise refusal(self.loc, READ_ONLY)
        for given, taken in zip(kinds, signature.args, strict=False):
            if isinstance(given, types.Float) and isinstance(taken, types.Integer):
                raise refusal(self.loc, FLOAT_INDEX)

    def _lower_call_normal(self, callee: Any, expr: Any, signature: Any) -> Any:
        key, owner = getattr(callee, "typing_key", None), getattr(callee, "this", None)
        method = key[1] if isinstance(key, tuple) else key
        self._screen_call(method, [self.typeof(v.name) for v in expr.args], owner, signature)
        if key in COUNTS:
            self.other_reason = stops.COUNT
        if isinstance(owner, types.NumPyRandomGeneratorType):
            method = str(method).removeprefix("perfsamp_")
            self.other_reason = stops.ARGUMENT.format(method)
            values = self.fold_call_args(callee, signature, expr.args, expr.vararg, expr.kws)
            folded = [Operand.of(self, *pair) for pair in zip(values, signature.args, strict=True)]
            variates.guard_arguments(self, method, folded)
        if isinstance(callee, types.NumberClass):
            key = callee.instance_type
        given = [self._number(variable) for variable in [*expr.args, *dict(expr.kws).values()]]
        numbers = [number for number in given if number] if all(given) else []
        if numbers:
            arithmetic.before_call(self, key, numbers, signature.return_type)
        result = super()._lower_call_normal(callee, expr, signature)
        if numbers and (value := Operand.of(self, result, signature.return_type)):
            arithmetic.after_call(self, key, numbers, value)
        return result
