"""Dask's loggers would print a traceback for each fault that a run reports in a sentence."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

LOGGERS = ("distributed", "distributed.client", "tornado.application")

_lock = threading.Lock()
_levels: list[dict[str, int]] = []  # as each run under way found them


@contextmanager
def silence_dask() -> Iterator[None]:
    """Silence Dask's loggers. Of overlapping runs, the last to end restores the levels."""
    with _lock:
        _levels.append({name: logging.getLogger(name).level for name in LOGGERS})
        _set(dict.fromkeys(LOGGERS, logging.CRITICAL))
    try:
        yield
    finally:
        with _lock:
            _set(_levels.pop())


def _set(levels: dict[str, int]) -> None:
    for name, level in levels.items():
        logging.getLogger(name).setLevel(level)
