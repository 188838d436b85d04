"""Telling a user why a chain stopped, or why it runs uncompiled, at the line that is the cause."""

import linecache
from collections.abc import Callable
from typing import Any

from perfsamp.chains.file import describe
from perfsamp.compiling.reach import copy_all
from perfsamp.compiling.readers import Fractional
from perfsamp.compiling.refusals import why_refused
from perfsamp.compiling.stops import Stopped


def why_stopped(error: BaseException, act: Callable[..., Any], path: str) -> str:
    """A guard's own words are for where Python, given the same order, raised nothing."""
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


def why_uncompiled(error: Exception, path: str) -> str:
    place, reason = why_refused(error) or (
        path,
        "its states or results differ in form. Make every state a number, or every one a tuple "
        "or an array of one length, and use plain functions",
    )
    return f"{place}: Numba cannot compile this: {reason}"
