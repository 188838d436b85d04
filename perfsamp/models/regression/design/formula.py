"""A formula to its response, its offsets and its terms, as R and lme4 expand and order them."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from perfsamp.errors import worded
from perfsamp.models.regression.design.calls import (
    CURVES,
    FACTORS,
    Variable,
    arguments,
    arithmetic,
    read_call,
    read_surv,
)
from perfsamp.models.regression.design.expression import BadFormula, applied, column, labels, short
from perfsamp.models.regression.design.syntax import EXAMPLE, Node, parse

MAX_TERMS = 2_000
_BARS = ("|", "||")
_JOINS = ("+", "-", "*", "/", ":", "%in%", "^", "(")

Term = tuple[Variable, ...]  # their product
Find = Callable[[str], str]  # from a name to the header's own spelling of it


class Terms(NamedTuple):
    intercept: bool
    terms: list[Term]  # main effects, then pairs, and so on


class Group(NamedTuple):
    """Effects for each level of one grouping factor. (1 | a/b) is two of these."""

    text: str
    effects: Terms
    factor: Term
    correlated: bool


class Expanded(NamedTuple):
    response: list[Variable]  # one, or the two of cbind(), or Surv() and then its arguments
    fixed: Terms
    offsets: list[Variable]
    groups: list[Group]
    dot: list[str] | None  # what a . stands for, if there is one
    strata: list[Variable]


class Formula:
    def __init__(self, text: str) -> None:
        self.text, root = text, parse(text)
        if root.kind != "~" or len(root.args) != 2:
            raise BadFormula(f"needs a response, a ~ and the predictors, {EXAMPLE}.")
        self._left, self._right = root.args[0].bare, root.args[1]
        self.response_name = self._left.text
        names: list[str] = []

        def record(name: str) -> str:
            names.append(name)
            return name

        self._expand(record, None)
        self.columns = tuple(dict.fromkeys(names))

    def expand(self, find: Find, others: Sequence[str]) -> Expanded:
        """`others` are the table's columns but those that chain.data gives a part."""
        bare = self._expand(find, None)
        taken = [*bare.response, *(v for group in bare.groups for v in group.factor)]
        taken += bare.strata
        gone = {name for variable in taken for name in variable.expression.columns()}
        return self._expand(find, [name for name in others if name not in gone])

    def _expand(self, find: Find, dot: list[str] | None) -> Expanded:
        response, expansion = _response(self._left, find), _Expansion(find, dot, outer=True)
        fixed = expansion.terms(self._right)
        dot = dot if expansion.has_dot else None
        offsets, strata = list(expansion.offsets), list(expansion.strata)
        return Expanded(response, fixed, offsets, expansion.groups, dot, strata)


def _response(node: Node, find: Find) -> list[Variable]:
    if node.function == "cbind":
        if len(node.args) != 2:
            raise BadFormula("needs two counts in cbind(), the successes and the failures.")
        parts = [arithmetic(part, node).renamed(find) for part in node.args]
        if not all(part.columns() for part in parts):
            raise BadFormula(f"has {short(node.text)}, but each of its counts needs a column.")
        return [Variable(part, arg.spelling) for part, arg in zip(parts, node.args, strict=True)]
    if node.function == "Surv":
        form, given = read_surv(node)
        parts = [arithmetic(part, node).renamed(find) for part in given]
        if not all(part.columns() for part in parts):
            raise BadFormula(f"has {short(node.text)}, but each of its arguments needs a column.")
        named = (Variable(p, p.text or arg.spelling) for p, arg in zip(parts, given, strict=True))
        return [Variable(applied(form, *parts), node.text), *named]
    if node.function in ("ordered", "as.ordered"):
        node = node._replace(function="factor")
    if node.kind not in ("name", "call") or node.function in (*CURVES, "offset"):
        raise BadFormula(
            "needs one column left of the ~, or a function such as log(y) or I(y > 3). For "
            "successes out of a total write cbind(successes, failures), and for known errors add "
            f"{worded('chain.data.se', 'COLUMN')}."
        )
    return [_variable(node, find)]


def _variable(node: Node, find: Find) -> Variable:
    if node.kind == "name":
        return Variable(column(find(node.text)), find(node.text))
    return Variable(read_call(node).renamed(find), node.text)


