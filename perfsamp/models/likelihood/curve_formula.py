"""A nonlinear formula, whose right side is arithmetic on parameters and columns, as in R's `nls`.

Its data are read as the design of a linear formula that lists them: each column of numbers, each
comparison of columns, and each factor that indexes a parameter. So missing rows, levels and new
rows follow the rules of every regression. Nothing is compiled or run.
"""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from perfsamp.core.suggestion import suggestion
from perfsamp.errors import InputError, worded
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.data_key import data_section
from perfsamp.models.regression.design.expression import (
    BadFormula,
    Expression,
    applied,
    number,
    short,
)
from perfsamp.models.regression.design.syntax import COMPARISONS, Node, parse

FUNCTIONS = {  # under R's names, with their numbers of arguments
    **dict.fromkeys(("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "abs", "I"), 1),
    **dict.fromkeys(("sin", "cos", "tan", "atan", "tanh", "plogis", "pnorm"), 1),
    **dict.fromkeys(("pmax", "pmin"), 2),
    "ifelse": 3,
}
CONSTANTS = {"pi": math.pi, "TRUE": 1.0, "FALSE": 0.0}
_TESTS = (*COMPARISONS, "&", "|", "!", "%in%")
_QUOTED_OR_MARK = re.compile(r"`[^`]*`|\"[^\"]*\"|'[^']*'|[\[\]~]")


def _sides(text: str) -> tuple[str, Node]:
    """Returns the left side as text, and the right as a tree in which a[g] is the call a(g)."""
    marks = [found.start() for found in _QUOTED_OR_MARK.finditer(text) if found[0] == "~"]
    if len(marks) != 1:
        raise BadFormula("needs a response, a ~ and a curve, as in y ~ a * exp(-b * x).")
    brackets = {"[": "(", "]": ")"}
    right = _QUOTED_OR_MARK.sub(
        lambda found: brackets.get(found[0], found[0]), text[marks[0] + 1 :]
    )
    root = parse(f"I({right})")  # Within a call, signs bind as in arithmetic.
    if root.kind != "call" or len(root.args) != 1 or root.args[0].key:
        raise BadFormula("has a bracket or a comma out of place.")
    return text[: marks[0]].strip(), root.args[0]


def _walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        yield (node := pending.pop())
        pending += reversed(node.args)


@contextmanager
def reading_formula(chain: Section) -> Iterator[None]:
    try:
        yield
    except BadFormula as bad:
        raise chain.error("formula", printable(str(bad))) from None
    except RecursionError:
        raise chain.error("formula", "is nested too deeply.", "Simplify it.") from None


def curve_parameters(chain: Section, folder: Path) -> tuple[str, ...]:
    """Returns the names that have a prior and are no column. A linear formula has none."""
    if "parameters" in chain:  # as a run keeps it, with no table to ask
        return tuple(chain.texts("parameters"))
    with_priors = dict.fromkeys(key.partition("[")[0] for key in chain.section("priors").values)
    if not with_priors or "formula" not in chain or "file" not in (data := data_section(chain)):
        return ()
    try:
        left, right = _sides(chain.text("formula"))
        response = parse(left).names()
    except (BadFormula, RecursionError):
        return ()  # The linear formula's reader words this.
    written = {node.text if node.kind == "name" else node.function for node in _walk(right)}
    if not (candidates := tuple(name for name in with_priors if name in written)):
        return ()
    from perfsamp.inputs.table import open_table

    table, columns = open_table(data, folder, response), set()
    for name in (*candidates, *right.names()):
        with suppress(InputError):
            # A header is matched in any letter case, but k beside K is another name.
            if (spelled := table.find(name)) == name or spelled not in written:
                columns.add(name)
    if columns.issuperset(candidates):
        return ()
    for name in (name for name in CONSTANTS if name in written and name in table.names):
        remedy = f"Rename the column, or write {CONSTANTS[name]:.10g} for the number."
        raise chain.error("formula", f"has {name}, which is a column and a number too.", remedy)
    for name in (name for name in candidates if name in table.names):
        problem = f"has {short(name)}, which is a column and has a prior too."
        raise chain.error("formula", printable(problem), "Give the parameter another name.")
    for name in (name for name in right.names() if name not in (*columns, *candidates, *CONSTANTS)):
        remedy = f"For a parameter, add {worded('chain.priors', {name: 'normal(0, 10)'})}."
        problem = f"has {short(name)}, which is no column and has no prior."
        raise chain.error(
            "formula", printable(problem), printable(f"{remedy} {suggestion(name, table.names)}")
        )
    return candidates


@contextmanager
def pointing_to_priors(chain: Section, folder: Path) -> Iterator[None]:
    """Where a linear formula fails and reads as a curve, say that its parameters need priors."""
    try:
        yield
    except InputError as error:
        if not (unknown := _unknown_in_a_curve(chain, folder)):
            raise
        example = worded("chain.priors", {unknown[0]: "uniform(0, 100)"})
        remedy = f"If the formula is a nonlinear curve, give each parameter a prior: {example}."
        raise InputError(error, printable(remedy), key=error.key) from None


def _unknown_in_a_curve(chain: Section, folder: Path) -> list[str]:
    """Return the names that are no columns, if the formula has a quotient, a power or exp()."""
    from perfsamp.inputs.table import open_table

    with suppress(InputError, BadFormula, RecursionError):
        left, right = _sides(chain.text("formula"))
        used = {node.function or node.kind for node in _walk(right)}
        if used & {"/", "^", "exp"} and "|" not in used:
            table = open_table(data_section(chain), folder, parse(left).names())
            known = {name.lower() for name in (*table.names, *CONSTANTS, ".")}
            names = (node.text for node in _walk(right) if node.kind == "name")
            return [name for name in names if name.lower() not in known]
    return []


class CurveFormula:
    """`curve` has the leaves "parameter", "indexed" by a factor, and "column" of the design."""

    def __init__(self, text: str, parameters: Collection[str]) -> None:
        self.parameters, self._terms = parameters, dict[str, str]()
        left, right = _sides(text)
        self.curve = self._expression(right)
        self.linear = f"{left} ~ {' + '.join(self._terms) or '1'}"

    def _term(self, text: str) -> str:
        """Lists a term of the linear formula, and returns its name in the design."""
        return self._terms.setdefault(text, parse(text).text)

    def _is_of_columns(self, node: Node) -> bool:
        names = {own.text if own.kind == "name" else own.function for own in _walk(node)}
        return names.isdisjoint(self.parameters) and bool(node.names() - CONSTANTS.keys())

    def _expression(self, node: Node) -> Expression:
        node = node.bare
        kind, name = node.kind, node.text
        if kind == "name" and name in self.parameters:
            return Expression("parameter", text=name)
        if kind == "number" or (kind == "name" and name in CONSTANTS):
            return number(CONSTANTS[name] if kind == "name" else float(name))
        if kind in ("|", "||") and not any(side.bare.kind in _TESTS for side in node.args):
            raise BadFormula("is nonlinear, and takes no group term. Write a[g] for each level.")
        if kind == "name" or (kind in _TESTS and self._is_of_columns(node)):
            return Expression("column", text=self._term(f"I({_written(node)})"))
        if kind == "call":
            return self._call(node)
        if kind not in ("+", "-", "*", "/", "^", *COMPARISONS, "&", "|", "!"):
            raise BadFormula(f"is nonlinear, so '{short(name)}' has no meaning. Use + - * / ^.")
        if kind in COMPARISONS and node.args[0].kind in COMPARISONS:
            raise BadFormula("has comparisons in a chain. Write them as in (a < x & x < b).")
        parts = [self._expression(part) for part in node.args]
        if len(parts) == 1 and kind != "!":
            return parts[0] if kind == "+" else applied("minus", *parts)
        return applied(kind, *parts)

    def _call(self, node: Node) -> Expression:
        name, first = node.function, node.args[0]
        if name in self.parameters:
            if len(node.args) > 1 or first.kind != "name" or first.text in self.parameters:
                raise BadFormula(f"indexes {short(name)} by more than a column. Write {name}[g].")
            factor = Expression("word", text=self._term(f"C({_written(first)})"))
            return Expression("indexed", (factor,), name)
        if name not in FUNCTIONS:
            raise BadFormula(
                f"has {short(name)}, which is no function of a nonlinear formula, and has no "
                f"prior. {suggestion(name, FUNCTIONS)}"
            )
        if len(node.args) != FUNCTIONS[name] or any(part.key for part in node.args):
            count = ("one argument", "two arguments", "three arguments")[FUNCTIONS[name] - 1]
            raise BadFormula(f"has {short(node.text)}, but {name}() takes {count}, with no name.")
        return applied(name, *map(self._expression, node.args))


def _written(node: Node) -> str:
    """Spells a part that has no parameter, for the linear formula."""
    parts = [_written(part) for part in node.args]
    if node.kind == "name" and node.text in CONSTANTS:
        return repr(CONSTANTS[node.text])
    if node.kind == "name":
        return node.text if node.text.isidentifier() else f"`{node.text}`"
    if node.kind == "word":
        return f"'{node.text}'" if '"' in node.text else f'"{node.text}"'
    if node.kind in ("call", "("):
        keys = (f"{part.key} = " * bool(part.key) for part in node.args)
        return f"{node.function}({', '.join(map(str.__add__, keys, parts))})"
    return f" {node.text} ".join(parts) if len(parts) == 2 else node.text + "".join(parts)
