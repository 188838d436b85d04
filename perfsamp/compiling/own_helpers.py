"""For a chain that Python runs: the helpers that their author compiled, which have no guards."""

import contextlib
import secrets
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.errors import NumbaError

from perfsamp.compiling.compiler import ENABLED, GUARDED, compiling, fix_signatures, prepare
from perfsamp.compiling.reach import copy_all, declared, is_vectorized
from perfsamp.compiling.stops import Stopped
from perfsamp.compiling.wholes import Marked


class _Guarded:
    """A helper that is compiled again at its first call, or left to Python if that is refused."""

    def __init__(self, plain: FunctionType, original: Any) -> None:
        self.plain, self.original = plain, original
        self.chosen: Any = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        try:
            return self._call(*arguments, **named)
        except Stopped as stop:
            stop.entry = stop.entry or self.original
            raise

    def _call(self, *arguments: Any, **named: Any) -> Any:
        arguments = tuple(np.asarray(a) if isinstance(a, Marked) else a for a in arguments)
        if is_vectorized(self.original) and any(map(np.ndim, arguments)):
            return self.original(*arguments, **named)
        with contextlib.suppress(NumbaError):
            if self.chosen:
                return self.chosen(*arguments, **named)
            with compiling():
                _, again = prepare(self.original, secrets.token_hex(), GUARDED)
                for helper, signatures in again:
                    fix_signatures(helper, signatures)
                self.chosen = again[-1][0]
                return self.chosen(*arguments, **named)
        self.chosen = self.plain
        return self.plain(*arguments, **named)


def _replacing(function: Callable[..., Any], replace: Callable[[FunctionType, Any], Any]) -> Any:
    replaced = []

    def note(plain: FunctionType, original: Any) -> Any:
        replaced.append(replace(plain, original))
        return replaced[-1]

    try:
        copies = copy_all(function, "", note)
    except (ValueError, RecursionError):  # a variable not yet set, or the depths of a library
        return function
    return copies[0] if replaced else function


def guard_helpers(function: Callable[..., Any]) -> Any:
    """Return `function` with those helpers as fast as their author meant, and guarded."""
    return _replacing(function, _Guarded) if ENABLED else function


def as_python(function: Callable[..., Any]) -> Any:
    """Return `function` with those helpers in Python, unless their types are part of their
    meaning.
    """

    def replace(plain: FunctionType, original: Any) -> Any:
        fixed = any(declared(original)) or is_vectorized(original)
        return _Guarded(plain, original) if fixed else plain

    return _replacing(function, replace)