def _groupings(node: Node, find: Find, whole: str) -> list[Term]:
    node = node.bare
    if node.kind == "name" or node.function in FACTORS:
        variable = _variable(node, find)
        return [(Variable(labels(variable.expression.columns()[0]), variable.name),)]
    if node.kind in (":", "/"):
        left, right = (_groupings(side, find, whole) for side in node.args)
        outer = left if node.kind == ":" else left[-1:]
        within = [tuple(dict.fromkeys(a + b)) for a in outer for b in right]
        return within if node.kind == ":" else left + within
    raise BadFormula(
        f"has {short(whole)}, but a grouping factor is a column, a:b or a/b. For crossed factors "
        "write (1 | a) + (1 | b)."
    )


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
    """Of the right side, or if not `outer` of what is left of a |."""

    def __init__(self, find: Find, dot: list[str] | None, *, outer: bool) -> None:
        self.find, self.dot, self.outer = find, dot, outer
        self.variables: dict[Variable, int] = {}
        self.offsets: dict[Variable, None] = {}
        self.groups: list[Group] = []
        self.strata: dict[Variable, None] = {}
        self.intercept, self.has_dot = True, False

    def terms(self, node: Node) -> Terms:
        terms, variables = sorted(self.sum(node, adding=True), key=len), list(self.variables)
        return Terms(self.intercept, [tuple(variables[i] for i in term) for term in terms])

    def sum(self, node: Node | None, adding: bool | None = None) -> _Terms:
        """`adding` is None inside a product, where 0 and 1 have no meaning."""
        steps = []  # A long sum is a deep tree, so it is walked in a loop.
        while node is not None and node.kind in ("+", "-"):
            plus, part = node.kind == "+", node.args[-1]
            while part.kind in ("+", "-") and len(part.args) == 1:  # as in a + -b
                plus, part = plus == (part.kind == "+"), part.args[0]
            steps.append((plus, part))
            node = node.args[0] if len(node.args) == 2 else None
        terms = [] if node is None else self.product(node, adding)
        for plus, part in reversed(steps):
            others = self.sum(part, None if adding is None else adding == plus)
            gone = set() if plus else set(map(frozenset, others))
            terms = _distinct(term for term in terms + others if frozenset(term) not in gone)
        return terms

    def product(self, node: Node, adding: bool | None) -> _Terms:
        sign = node.kind
        if node.function in ("offset", "strata") or (sign == "(" and node.args[0].kind in _BARS):
            self.set_apart(node, adding)
            return []
        if sign not in _JOINS:
            return self.leaf(node, adding)
        if sign == "(":
            return self.sum(node.args[0], adding)
        if sign == "^":
            return self.power(*node.args)
        left, right = map(self.sum, node.args)
        if sign == ":":
            return _products(left, right)
        if sign == "*":
            return _distinct(left + right + _products(left, right))
        if sign == "%in%":
            return _products(left, [sum(right, ())])
        return _distinct(left + _products([sum(left, ())], right))

    def set_apart(self, node: Node, adding: bool | None) -> None:
        if not (adding and self.outer):
            raise BadFormula(
                f"has {short(node.text)} within another term. Add it on its own, by +."
            )
        if node.function == "strata":
            for arg in node.args:
                if arg.key or not (arg.kind == "name" or arg.function in FACTORS):
                    raise BadFormula(f"has {short(node.text)}, but strata() takes only columns.")
                self.strata[_groupings(arg, self.find, node.text)[0][0]] = None
            return
        if node.function:
            expression = arithmetic(arguments(node)["x"], node).renamed(self.find)
            self.offsets[Variable(expression, node.text)] = None
            return
        bar = node.args[0]
        inner = _Expansion(self.find, self.dot, outer=False)
        effects = inner.terms(bar.args[0])
        self.has_dot |= inner.has_dot
        if not (effects.intercept or effects.terms or inner.has_dot):
            raise BadFormula(f"has {short(node.text)}, which has no effect. Write it as (1 | g).")
        for factor in _groupings(bar.args[1], self.find, node.text):
            self.groups.append(Group(node.text, effects, factor, bar.kind == "|"))

    def power(self, base: Node, exponent: Node) -> _Terms:
        if exponent.kind != "number" or not re.fullmatch("[1-9][0-9]{0,8}", exponent.text):
            raise BadFormula("needs a whole number after ^, as in (a + b)^2. Or write I(x^0.5).")
        terms = first = self.sum(base)
        if len(first) == 1 and self.dot is not None:  # R would read x^2 as x, and say nothing.
            raise BadFormula("has ^ after a single term. For a power, write I(x^2).")
        for _ in range(int(exponent.text) - 1):
            terms, before = _products(terms, first), terms
            if len(terms) == len(before):
                break
        return terms

    def leaf(self, node: Node, adding: bool | None) -> _Terms:
        if node.kind in ("name", "call"):
            found = [_variable(node, self.find)]
        elif node.kind == "dot":
            found, self.has_dot = [Variable(column(name), name) for name in self.dot or ()], True
        elif node.kind == "number" and node.text in ("0", "1") and adding is not None:
            found, self.intercept = [], (node.text == "1") == adding
        elif node.kind == "~":
            raise BadFormula(f"has more than one ~. Write it {EXAMPLE}.")
        elif node.kind in _BARS:
            raise BadFormula("has a | out of place. Put each group term in brackets, as (1 | g).")
        else:
            raise BadFormula(
                f"has {short(node.text)} as a term. Put arithmetic and comparisons inside I(), as "
                "in I(2 * x), and a column's name in `backticks`."
            )
        return _distinct((self.variables.setdefault(v, len(self.variables)),) for v in found)
