"""The disk cache of compiled code: one file for each fingerprint.

Numba's own cache goes stale when a callee in another file changes, and fails on a read-only
install with no home. This one is keyed by all the code that a function can reach, and a cache
that cannot be read or written only costs time.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from perfsamp.compiling import special
from perfsamp.core.folders import cache_folder, draft_of

# Numba's settings that change the code it makes. The processor's are in the codegen's own key.
SETTINGS = (
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "USING_SVML",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_PASS",
    "LLVM_REFPRUNE_FLAGS",
)


class Cache(NullCache):  # type: ignore[misc]
    def __init__(self, fingerprint: str | None, on_miss: Callable[[], None]) -> None:
        self.fingerprint, self.on_miss = fingerprint, on_miss

    def _path(self, codegen: Any) -> Path | None:
        if self.fingerprint is None or (folder := cache_folder()) is None:
            return None
        versions = numba.__version__, np.__version__, scipy.__version__, sys.version
        settings = [getattr(numba.config, name, None) for name in SETTINGS]
        key = repr((self.fingerprint, codegen.magic_tuple(), versions, settings))
        return folder / hashlib.sha256(key.encode()).hexdigest()[:40]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with contextlib.suppress(Exception):
            if path := self._path(target_context.codegen()):
                data = path.read_bytes()
                if hashlib.sha256(data[32:]).digest() == data[:32]:
                    if special.PREFIX.encode() in data:
                        special.link()
                    return CompileResult._rebuild(target_context, *pickle.loads(data[32:]))
        self.on_miss()
        return None

    def save_overload(self, sig: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            if not result.library.has_dynamic_globals and (path := self._path(result.codegen)):
                data = dumps(result._reduce())
                with draft_of(path) as draft:
                    draft.write_bytes(hashlib.sha256(data).digest() + data)
