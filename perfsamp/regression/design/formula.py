"""A formula's text to its response and its terms, as R expands and orders them.

formulaic gives the syntax tree and nothing more: it would hand the inside of a term to `eval`, and
it expands a power in full before anything can count the terms.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from perfsamp.regression.design.expression import (
    FUNCTIONS,
    BadFormula,
    Expression,
    column,
    parse_call,
    short,
)

MAX_LENGTH = 50_000
MAX_TERMS = 2_000
_OPERATOR = re.compile(r"[-+]+|~[-+]?|\*\*|[*:/^]")
_SPACED_CALL = re.compile(rf"(`[^`]*`)|(?<![\w.])({'|'.join(FUNCTIONS)})\s+(?=\()")
_EXAMPLE = "as in y ~ x + log(z)"


@dataclass(frozen=True)
class Variable:
    """A column or a call. Two spellings of one expression are one variable."""

    expression: Expression
    name: str = field(compare=False)


Term = tuple[Variable, ...]  # their product


class Formula:
    def __init__(self, text: str) -> None:
        self.text, tokens = text, _tokens(text)
        self._calls = {t.token: parse_call(t.token) for t in tokens if t.kind.value == "python"}
        root = _tree(tokens)
        if _sign(root) != "~" or len(root.args) != 2:
            raise BadFormula(f"needs a response, a ~ and the predictors, {_EXAMPLE}.")
        self.response, self._right = self._left(root.args[0]), root.args[1]
        named = [token.token for token in tokens if token.kind.value == "name"]
        inside = [name for call in self._calls.values() for name in call.columns()]
        self.columns = tuple(dict.fromkeys([*named, *inside]))
        self.has_dot = any((t.token, t.kind.value) == (".", "value") for t in tokens)

    def _left(self, node: Any) -> Expression:
        kind = "sign" if _sign(node) else node.kind.value
        if kind == "name":
            return column(node.token)
        if kind == "python" and self._calls[node.token].operation == "C":
            return self._calls[node.token]
        raise BadFormula(
            "needs one column left of the ~. For successes out of a total, add `trials: COLUMN` "
            "to chain.data, and for a rate add `exposure: COLUMN`."
        )

    def expand(self, find: Callable[[str], str], dot: Sequence[str]) -> tuple[bool, list[Term]]:
        """Whether there is an intercept, and the terms: main effects, then pairs, and so on."""
        expansion = _Expansion(self._calls, find, dot)
        terms = sorted(expansion.sum(self._right, adding=True), key=len)
        if not (terms or expansion.intercept):
            raise BadFormula(f"leaves no coefficient. Add a term, {_EXAMPLE}.")
        variables = list(expansion.variables)
        return expansion.intercept, [tuple(variables[i] for i in term) for term in terms]


def _tokens(text: str) -> list[Any]:
    from formulaic.errors import FormulaParsingError
    from formulaic.parser.algos import tokenize

    if len(text) > MAX_LENGTH:
        raise BadFormula(f"is over {MAX_LENGTH:,} characters long. Use . for all other columns.")
    try:
        tokens = list(tokenize(_SPACED_CALL.sub(r"\1\2", text)))
    except FormulaParsingError:
        raise BadFormula("has a bracket, a backtick or a quote that is not closed.") from None
    for sign in (token.token for token in tokens if token.kind.value == "operator"):
        if "|" in sign:
            raise BadFormula(
                "has a |, but random effects such as (1 | g) are not supported. Write C(g) for a "
                "fixed effect of each group. For totals, add `trials: COLUMN` to chain.data."
            )
        if not _OPERATOR.fullmatch(sign):
            raise BadFormula(
                f"cannot have '{short(sign)}'. Join terms with + - : * / ^, {_EXAMPLE}, and put a "
                "name that has other signs in `backticks`."
            )
    return tokens


def _tree(tokens: list[Any]) -> Any:
    from formulaic.errors import FormulaParsingError
    from formulaic.parser import DefaultOperatorResolver
    from formulaic.parser.algos import tokens_to_ast

    try:
        return tokens_to_ast(tokens, DefaultOperatorResolver())
    except FormulaParsingError as error:
        gap = re.match(r"Missing operator (between `.{1,60}?` and `.{1,60}?`)", str(error))
        fault = f"has no sign {gap[1]}" if gap else "has a sign or a bracket out of place"
        raise BadFormula(
            f"{fault}. Write it {_EXAMPLE}, and put a name that has spaces in `backticks`."
        ) from None


def _sign(node: Any) -> str:
    """Empty for a leaf."""
    return str(node.operator.symbol) if hasattr(node, "operator") else ""


_Terms = list[tuple[int, ...]]  # each by the places of its variables


def _distinct(terms: Iterable[Iterable[int]]) -> _Terms:
    found: dict[frozenset[int], tuple[int, ...]] = {}
    for count, term in enumerate(terms):
        if (key := frozenset(term)) not in found:
            found[key] = tuple(dict.fromkeys(term))
        if len(found) > MAX_TERMS or count > 100 * MAX_TERMS:
            raise BadFormula(f"expands to more than {MAX_TERMS:,} terms. Use fewer.")
    return list(found.values())


def _products(left: _Terms, right: _Terms) -> _Terms:
    return _distinct(first + second for first in left for second in right)


class _Expansion:
    def __init__(
        self, calls: dict[str, Expression], find: Callable[[str], str], dot: Sequence[str]
    ) -> None:
        self.calls, self.find, self.dot = calls, find, dot
        self.variables: dict[Variable, int] = {}
        self.intercept = True

    def sum(self, node: Any, adding: bool | None = None) -> _Terms:
        """`adding` is None inside a product, where 0 and 1 have no meaning."""
        steps = []  # A long sum is a deep tree, so it is walked in a loop.
        while node is not None and _sign(node) in ("+", "-"):
            steps.append((_sign(node) == "+", node.args[-1]))
            node = node.args[0] if len(node.args) == 2 else None
        terms = [] if node is None else self.product(node, adding)
        for plus, part in reversed(steps):
            others = self.sum(part, None if adding is None else adding == plus)
            gone = set() if plus else set(map(frozenset, others))
            terms = _distinct(term for term in terms + others if frozenset(term) not in gone)
        return terms

    def product(self, node: Any, adding: bool | None) -> _Terms:
        if not (sign := _sign(node)):
            return self.leaf(node, adding)
        if sign == "~":
            raise BadFormula(f"has more than one ~. Write it {_EXAMPLE}.")
        if sign in ("^", "**"):
            return self.power(*node.args)
        left, right = map(self.sum, node.args)
        if sign == ":":
            return _products(left, right)
        if sign == "*":
            return _distinct(left + right + _products(left, right))
        return _distinct(left + _products([sum(left, ())], right))

    def power(self, base: Any, exponent: Any) -> _Terms:
        if _sign(exponent) or not re.fullmatch("[1-9][0-9]{0,8}", exponent.token):
            raise BadFormula("needs a whole number after ^, as in (a + b)^2. Or write I(x^0.5).")
        terms = first = self.sum(base)
        if len(first) == 1:  # R would read x^2 as x, and say nothing.
            raise BadFormula("has ^ after a single term. For a power, write I(x^2).")
        for _ in range(int(exponent.token) - 1):
            terms, before = _products(terms, first), terms
            if len(terms) == len(before):
                break
        return terms

    def leaf(self, token: Any, adding: bool | None) -> _Terms:
        text = token.token
        if token.kind.value == "python":
            name = " ".join(text.replace("`", "").split())
            found = [Variable(self.calls[text].renamed(self.find), name)]
        elif token.kind.value == "name":
            found = [Variable(column(self.find(text)), self.find(text))]
        elif text == ".":
            found = [Variable(column(name), name) for name in self.dot]
        elif text in ("0", "1") and adding is not None:
            found, self.intercept = [], (text == "1") == adding
        else:
            raise BadFormula(
                f"has {short(text)} as a term. Put arithmetic inside I(), as in I(2 * x), and a "
                "column's name in `backticks`."
            )
        return _distinct((self.variables.setdefault(v, len(self.variables)),) for v in found)
