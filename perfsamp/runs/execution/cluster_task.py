"""One range of draws on a Dask cluster, submitted as often as it takes.

Every attempt uses the same streams and gives the same rows, so it cannot matter which one ends
first. None is given up for its silence: a worker that seems frozen may only be busy.
"""

import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from perfsamp.errors import worded
from perfsamp.runs.execution.threads import in_thread

Among = tuple[str, ...] | None  # the workers that may be used; None is any


class Submitter:
    """The job is a task too, on which the others depend, so that a worker fetches it once."""

    def __init__(self, client: Any, call: Callable[..., Any], name: str, job: bytes) -> None:
        self._client, self._call, self._name, self._job = client, call, name, job
        self._lock = threading.Lock()
        self._sent: tuple[Among, Any] | None = None

    def submit(self, start: int, stop: int, among: Among) -> Any:
        with self._lock:
            # The last copy may be on a frozen worker, or have been given up with lost ones.
            if self._sent is None or self._sent[0] != among or self._sent[1].status == "error":
                self._sent = among, self._submit(among, bytes, self._job)
            job = self._sent[1]
        return self._submit(among, self._call, "run", self._name, job, start, stop, priority=-start)

    def _submit(self, among: Among, *call: Any, priority: int = 0) -> Any:
        key, workers = f"{self._name}-{secrets.token_hex(8)}", among and list(among)
        return self._client.submit(*call, key=key, workers=workers, priority=priority)


class ClusterTask:
    def __init__(
        self, submitter: Submitter, start: int, stop: int, notify: Callable[[str], None]
    ) -> None:
        self._submitter, self._range, self._notify = submitter, (start, stop), notify
        self._attempts: dict[Future[Any], Any] = {}  # each result to come, and Dask's future
        self._among: Among = ()  # of the last attempt
        self._lost = 0

    def place(self, among: Among) -> None:
        """See that an attempt is on its way to one of these workers."""
        if among != () and among != self._among:
            attempt = self._submitter.submit(*self._range, among)
            self._attempts[in_thread(attempt.result)], self._among = attempt, among

    def result(self, seconds: float) -> Any:
        """Return the result of the first attempt to end, or None if none does in so long."""
        from distributed import KilledWorker

        if not self._attempts:
            time.sleep(seconds)
        for ended in wait(self._attempts, seconds, FIRST_COMPLETED).done:
            if not isinstance(error := ended.exception(), KilledWorker):
                return ended.result()
            self._among = ()
            if self._attempts.pop(ended).key == error.task:
                self._lost += error.allowed_failures + 1
                self._notify(
                    f"{self._lost} workers were lost during one task. It is submitted again, on "
                    "its own stream. If this goes on, the task itself may be killing them, by a "
                    "crash or by its memory: see their logs, or try it without "
                    f"{worded('scheduler')}."
                )
        return None

    def close(self) -> None:
        """Drop the attempts that are left, which the scheduler then cancels."""
        for attempt in self._attempts.values():
            attempt.release()
