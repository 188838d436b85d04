"""Ctrl-C and SIGTERM as a request to stop, so that neither can land in the middle of a write."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from perfsamp.execution.run import Control


@contextlib.contextmanager
def stopping_on(control: Control, *numbers: signal.Signals) -> Iterator[None]:
    def request_stop(*_: object) -> None:
        control.interrupted = True

    if threading.current_thread() is not threading.main_thread():
        numbers = ()
    # Under nohup, a hang-up is meant to be ignored.
    heeded = [n for n in numbers if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, request_stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
