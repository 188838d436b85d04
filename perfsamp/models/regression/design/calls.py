"""The functions that a formula may have, with R's arguments."""

import contextlib
import math
from dataclasses import dataclass, field

from perfsamp.errors import worded
from perfsamp.models.regression.design.expression import (
    BadFormula,
    Expression,
    applied,
    column,
    labels,
    number,
    short,
)
from perfsamp.models.regression.design.syntax import COMPARISONS, Node

MAX_DEGREE, MAX_SPLINE_COLUMNS = 20, 100
CURVES = ("poly", "ns", "bs")  # Each gives several columns.
_ARGUMENTS = {  # that each takes after x
    **dict.fromkeys(("I", "abs", "sqrt", "exp", "log2", "log10", "log1p"), ()),
    "log": ("base",),
    "scale": ("center", "scale"),
    "poly": ("degree", "raw"),
    "ns": ("df", "knots", "intercept", "Boundary.knots"),
    "bs": ("df", "knots", "degree", "intercept", "Boundary.knots"),
    "C": (),
    "factor": ("levels",),
    "as.factor": (),
    "relevel": ("ref",),
    "offset": (),
}
FACTORS = ("C", "factor", "as.factor", "relevel")
SURV_FORMS = {  # R's types, each with its arguments
    "right": ("time", "status"),
    "counting": ("start", "time", "status"),
    "interval2": ("low", "high"),
}
_INSTEAD = {
    ("Surv", "surv", "cens"): "Write Surv(time, status) left of the ~.",
    ("frailty", "cluster"): "Write strata(g) for cox, or (1 | g) for weibull.",
    ("tt",): "Split each row where the predictor changes, and write Surv(start, stop, status).",
    ("cbind", "trials"): "Write cbind(successes, failures) left of the ~.",
    (
        "s",
        "te",
        "rcs",
        "pspline",
        "cr",
    ): "Write a natural spline, as in ns(x, 4). It has no penalty.",
    ("ordered", "as.ordered", "c"): "Write C(column), and give its order in {levels}.",
    ("ln", "np.log"): "Write log(x).",
    ("ifelse", "cut", "as.numeric", "as.integer"): "A comparison such as I(x > 3) gives 0 and 1.",
}
_TRUTH = {"TRUE": 1, "FALSE": 0}


@dataclass(frozen=True)
class Variable:
    """A column or a call. Two spellings of one expression are one variable."""

    expression: Expression
    name: str = field(compare=False)


def read_call(call: Node) -> Expression:
    """A factor is its labels, or "ordered" or "relevel" of a factor and of what names levels."""
    if call.function in FACTORS:
        return _factor(call, call)
    if call.function in CURVES:
        expression = _poly(call) if call.function == "poly" else _spline(call)
    else:
        expression = arithmetic(call, call)
    if not expression.columns():
        raise BadFormula(f"has {short(call.text)}, which uses no column. Remove it.")
    return expression


def arguments(call: Node) -> dict[str, Node]:
    if call.function not in _ARGUMENTS:
        usual = f"It takes {', '.join(_ARGUMENTS)}. Put a column's name in `backticks`."
        remedy = next((said for names, said in _INSTEAD.items() if call.function in names), usual)
        remedy = remedy.format(levels=worded("chain.data.levels"))
        raise BadFormula(f"has {short(call.function)}(), which is not supported. {remedy}")
    keys = ("x", *_ARGUMENTS[call.function])
    given = {node.key: node for node in call.args if node.key in keys}
    free = [key for key in keys if key not in given]
    given |= zip(free, (node for node in call.args if not node.key), strict=False)
    if len(given) < len(call.args) or "x" not in given:
        raise _bad(call, f"{call.function}() takes {' and '.join(keys)}, and no more")
    return given


def read_surv(call: Node) -> tuple[str, list[Node]]:
    """Return the type of a call of Surv(), and its arguments in the order of `SURV_FORMS`."""
    keys = ("time", "time2", "event", "type")
    given = {node.key: node for node in call.args if node.key in keys}
    free = [key for key in keys if key not in given]
    given |= zip(free, (node for node in call.args if not node.key), strict=False)
    parts = [given[key] for key in keys[:3] if key in given]
    form = given["type"].text if "type" in given else "counting" if len(parts) == 3 else "right"
    fits = len(parts) == len(SURV_FORMS.get(form, ())) or (form, len(parts)) == ("right", 1)
    if len(given) < len(call.args) or "time" not in given or not fits:
        raise _bad(
            call,
            "the forms are Surv(time, status), Surv(start, stop, status) and "
            'Surv(low, high, type = "interval2"), in which an empty cell is an open end',
        )
    if form == "interval2" and len({part.text for part in parts if part.kind == "name"}) < 2:
        raise _bad(call, "the ends of an interval must be two plain columns")
    return form, parts


def _bad(call: Node, rule: str) -> BadFormula:
    return BadFormula(f"has {short(call.text)}, but {rule}.")


def arithmetic(node: Node, call: Node) -> Expression:
    """`call` is the term that it is in."""
    node = node.bare
    kind = node.kind
    if kind == "number":
        return number(float(node.text))
    if kind in ("name", "dot"):
        return number(_TRUTH[node.text]) if node.text in _TRUTH else column(node.text)
    if kind == "call":
        return _function(node, call)
    if kind == "%in%" or (kind in ("==", "!=") and "word" in (arg.kind for arg in node.args)):
        found = _among(node, call)
        return applied("!", found) if kind == "!=" else found
    if kind not in ("+", "-", "*", "/", "^", "&", "|", "!", *COMPARISONS):
        raise _bad(call, f"'{short(node.text)}' has no meaning there. Use + - * / ^, or compare")
    if kind in COMPARISONS and node.args[0].kind in COMPARISONS:
        raise _bad(call, "comparisons do not chain. Write them as in I(1 < x & x < 3)")
    parts = [arithmetic(arg, call) for arg in node.args]
    if len(parts) == 1 and kind != "!":
        return parts[0] if kind == "+" else applied("minus", *parts)
    return applied(kind, *parts)


