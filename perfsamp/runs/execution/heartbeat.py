"""Calling on every worker of a Dask cluster, so that one that never answers holds up nothing.

A frozen process keeps its connections, and Dask takes minutes to give it up.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

from perfsamp.runs.execution.threads import in_thread

FROZEN_SECONDS = 10.0
Answers = dict[str, Any]  # by the worker's address


class Heartbeat:
    def __init__(self, client: Any, address: str, notify: Callable[[str], None]) -> None:
        self._client, self._address, self._notify = client, address, notify
        self._late: dict[str, tuple[float, Future[Answers]]] = {}  # since when, and the call
        self.frozen: set[str] = set()
        self.threads: dict[str, int] = {}  # of the other workers

    @property
    def undecided(self) -> bool:
        """Return whether some worker has neither answered nor been found frozen."""
        return bool(self._late.keys() - self.frozen)

    def ask(self, *call: Any) -> Answers:
        """Return what each worker that has answered by now gave, or raised."""
        threads, began = self._count_threads(), time.monotonic()
        late = self._late = {name: entry for name, entry in self._late.items() if name in threads}
        # One call serves all. Only if it hangs is each asked alone, to see who is silent.
        prompt = [name for name in threads if name not in late]
        together = self._send(prompt, call)
        answers = together.result() if wait([together], FROZEN_SECONDS / 2).done else {}
        for name, (since, alone) in list(late.items()):
            if alone.done():
                answers |= late.pop(name)[1].result()
                if name not in answers:
                    late[name] = since, self._send([name], call)
        late |= {name: (began, self._send([name], call)) for name in prompt if name not in answers}
        now = time.monotonic()
        frozen = {name for name, (since, _) in late.items() if now - since > FROZEN_SECONDS}
        self._announce(frozen, answers)
        self.frozen = frozen
        self.threads = {name: count for name, count in threads.items() if name not in frozen}
        return answers

    def _send(self, workers: Sequence[str], call: Sequence[Any]) -> "Future[Answers]":
        def send() -> Answers:
            replies = self._client.run(*call, workers=workers, on_error="return")
            # A connection that broke is no answer.
            return {name: r for name, r in replies.items() if not isinstance(r, OSError)}

        return in_thread(send)

    def _count_threads(self) -> dict[str, int]:
        counting = in_thread(self._client.nthreads)
        if not wait([counting], FROZEN_SECONDS).done:
            self._notify(
                f"The scheduler at {self._address} has not answered for {FROZEN_SECONDS:g} s. "
                "The run waits for it."
            )
        return dict(counting.result())

    def _announce(self, frozen: set[str], answers: Answers) -> None:
        for name in sorted(frozen - self.frozen):
            self._notify(
                f"The worker {name} has not answered for {FROZEN_SECONDS:g} s, so its blocks go "
                "to the others, on the same streams. Restart it if it stays frozen."
            )
        for name in sorted(self.frozen & answers.keys()):
            self._notify(f"The worker {name} answers again.")
