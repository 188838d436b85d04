"""The guards on arithmetic: where a machine's numbers part from Python's, the code stops.

`code` is the GuardedLower at work. Two unsigned 64-bit integers wrap round in NumPy too, so they
are left alone.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite.ir import FunctionType
from numba import types
from numba.core import cgutils

from perfsamp.compiling import stops

_CHECKED = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}
_DIVISIONS = (operator.truediv, operator.floordiv, operator.mod, divmod)
_TO_WHOLE = (int, round, math.floor, math.ceil, math.trunc)
_MAY_BE_INFINITE = (math.hypot, math.degrees, math.nextafter)
_LEAST = -(2**63)


class Operand(NamedTuple):
    """A real number in the code being made."""

    code: Any
    value: Any
    kind: Any

    @classmethod
    def of(cls, code: Any, value: Any, kind: Any) -> "Operand | None":
        if isinstance(kind, types.Boolean | types.Integer | types.Float):
            return cls(code, value, types.unliteral(kind))
        return None

    @property
    def whole(self) -> bool:
        return not isinstance(self.kind, types.Float)

    def cast(self, kind: Any) -> Any:
        return self.code.context.cast(self.code.builder, self.value, self.kind, kind)

    def apply(self, name: str, *others: Any) -> "Operand":
        """Apply one of LLVM's functions of floats."""
        builder, value = self.code.builder, self.cast(types.float64)
        kind = FunctionType(value.type, [value.type] * (1 + len(others)))
        function = builder.module.declare_intrinsic(f"llvm.{name}", [value.type], kind)
        return Operand(self.code, builder.call(function, [value, *others]), types.float64)

    def fails(self, relation: str, bound: Any) -> Any:
        """Return whether the relation is false, as it is for NaN."""
        builder = self.code.builder
        if self.whole and isinstance(bound, int):
            value = self.cast(types.int64)
            return builder.not_(builder.icmp_signed(relation, value, value.type(bound)))
        value = self.cast(types.float64)
        other = bound.cast(types.float64) if isinstance(bound, Operand) else value.type(bound)
        compare = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        return builder.not_(compare(relation, value, other))

    def require(self, relation: str, bound: Any, reason: str) -> None:
        self.code.stop_if(self.fails(relation, bound), reason)


def _checked(code: Any, name: str, left: Any, right: Any, signed: bool = True) -> Any:
    pair = getattr(code.builder, f"{'s' if signed else 'u'}{name}_with_overflow")(left, right)
    code.stop_if(code.builder.extract_value(pair, 1), stops.OVERFLOW)
    return code.builder.extract_value(pair, 0)


def _whole_power(code: Any, base: Operand, exponent: Operand) -> Any:
    """Take a power by squaring, from the exponent's top bit, so no product passes the result."""
    builder, factor, bits = code.builder, base.cast(types.int64), exponent.cast(types.int64)
    with cgutils.if_unlikely(builder, exponent.fails(">=", 0)):
        base.apply("fabs").require("==", 1.0, stops.NEGATIVE_POWER)
    result, one = cgutils.alloca_once_value(builder, factor.type(1)), bits.type(1)
    length = builder.sub(bits.type(64), builder.ctlz(bits, cgutils.false_bit))
    with cgutils.for_range(builder, length) as loop:
        bit = builder.lshr(bits, builder.sub(builder.sub(length, one), loop.index))
        square = _checked(code, "mul", builder.load(result), builder.load(result))
        times = builder.select(builder.trunc(bit, cgutils.bool_t), factor, one)
        builder.store(_checked(code, "mul", square, times), result)
    return builder.load(result)