def _function(node: Node, call: Node) -> Expression:
    given, name = arguments(node), node.function
    if name in (*FACTORS, *CURVES, "offset"):
        raise _bad(call, f"{name}() stands alone")
    inside = arithmetic(given["x"], call)
    if name == "scale":
        flags = (number(_flag(given, key, call, default=True)) for key in _ARGUMENTS[name])
        return applied(name, inside, *flags)
    if "base" in given:
        return applied("/", applied(name, inside), applied(name, arithmetic(given["base"], call)))
    return applied(name, inside)


def _flag(given: dict[str, Node], key: str, call: Node, *, default: bool) -> bool:
    if key in given and given[key].text not in ("TRUE", "T", "FALSE", "F"):
        raise _bad(call, f"{key} must be TRUE or FALSE")
    return given[key].text[0] == "T" if key in given else default


def _poly(call: Node) -> Expression:
    given = arguments(call)
    degree = given.get("degree", Node("number", "1"))
    if degree.kind != "number" or float(degree.text) not in range(1, MAX_DEGREE + 1):
        raise _bad(call, f"poly() takes one column, and a degree from 1 to {MAX_DEGREE}")
    name = "powers" if _flag(given, "raw", call, default=False) else "poly"
    return applied(name, arithmetic(given["x"], call), number(float(degree.text)))


def _spline(call: Node) -> Expression:
    """Return x, the degree, the intercept, how many knots to place, the knots, and the ends."""
    given = arguments(call)
    degree = _whole(given, "degree", call, range(1, MAX_DEGREE + 1), default=3)
    intercept = _flag(given, "intercept", call, default=False)
    least = (1 if call.function == "ns" else degree) + intercept  # columns with no inner knot
    count = _whole(given, "df", call, range(least, MAX_SPLINE_COLUMNS + 1), default=least) - least
    knots, ends = (_numbers(given, key, call) for key in ("knots", "Boundary.knots"))
    if len(ends) not in (0, 2) or len(knots) + least > MAX_SPLINE_COLUMNS:
        raise _bad(
            call, f"a spline has two Boundary.knots, and {MAX_SPLINE_COLUMNS} columns at most"
        )
    if knots and "df" in given and count != len(knots):  # R would ignore df.
        raise _bad(call, f"those knots make df = {len(knots) + least}. Give only one of the two")
    settings = map(number, (degree, intercept, 0 if knots else count))
    inside = arithmetic(given["x"], call)
    return applied(call.function, inside, *settings, applied("c", *knots), applied("c", *ends))


def _whole(given: dict[str, Node], key: str, call: Node, allowed: range, default: int) -> int:
    node = given.get(key, Node("number", str(default)))
    if node.kind != "number" or float(node.text) not in allowed:
        raise _bad(call, f"{key} must be a whole number from {allowed[0]} to {allowed[-1]}")
    return int(float(node.text))


def _numbers(given: dict[str, Node], key: str, call: Node) -> list[Expression]:
    with contextlib.suppress(BadFormula):
        found = _constants(given[key], call) if key in given else []
        if all(value.operation == "number" and math.isfinite(value.number) for value in found):
            return found
    raise _bad(call, f"{key} must be numbers that are written out, as in c(20, 60)")


def _constants(node: Node, call: Node) -> list[Expression]:
    """Read words and numbers: one, or several in c(), or a range such as 1:5."""
    node = node.bare
    if node.function == "c":
        return [found for arg in node.args for found in _constants(arg, call)]
    if node.kind == ":" and all(end.kind == "number" and end.text.isdigit() for end in node.args):
        first, last = (float(end.text) for end in node.args)
        if abs(last - first) < 1000:
            step = math.copysign(1, last - first)
            return [number(first + step * k) for k in range(int(abs(last - first)) + 1)]
    if node.kind == "word":
        return [Expression("word", text=node.text)]
    if node.kind == "-" and [arg.kind for arg in node.args] == ["number"]:
        return [number(-float(node.args[0].text))]
    if node.kind != "number":
        raise _bad(call, 'a level is a number or a word in quotes, and several go in c("a", "b")')
    return [number(float(node.text))]


def _among(node: Node, call: Node) -> Expression:
    left, right = node.args[::-1] if node.args[0].kind == "word" else node.args
    values, choices = arithmetic(left, call), _constants(right, call)
    if any(choice.operation == "word" for choice in choices):
        if values.operation != "column":
            raise _bad(call, "only a column can be compared with a word in quotes")
        values = labels(values.text)
    return applied("among", values, *choices)


def _factor(node: Node, call: Node) -> Expression:
    if node.kind == "name":
        return labels(node.text)
    if node.function not in FACTORS:
        raise _bad(call, f"{call.function}() takes one column and stands alone")
    given = arguments(node)
    inside = _factor(given["x"].bare, call)
    if "levels" in given:
        return applied("ordered", inside, *_constants(given["levels"], call))
    if node.function != "relevel":
        return inside
    if "ref" not in given or len(baseline := _constants(given["ref"], call)) != 1:
        raise _bad(call, 'relevel() needs one baseline, as in relevel(site, ref = "north")')
    return applied("relevel", inside, *baseline)
