"""Linear algebra whose rounding does not depend on how many threads BLAS was given."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np

_lock = threading.Lock()
_limits = ExitStack()
_users = 0


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def steady() -> Iterator[None]:
    """One BLAS thread, and no warnings from NumPy of overflow, which callers allow for.

    Some libraries keep their limit for the process and some for the thread. So each user sets it,
    and the last to leave restores what the first found.
    """
    global _users
    with _lock:
        limit = _libraries().limit(limits=1)
        if not _users:
            _limits.enter_context(limit)
        _users += 1
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
