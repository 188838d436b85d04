"""Workers on a Dask cluster: the run's side. `cluster_worker` is theirs.

A task is a range of draws and the job, so it can run again anywhere if its worker is lost.
What goes to the cluster is pickled by value and imports perfsamp only on a worker: the scheduler
needs no perfsamp, and a worker with another version can say so.
"""

import contextlib
import secrets
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from typing import Any

from perfsamp.core.arrays import Ints
from perfsamp.display.layout import Notify
from perfsamp.errors import InputError, RunError, missing_extra
from perfsamp.methods.base import Plan
from perfsamp.methods.blocks.chunk import Chunk
from perfsamp.methods.blocks.meter import LIMIT
from perfsamp.runs.execution.cluster_task import Among, ClusterTask, Submitter
from perfsamp.runs.execution.heartbeat import Heartbeat
from perfsamp.runs.execution.job import pack_job
from perfsamp.runs.execution.silence_logs import silence_dask
from perfsamp.runs.execution.threads import in_thread
from perfsamp.version import __version__, source_digest

CONNECT_SECONDS = 4
POLL_SECONDS = 0.15
REFUSED = "refused"


def _remote() -> Callable[..., Any]:
    """Build a function that calls one of `cluster_worker`, if the worker's perfsamp is the same."""
    ours, refused = f"{__version__} ({source_digest()})", REFUSED

    def call(name: str, *arguments: Any) -> tuple[str, Any]:
        try:
            import perfsamp.version

            theirs = f"{perfsamp.version.__version__} ({perfsamp.version.source_digest()})"
        except Exception:
            theirs = "missing or unknown"
        if theirs != ours:
            return refused, f"has another version of perfsamp: {theirs}, and the run has {ours}"
        from perfsamp.runs.execution import cluster_worker

        return "done", getattr(cluster_worker, name)(*arguments)

    return call


class Cluster:
    pace = 1.0

    def __init__(self, plan: Plan, address: str, most: int | None, notify: Notify) -> None:
        self._address, self._most, self._notify = address, most, notify
        self._call, self._name = _remote(), f"perfsamp-{secrets.token_hex(8)}"
        self._meters: dict[int, Ints] = {}  # of the running tasks, by their first draw
        self._under_way: set[int] = set()  # those that an answering worker has in hand
        self._among: Among = None
        self._had_workers = False
        self._said: set[str] = set()
        self._closed = threading.Event()
        self._trouble: str | None = None
        self.slots = 1
        job = pack_job(plan)
        self._client = self._connect()
        self._submitter = Submitter(self._client, self._call, self._name, job)
        self._heartbeat = Heartbeat(self._client, address, notify)
        try:
            self._exchange()
            while self._heartbeat.undecided:
                time.sleep(POLL_SECONDS)
                self._exchange()
        except (RunError, OSError) as error:
            self.close()
            lost = f"the cluster at {address} failed: " if isinstance(error, OSError) else ""
            raise InputError(f"{lost}{error}") from None
        except BaseException:
            self.close()
            raise
        in_thread(self._keep_in_touch)

    def prepare(self) -> None:
        """Do nothing: each worker compiles in its first task."""

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        self._meters[start] = meter
        task = ClusterTask(self._submitter, start, stop, self._say_once)
        try:
            task.place(self._among)
            while (answer := task.result(POLL_SECONDS)) is None:
                if self._trouble or self._closed.is_set():
                    raise RunError(self._trouble)
                if start not in self._under_way:
                    task.place(self._among)
            chunk: Chunk = self._accept("a worker", answer)
        except RunError:
            raise
        except (Exception, CancelledError) as error:
            raise RunError(f"the cluster at {self._address} failed: {error}") from None
        finally:
            del self._meters[start]
            task.close()
        return chunk

    def close(self) -> None:
        """Disconnect. The scheduler then cancels this run's tasks, and each stops itself."""
        self._closed.set()
        wait([in_thread(self._disconnect)], 0.3)

    def _disconnect(self) -> None:
        with self._silenced:
            self._client.close()

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("--scheduler", "cluster") from None
        try:
            with contextlib.ExitStack() as silenced, warnings.catch_warnings(action="ignore"):
                silenced.enter_context(silence_dask())
                client = Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
                self._silenced = silenced.pop_all()
                return client
        except Exception as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {self._address} ({error}). "
                "Check the address, and that `dask scheduler` is running there."
            ) from None

    def _accept(self, worker: str, answer: tuple[str, Any]) -> Any:
        if answer[0] == REFUSED:
            raise RunError(f"{worker} {answer[1]}. Install the same one on every worker.")
        return answer[1]

    def _say_once(self, notice: str) -> None:
        if notice not in self._said:
            self._said.add(notice)
            self._notify(notice)

    def _exchange(self) -> None:
        """Tell the workers which tasks to halt, and copy their meters."""
        halted = [start for start, meter in self._meters.copy().items() if meter[LIMIT] < 0]
        answers = self._heartbeat.ask(self._call, "exchange", self._name, halted)
        under_way: set[int] = set()
        for worker, answer in answers.items():
            if isinstance(answer, Exception):  # A task there will fail too, and say why.
                continue
            readings, notices = self._accept(f"the worker {worker}", answer)
            under_way |= readings.keys()
            for start, meter in self._meters.copy().items():
                meter[:LIMIT] = readings.get(start, meter[:LIMIT])
            for notice in notices:
                self._say_once(notice)
        self._under_way = under_way
        self._count_workers()

    def _count_workers(self) -> None:
        threads = self._heartbeat.threads
        self._among = tuple(sorted(threads)) if self._heartbeat.frozen else None
        # Twice the threads, so that no worker waits for its next task.
        self.slots = max(1, self._most or 2 * sum(threads.values()))
        self._had_workers |= bool(threads)
        if not threads:
            lost = "Every worker is lost. If they died of this run, their logs say why. "
            waiting = f"Waiting for workers to join {self._address}."
            self._say_once(lost + waiting if self._had_workers else waiting)

    def _keep_in_touch(self) -> None:
        while not self._closed.wait(POLL_SECONDS):
            with contextlib.suppress(Exception, CancelledError):  # A worker may die in mid-call.
                try:
                    self._exchange()
                except RunError as error:
                    self._trouble = str(error)
            if self._client.status == "closed":
                self._trouble = f"the scheduler at {self._address} is gone. Start it again."
