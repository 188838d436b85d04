"""The inside of a term such as log(age) or I(x^2), as a tree that only this module evaluates.

Names and numbers are replaced before Python's grammar sees the text, so a column may have dots or
be called `class`. Nothing is compiled or run. ^ becomes **, which binds just as R's ^ does.
"""

import ast
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from perfsamp.arrays import Floats

FUNCTIONS = ("C", "I", "log", "sqrt", "exp", "scale")
_INSTEAD = {
    ("offset",): "For offset(log(t)) in a poisson model, add `exposure: t` to chain.data.",
    ("cbind", "trials"): "Put the successes left of ~, and add `trials: COLUMN` to chain.data.",
    ("poly", "bs", "ns", "s"): "Write the powers out, as in x + I(x^2).",
    ("factor", "as.factor", "ordered", "relevel", "c"): "Write C(column).",
    ("log2", "log10", "log1p", "ln", "np.log"): "Use log, as in I(log(x) / log(10)) or log(1 + x).",
}
_WORD = re.compile(
    r"`(?P<quoted>[^`]+)`"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))"
    r"|(?P<function>[\w.]+)(?=\s*\()"
    r"|(?P<name>[\w.]+)"
    r"|(?P<sign>[-+*/^()])"
    r"|\S"
)
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


class BadFormula(Exception):
    """The message goes on from the words "chain.formula"."""


class Undefined(Exception):
    """Its arguments are the first row where an expression has no value, and the reason."""


class Expression(NamedTuple):
    """A column, a number, or an operation (a sign or a function's name) on its `parts`."""

    operation: str
    parts: tuple["Expression", ...] = ()
    column: str = ""
    number: float = 0.0

    def columns(self) -> Iterator[str]:
        if self.operation == "column":
            yield self.column
        for part in self.parts:
            yield from part.columns()

    def renamed(self, find: Callable[[str], str]) -> "Expression":
        if self.operation == "column":
            return column(find(self.column))
        return self._replace(parts=tuple(part.renamed(find) for part in self.parts))


def column(name: str) -> Expression:
    return Expression("column", column=name)


def short(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:57]}..."


def listed(names: Iterable[str], most: int = 8) -> str:
    names = [short(name) for name in names]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def parse_call(text: str) -> Expression:
    for word in _WORD.finditer(text):
        if word["function"] and word["function"] not in FUNCTIONS:
            raise _unknown(word["function"])
    leaves: list[Expression] = []
    code = _WORD.sub(lambda word: _stand_in(word, leaves), text)
    try:
        call = _convert(ast.parse(code.strip(), mode="eval").body, leaves)
    except (SyntaxError, MemoryError):
        call = None
    if call is None or call.operation not in FUNCTIONS:
        raise BadFormula(f"cannot be read at {short(text)}. Check its signs and brackets.")
    if not any(call.columns()):
        raise BadFormula(f"has {short(text)}, which uses no column. Remove it.")
    if _has_factor(call) and (call.operation, call.parts[0].operation) != ("C", "column"):
        raise BadFormula(f"has {short(text)}, but C() takes one column and stands alone.")
    return call


def _unknown(function: str) -> BadFormula:
    usual = "It takes C, I, log, sqrt, exp and scale. Put a column's name in `backticks`."
    remedy = next((said for names, said in _INSTEAD.items() if function in names), usual)
    return BadFormula(f"has {short(function)}(), which is not supported. {remedy}")


def _stand_in(word: re.Match[str], leaves: list[Expression]) -> str:
    if word.lastgroup is None:
        raise BadFormula(
            f"has '{word[0]}' in {short(word.string)}, which is not supported. A function takes "
            "one argument, made of columns, numbers and + - * / ^. Add anything else to the data "
            "as a column."
        )
    if word.lastgroup in ("sign", "function"):
        return word[0].replace("^", "**")
    if word["number"]:
        leaves.append(Expression("number", number=float(word[0])))
    else:
        leaves.append(column(word["quoted"] or word["name"]))
    return f" _{len(leaves) - 1} "


def _convert(node: ast.expr, leaves: list[Expression]) -> Expression:
    match node:
        case ast.Name(id=name):
            return leaves[int(name[1:])]
        case ast.Call(func=ast.Name(id=name), args=[inside], keywords=[]) if name in FUNCTIONS:
            return Expression(name, (_convert(inside, leaves),))
        case ast.UnaryOp(op=ast.UAdd(), operand=inside):
            return _convert(inside, leaves)
        case ast.UnaryOp(op=ast.USub(), operand=inside):
            return Expression("minus", (_convert(inside, leaves),))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _SIGNS:
            return Expression(_SIGNS[type(sign)], (_convert(left, leaves), _convert(right, leaves)))
    raise SyntaxError


def _has_factor(expression: Expression) -> bool:
    return expression.operation == "C" or any(map(_has_factor, expression.parts))


def spread(values: Floats) -> float:
    """The sd with divisor n − 1; 0 for values that differ by no more than their rounding."""
    size = float(np.max(np.abs(values)))
    if np.ptp(values) <= 4 * np.spacing(size):
        return 0.0
    unit = np.spacing(size)  # A power of two, so that the squares neither overflow nor round.
    return float(np.std(values / unit, ddof=1) * unit)


def _scale(values: Floats) -> Floats:
    if not (sd := spread(values)):
        raise BadFormula("has scale() of a column that is the same in every row used. Remove it.")
    return (values - np.mean(values)) / sd


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "minus": np.negative,
    "I": np.asarray,
    "log": np.log,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "scale": _scale,
}


@np.errstate(all="ignore")
def evaluate(expression: Expression, numbers: Callable[[str], Floats]) -> Any:
    """Every step must be finite, so that exp(log(0)) is refused too."""
    if expression.operation == "column":
        return numbers(expression.column)
    parts = [evaluate(part, numbers) for part in expression.parts]
    values = _OPERATIONS[expression.operation](*parts) if parts else np.float64(expression.number)
    if not (finite := np.isfinite(values)).all():
        row = int(np.argmin(finite))
        shown = [f"{part[row] if part.ndim else part:.6g}" for part in parts]
        if len(shown) == 2:
            raise Undefined(row, f" {expression.operation} ".join(shown))
        raise Undefined(row, f"{expression.operation}({shown[0]})" if shown else "a huge number")
    return values
