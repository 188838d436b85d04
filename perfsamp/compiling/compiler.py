"""Compiling a plain function, with everything that it calls."""

import hashlib
import secrets
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba.extending import is_jitted, register_jitable

from perfsamp.compiling.cache import Cache
from perfsamp.compiling.reach import copy_all, fingerprint
from perfsamp.version import source_digest

# Options for code that never allocates, for a built-in chain, and for a user's chain, where an
# index out of range or a division by zero must raise as it does in Python.
KERNEL = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
TRUSTED = {"error_model": "numpy"}
GUARDED = {"error_model": "python", "boundscheck": True}

COMPILING = "Compiling. This takes some seconds, and is cached for later runs."
ENABLED = not numba.config.DISABLE_JIT

_compiled: dict[str, Any] = {}
_lock = threading.Lock()


def _type_of(example: Any) -> Any:
    if is_jitted(example):
        return numba.types.FunctionType(example.nopython_signatures[0])
    return numba.typeof(example)


def compile_function(
    function: Callable[..., Any],
    examples: Sequence[Any],
    options: dict[str, Any],
    on_compile: Callable[[], None] = lambda: None,
) -> Any:
    """`function`, for arguments of the examples' types, running without the GIL.

    An example that is itself compiled is passed by pointer, so any function of its type will do.
    `on_compile` is called if the cache does not have the code.
    """
    with _lock, warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        types = tuple(map(_type_of, examples))
        key = fingerprint(function)
        if key is not None:
            layout = [getattr(example, "_fields", None) for example in examples]
            described = repr(
                (key, [str(t) for t in types], layout, options, source_digest("compiling"))
            )
            key = hashlib.sha256(described.encode()).hexdigest()
            if key in _compiled:
                return _compiled[key]
        entry, *helpers = copy_all(function, (key or secrets.token_hex())[:12])
        for helper in helpers:
            register_jitable(**options | {"forceinline": True, "no_cfunc_wrapper": True})(helper)
        dispatcher = numba.njit(nogil=True, **options)(entry)
        dispatcher._cache = Cache(key, on_compile)
        dispatcher.compile(types)
        dispatcher.disable_compile()
        if key is not None:
            _compiled[key] = dispatcher
        return dispatcher
