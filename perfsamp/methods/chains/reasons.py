"""Telling a user why a chain stopped, or why it runs uncompiled, at the line that is the cause."""

import linecache
from collections.abc import Callable
from types import FunctionType
from typing import Any

from perfsamp.compiling.reach import copy_all
from perfsamp.compiling.readers import Fractional
from perfsamp.compiling.refusals import why_refused
from perfsamp.compiling.stops import Stopped
from perfsamp.errors import worded
from perfsamp.methods.chains.file import describe, file_of, where
from perfsamp.methods.chains.opens import code_of

_NEVER_COMPILED = ("start", "bottom", "top", "uniforms", "columns", "constants", "probes")


def why_stopped(error: BaseException, act: Callable[..., Any], path: str) -> str:
    """Explain a stop. A guard's own words serve where Python, given that order, raised nothing."""
    if isinstance(error, Fractional):
        return (
            f"{path}: the state has a fraction where it began with a whole number, and the chain "
            "needs one there. Start from floats, and write int(...) round each index."
        )
    if not isinstance(error, Stopped):
        return describe(error, path)
    reason, place, offset = error.args
    code = copy_all(error.entry or act)[place].__code__
    line = code.co_firstlineno + offset
    source = linecache.getline(code.co_filename, line).strip()
    return f"{code.co_filename}, line {line}, in {code.co_name}: {reason}.\n    {source}".rstrip()


def _no_plain_function(chain: Any) -> tuple[str, str] | None:
    for name, function in vars(chain).items():
        code, own = code_of(function), getattr(function, "py_func", function)
        if name not in _NEVER_COMPILED and code and not isinstance(own, FunctionType):
            return where(function), (
                f"`{name}` is a partial, a method or an object. Write a def or a lambda, "
                f"and give its values in {worded('chain.params')}"
            )
    return None


def why_uncompiled(error: Exception, chain: Any) -> str:
    known = why_refused(error) or _no_plain_function(chain)
    place, reason = known or (
        file_of(chain),
        "its states or results differ in form. Make every state a number, or every one a tuple "
        "or an array of one length, and use plain functions",
    )
    return f"{place}: Numba cannot compile this: {reason}"
