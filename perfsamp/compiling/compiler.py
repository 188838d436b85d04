"""Compiling a plain function, with everything that it calls."""

import contextlib
import hashlib
import secrets
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from types import FunctionType
from typing import Any

import numba
from numba.extending import is_jitted, overload, register_jitable

from perfsamp.compiling.cache import Cache
from perfsamp.compiling.inlining import Inlining
from perfsamp.compiling.pipeline import Guarded, GuardedPowers, GuardedWhole
from perfsamp.compiling.reach import copy_all, declared, fingerprint, is_ours, is_vectorized
from perfsamp.version import source_digest

# Options for a built-in chain, for code that never allocates, and for a user's chain, which must
# mean what it means in Python, or stop. The last is for one whose state is held as integers.
TRUSTED = {"error_model": "numpy", "pipeline_class": Inlining}
KERNEL = TRUSTED | {"_nrt": False, "no_cfunc_wrapper": True}
GUARDED = {"error_model": "python", "boundscheck": True, "pipeline_class": Guarded}
GUARDED_WHOLE = GUARDED | {"pipeline_class": GuardedWhole}
GUARDED_POWERS = GUARDED | {"pipeline_class": GuardedPowers}  # to find a power that NumPy wraps

COMPILING = "Compiling. This takes some seconds, and is cached for later runs."
ENABLED = not numba.config.DISABLE_JIT

_compiled: dict[str, Any] = {}
_helpers: dict[tuple[str, str], FunctionType] = {}  # by fingerprint and options
_lock = threading.RLock()


def _type_of(example: Any) -> Any:
    if is_jitted(example):
        return numba.types.FunctionType(example.nopython_signatures[0])
    return numba.typeof(example)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Compile on one thread at a time, in silence, and whatever NUMBA_BOUNDSCHECK says."""
    with _lock, warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        numba.config.reload_config()
        setting, numba.config.BOUNDSCHECK = numba.config.BOUNDSCHECK, None
        try:
            yield
        finally:
            numba.config.BOUNDSCHECK = setting


def _key(
    function: Callable[..., Any], examples: Sequence[Any], options: dict[str, Any]
) -> str | None:
    if (reached := fingerprint(function)) is None:
        return None
    arguments = [(str(_type_of(one)), getattr(one, "_fields", None)) for one in examples]
    described = repr((reached, arguments, options, source_digest("compiling")))
    return hashlib.sha256(described.encode()).hexdigest()


def fix_signatures(dispatcher: Any, signatures: Sequence[Any]) -> None:
    for signature in signatures:
        dispatcher.compile(signature)
    if signatures:
        dispatcher.disable_compile()


def _by_kind(of_numbers: Any, of_arrays: Any) -> Any:
    def either(*values: Any) -> Any:
        return of_arrays(*values)

    def choose(*kinds: Any) -> Any:
        arrays = any(isinstance(kind, numba.types.Array) for kind in kinds)
        chosen = of_arrays if arrays else of_numbers
        return lambda *values: chosen(*values)

    overload(either, strict=False)(choose)
    return either


def prepare(
    function: Callable[..., Any], suffix: str, options: dict[str, Any]
) -> tuple[FunctionType, list[tuple[Any, Any]]]:
    """Return a copy to compile, and those helpers that their author compiled, each with its
    signatures.

    They are compiled again under `options`, since their own have no guards.
    """
    again = []
    new: dict[tuple[str, str], FunctionType] = {}

    def recompile(made: FunctionType, original: Any) -> Any:
        signatures, local_types = declared(original)
        again.append((numba.njit(locals=local_types, **options)(made), signatures))
        return _by_kind(again[-1][0], original) if is_vectorized(original) else again[-1][0]

    def reuse(made: FunctionType, original: Any) -> FunctionType:
        """Compile a helper once in a process, unless it holds the place of a user's line."""
        ours = original is not function and all(map(is_ours, copy_all(original)))
        if ours and (reached := fingerprint(original)):
            key = reached, repr(options)
            return _helpers.get(key) or new.setdefault(key, made)
        return made

    entry, *helpers = copy_all(function, suffix[:12], recompile, reuse)
    for helper in helpers:
        register_jitable(**options | {"forceinline": True, "no_cfunc_wrapper": True})(helper)
    _helpers.update(new)
    return entry, again[::-1]


def compile_function(
    function: Callable[..., Any],
    examples: Sequence[Any],
    options: dict[str, Any],
    on_compile: Callable[[], None] = lambda: None,
) -> Any:
    """Compile `function` for arguments of the examples' types, to run without the GIL.

    An example that is itself compiled is passed by pointer, so any function of its type will do.
    `on_compile` is called if the cache does not have the code.
    """
    with compiling():
        if (key := _key(function, examples, options)) in _compiled:
            return _compiled[key]
        entry, again = prepare(function, key or secrets.token_hex(), options)

        def on_miss() -> None:
            on_compile()
            for helper, signatures in again:
                fix_signatures(helper, signatures)

        dispatcher = numba.njit(nogil=True, **options)(entry)
        dispatcher._cache = Cache(key, on_miss)
        fix_signatures(dispatcher, [tuple(map(_type_of, examples))])
        if key is not None:
            _compiled[key] = dispatcher
        return dispatcher
