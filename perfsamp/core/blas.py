"""Linear algebra whose rounding does not depend on how many threads BLAS was given.

Apple's Accelerate has no way to be limited, and is left as it is.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

Found = list[tuple[Any, int]]  # libraries, each with the threads that it had

_lock = threading.Lock()
_shared: Found = []
_users = 0


@contextmanager
def steady() -> Iterator[None]:
    """Use one BLAS thread, and silence NumPy's warnings of overflow, which callers allow for.

    A library that keeps its limit for each thread gets it back as this user leaves. One that keeps
    it for the process does so when the last user leaves.
    """
    global _users
    libraries = _libraries()
    own: Found = []
    with _lock:
        _users += 1
    try:
        with _lock:
            for library in libraries:
                if (threads := library.get_num_threads() or 1) > 1:
                    (own if _by_thread(library) else _shared).append((library, threads))
                    _limit(library, 1)
        with np.errstate(all="ignore"):
            yield
    finally:
        with _lock:
            _users -= 1
            _restore(own)
            if not _users:
                _restore(_shared)


def _libraries() -> list[Any]:
    """Find the BLAS libraries, again whenever a module has been imported."""
    import scipy.linalg  # noqa: F401  # It has a BLAS of its own, which must not load unseen.
    from threadpoolctl import get_cached_controller

    return [found for found in get_cached_controller().lib_controllers if found.user_api == "blas"]


def _by_thread(library: Any) -> bool:
    layer = getattr(library, "threading_layer", None)
    return library.internal_api == "mkl" or (library.internal_api, layer) == ("openblas", "openmp")


def _restore(found: Found) -> None:
    while found:
        _limit(*found.pop())


def _limit(library: Any, threads: int) -> None:
    """Limit a library's threads. threadpoolctl heeds only the thread that controls OpenBLAS."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)
