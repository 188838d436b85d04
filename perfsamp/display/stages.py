"""The step in hand during set-up, shown only if the user has to wait for it."""

import contextlib
import threading
import time
from collections.abc import Iterator

from perfsamp.display.layout import Notify

QUIET, REPEAT = 1.5, 5.0  # seconds before the first line, and between lines for one step
_current = _held = ""


def stage(text: str) -> None:
    """Name the step in hand, with any count after a colon. An empty text ends the set-up."""
    global _current
    _current = text


@contextlib.contextmanager
def holding_stage(text: str) -> Iterator[None]:
    """Show one name for a step, in place of the names of its parts."""
    global _held
    _held = text
    try:
        yield
    finally:
        _held = ""
        stage("")


@contextlib.contextmanager
def showing_stages(notify: Notify) -> Iterator[None]:
    began, over = time.monotonic(), threading.Event()

    def watch() -> None:
        shown, due = "", 0.0
        while not over.wait(1.0 if due else QUIET):
            seconds, text = time.monotonic() - began, _held or _current
            step = text.partition(":")[0]
            if text and (step != shown or seconds >= due):
                notify(f"{text}, {seconds:.0f} s")
                shown, due = step, seconds + max(REPEAT, seconds / 5)

    stage("")
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
