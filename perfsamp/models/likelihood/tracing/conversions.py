"""Why code asked for the plain number of a traced value, and what to write instead."""

import dis
import math
from collections.abc import Collection
from types import FrameType

SUPPORTED = "Write it with the functions that docs/own-likelihood.md lists."
_INSTEAD_OF_MATH = {
    **dict.fromkeys(("erf", "erfc", "gamma"), "scipy.special.{}"),
    **dict.fromkeys(("asin", "acos", "atan", "asinh", "atanh"), "np.arc{short}"),
    "lgamma": "scipy.special.gammaln",
    "pow": "np.power",
    "fsum": "np.sum",
}


def conversion_problem(frame: FrameType, namespaces: Collection[int]) -> tuple[str, str]:
    """Returns the problem and its remedy. `frame` is the code that asked."""
    if id(frame.f_globals) not in namespaces:
        while frame.f_back and id(frame.f_back.f_globals) not in namespaces:
            frame = frame.f_back
        name = (
            f"{frame.f_globals.get('__name__', '').partition('._')[0]}.{frame.f_code.co_qualname}"
        )
        return (
            f"{name.replace('_gen.', '.')}() cannot be traced where it depends on a parameter",
            SUPPORTED,
        )
    instructions = [
        own for own in dis.get_instructions(frame.f_code) if own.offset <= frame.f_lasti
    ]
    if instructions[-1].opname in ("STORE_SUBSCR", "STORE_SLICE"):
        return (
            "a value that depends on a parameter is stored in an array of plain numbers",
            "Make that array inside the function, with np.zeros(n).",
        )
    if name := _function_of_math(frame, instructions):
        instead = _INSTEAD_OF_MATH.get(name, "np.{}").format(name, short=name[1:])
        return f"math.{name}() cannot be traced", f"Write {instead}() in its place."
    return "a parameter is passed to compiled code, which cannot be traced", SUPPORTED


def _function_of_math(frame: FrameType, instructions: list[dis.Instruction]) -> str:
    """Finds the function of `math` whose name is written where the running call begins."""
    call, names = instructions[-1].positions, {**frame.f_globals, **frame.f_locals}
    for own in instructions:
        place = own.positions
        if not call or not place or not isinstance(own.argval, str):
            continue
        if (place.lineno, place.col_offset) == (call.lineno, call.col_offset):
            function = names.get(own.argval)
            if own.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                function = getattr(math, own.argval, None)
            if getattr(function, "__module__", None) == "math":
                return str(getattr(function, "__name__", ""))
    return ""