def before_binary(code: Any, op: Any, left: Operand, right: Operand, kind: Any) -> Any:
    """Guards `left op right`, of type `kind`. Gives the result if that comes with the guard."""
    builder = code.builder
    if op in _DIVISIONS:
        right.require("!=", 0, stops.ZERO)
        if op in (operator.mod, divmod) and not (left.whole and right.whole):
            code.stop_if(builder.not_(left.apply("fabs").fails(">", 2.0**53)), stops.REMAINDER)
    if not isinstance(kind, types.Integer) or left.kind == right.kind == types.uint64:
        return None
    if op in _CHECKED:
        return _checked(code, _CHECKED[op], left.cast(kind), right.cast(kind), kind.signed)
    if op is operator.pow:
        return Operand(code, _whole_power(code, left, right), types.int64).cast(kind)
    if op is operator.floordiv:
        both = builder.and_(left.fails("!=", _LEAST), right.fails("!=", -1))
        code.stop_if(both, stops.OVERFLOW)
    if op in (operator.lshift, operator.rshift):
        code.stop_if(builder.or_(right.fails(">=", 0), right.fails("<", 64)), stops.SHIFT)
    if op is operator.lshift and kind.signed:
        value, bits = left.cast(kind), right.cast(kind)
        back = builder.ashr(builder.shl(value, bits), bits)
        code.stop_if(builder.icmp_signed("!=", back, value), stops.OVERFLOW)
    return None


def guard_finite(code: Any, result: Operand, arguments: Sequence[Operand], reason: str) -> None:
    """Hold Python's rule: NaN comes only from NaN, and infinity only from what is not finite."""
    if result.whole:
        return
    builder = code.builder
    with cgutils.if_unlikely(builder, result.apply("fabs").fails("<", math.inf)):
        excused = cgutils.false_bit
        infinite = builder.not_(result.fails("==", result))
        for number in arguments:
            endless = builder.and_(infinite, number.apply("fabs").fails("<", math.inf))
            excused = builder.or_(excused, builder.or_(endless, number.fails("==", number)))
        code.stop_if(builder.not_(excused), reason)


def _guard_range(number: Operand, kind: Any, reason: str) -> None:
    if not number.whole:
        number.require(">", kind.minval - 1.0, reason)
        number.require("<", kind.maxval + 1.0, reason)
    elif kind.bitwidth < 64 and number.kind != kind:
        number.require(">=", kind.minval, reason)
        number.require("<=", kind.maxval, reason)


def guard_fit(code: Any, number: Operand, entry: Any) -> None:
    """Guard a number that is put in an array of integers."""
    _guard_range(number, entry, stops.TOO_WIDE)
    if code.fractions_stop and not number.whole:
        number.require("==", number.apply("floor"), stops.TRUNCATED)


def _guard_tie(code: Any, number: Operand, digits: Operand) -> None:
    """Guard a tie in `round`. Python rounds the exact product with 10ⁿ, and Numba the rounded."""
    builder, value = code.builder, number.cast(types.float64)
    scale = Operand(code, value.type(10), types.float64).apply("pow", digits.cast(types.float64))
    scaled = Operand(code, builder.fmul(value, scale.value), types.float64)
    part = scaled._replace(value=builder.fsub(scaled.value, scaled.apply("floor").value))
    with cgutils.if_unlikely(builder, part.fails("!=", 0.5)):
        number.apply("fma", scale.value, builder.fneg(scaled.value)).require("==", 0, stops.TIE)


def before_call(code: Any, function: Any, arguments: Sequence[Operand], kind: Any) -> None:
    first = arguments[0]
    if function in (abs, operator.neg, math.gcd) and kind == types.int64:
        for number in arguments:
            number.require("!=", _LEAST, stops.OVERFLOW)
    elif function is divmod:
        before_binary(code, divmod, first, arguments[1], kind)
    elif function is round and len(arguments) == 2:
        _guard_tie(code, first, arguments[1])
    elif isinstance(kind, types.Integer) and (function in _TO_WHOLE or function is kind):
        _guard_range(first, kind, stops.NOT_WHOLE)


def after_call(code: Any, function: Any, arguments: Sequence[Operand], result: Operand) -> None:
    if getattr(function, "__module__", None) == "math" and function not in _MAY_BE_INFINITE:
        guard_finite(code, result, arguments, stops.DOMAIN)
