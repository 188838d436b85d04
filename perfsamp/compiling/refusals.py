"""Why a user's function cannot be compiled: the line, the call, and what to write instead.

Numba wraps a callee's error in the text of its caller's, so the reason travels between two marks.
"""

import dis
import re
from types import CodeType
from typing import Any

from numba.core import ir
from numba.core.errors import TypingError
from numba.core.ir_utils import get_definition, guard

from perfsamp.compiling.reach import codes

_MARKED = re.compile(r"<refused>(.*?)</refused>", re.DOTALL)
READ_ONLY = "it writes to `p` or to a global array, which are read-only. Change a .copy()"
FLOAT_INDEX = "an index or a count is a float. Write int(...) round it"
_GENERATOR = (
    "a generator, as in sum(... for ...), is not compiled. "
    "Put it in square brackets, as in sum([... for ...]), or write a loop"
)
_TRY = "`try` and `with` are not compiled, since they could hide a guard's stop. Test with `if`"
_DENSITY = "Write the formula out, with `math` and scipy.special (gammaln, ndtr, gammainc, betainc)"

# For a pattern in the name of a call, its substitute. The first that fits is given.
SUBSTITUTES = {
    r"\.rvs$": "Draw from `rng`, as in rng.normal(mean, sd) or rng.gamma(shape, scale)",
    r"norm\.(log)?(cdf|sf)$": "Use scipy.special.ndtr or log_ndtr",
    r"norm\.(ppf|isf)$": "Use scipy.special.ndtri",
    r"stats\.|\.(log)?(pdf|pmf|cdf|sf|ppf)$": _DENSITY,
    r"\.gumbel$": "Use loc - scale * math.log(rng.standard_exponential())",
    r"\.choice$": "Give `size` as one number, and with `p` leave `replace` out",
    r"\.(multivariate_normal|dirichlet|multinomial)$": "Draw one vector a call, with no `size`",
    r"hypergeometric$": "Draw the items one by one, with rng.random()",
    r"\.permuted$": "Use rng.permutation",
    r"rng\.": "Give each argument as one number, and loop over the entries of an array",
    r"polygamma$": "Use scipy.special.digamma, or a series",
    r"special\.": "Give it numbers or vectors, and no keywords",
    r"linalg\.": "Use np.linalg's solve, inv, cholesky, eigh or det, on arrays of floats",
    r"\.array$": "Copy an array with .copy(), and give a list entries of one type",
    r"fsum$": "Use sum",
    r"isclose$": "Compare abs(a - b) with a tolerance",
    r"Fraction$|Decimal$": "Use floats",
    r"\b(np|numpy)\.": "Give it arrays and no keywords, or write a loop",
}
_ANY_CALL = "Write it out with `math`, NumPy and loops, or compute it once and pass it in `params`"

# For a pattern in Numba's own message, the reason.
CAUSES = {
    r"read-only|modify readonly|setitem\(readonly": READ_ONLY,
    r"floats cannot be added": "it adds floats into an array of integers. Use an array of floats",
    r"(get|set)item\((?:readonly )?\w+\([^)]*\)+, [^\n]*float|range[^\n]*float": FLOAT_INDEX,
    r"getitem\(Tuple": "a tuple of mixed types takes only a fixed index. Use an array",
    r"recurs|re-entrant": "a function calls itself. Write a loop",
    r"IMPORT_NAME": "an import inside a function is not compiled. Move it to the top of the file",
    r"[Cc]an(no|')t unify": "a value has different forms on different paths. Give it one form",
}


def _refused(path: str, line: int, reason: str) -> Exception:
    error: Exception = TypingError(f"<refused>{path}, line {line}\t{reason}</refused>")
    return error


def refusal(loc: Any, reason: str) -> Exception:
    return _refused(loc.filename, loc.line, reason)


def screen(code: CodeType) -> None:
    """Refuses the forms that Numba would fail on with no clear word, or get wrong."""
    for inner in codes(code):
        if inner.co_name == "<genexpr>":
            raise _refused(code.co_filename, inner.co_firstlineno, _GENERATOR)
        for instruction in dis.get_instructions(inner):
            if instruction.opname == "PUSH_EXC_INFO":
                lines = [n for at, _, n in inner.co_lines() if n and at >= instruction.offset]
                raise _refused(code.co_filename, lines[0], _TRY)


def dotted(function: Any, variable: Any) -> str:
    node = guard(get_definition, function, variable)
    if getattr(node, "op", None) == "getattr":
        return f"{dotted(function, node.value)}.{node.attr.removeprefix('perfsamp_')}"
    if getattr(node, "op", None) == "call":
        return f"{dotted(function, node.func)}(...)"
    return str(node.name if isinstance(node, ir.Global | ir.FreeVar | ir.Arg) else variable.name)


def _culprit(function: Any, line: int, text: str) -> str | None:
    """Return the call on that line which Numba's message speaks of."""
    calls = [
        dotted(function, node.func)
        for block in (function.blocks.values() if function else ())
        for node in block.find_exprs("call")
        if node.loc.line == line and dotted(function, node.func) != "guard"
    ]
    words = set(re.findall(r"(?:'|function |class '(?:\w+\.)*)(?:perfsamp_)?(\w+)", text))
    named = [name for name in calls if words & set(name.split("."))]
    return max(named or calls[:1] * (len(calls) == 1), key=len, default=None)


def mark(error: Exception, code: CodeType, function: Any) -> Exception:
    """Mark the reason on Numba's error for a function."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    if marked := _MARKED.search(text):
        return TypingError(marked[0])
    lines = re.findall(rf'{re.escape(code.co_filename)}(?:", line | \()(\d+)', text)
    loc = getattr(error, "loc", None)
    here = isinstance(loc, ir.Loc) and loc.filename == code.co_filename
    line = int(lines[0]) if lines else loc.line if loc and here else code.co_firstlineno
    head = text.partition("During:")[0].partition('\nFile "')[0]
    callee = re.search("resolving callee type: .*", text)
    reason = next((said for sign, said in CAUSES.items() if re.search(sign, head)), None)
    if name := None if reason else _culprit(function, line, f"{head}{callee and callee[0]}"):
        advice = (said for sign, said in SUBSTITUTES.items() if re.search(sign, name))
        reason = f"the call of {name} has no compiled form. {next(advice, _ANY_CALL)}"
    if not reason and (unknown := re.search(r"(?:global name|attribute) '(\w+)'", head)):
        reason = f"`{unknown[1]}` has no compiled form. Use numbers, tuples, arrays and functions"
    return _refused(code.co_filename, line, reason or "keep to numbers, tuples, arrays and loops")


def why_refused(error: Exception) -> tuple[str, str] | None:
    """Return the user's file and line, and the reason, if the fault lies in a user's function."""
    marked = _MARKED.search(str(error))
    if not marked:
        return None
    place, _, reason = marked[1].rpartition("\t")
    return place, reason
