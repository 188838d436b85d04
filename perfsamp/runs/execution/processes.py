"""Worker processes, for uncompiled chains. Run as a module, this file is one of them.

The run asks, again and again, how a task stands. A worker whose line goes dead exits at once, so
none outlives the run, even after a kill -9.
"""

import contextlib
import os
import subprocess
import sys
import threading
from concurrent.futures import wait
from multiprocessing.connection import Connection, Pipe

from perfsamp.core.arrays import Ints
from perfsamp.errors import PerfsampError, RunError, worded
from perfsamp.methods.blocks.chunk import Chunk
from perfsamp.methods.blocks.meter import LIMIT, new_meter
from perfsamp.runs.execution.job import unpack_job
from perfsamp.runs.execution.threads import in_thread


class Processes:
    def __init__(self, job: bytes) -> None:
        self._job, self._lock, self._closed = job, threading.Lock(), False
        self._idle: list[Connection] = []
        self._processes: list[subprocess.Popen[bytes]] = []

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        try:
            line = self._take_line()
            line.send((start, stop))
            while not isinstance(answer := line.recv(), Chunk):
                if isinstance(answer, PerfsampError):
                    raise answer
                meter[:LIMIT] = answer
                line.send(meter[LIMIT] < 0)
        except (EOFError, OSError):
            raise RunError(
                f"a worker process died. With {worded('workers', 1)} there are none."
            ) from None
        self._idle.append(line)
        return answer

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()

    def _take_line(self) -> Connection:
        with self._lock:
            if self._closed:
                raise EOFError
            if self._idle:
                return self._idle.pop()
            ours, theirs = Pipe()
            with theirs:
                # In a session of its own, so that a Ctrl-C reaches it only through the run.
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    stdout=2,
                    pass_fds=[theirs.fileno()],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    start_new_session=True,
                )
            self._processes.append(process)
        ours.send_bytes(self._job)
        return ours


def serve(line: Connection) -> None:
    job = line.recv_bytes()
    engine = in_thread(lambda: unpack_job(job).engine(lambda _: None, compiling=False))

    def run(start: int, stop: int, meter: Ints) -> Chunk:
        return engine.result().run(start, stop, meter)

    while True:
        meter = new_meter()
        task = in_thread(run, *line.recv(), meter)
        while not wait([task], 0.05).done:
            line.send(meter[:LIMIT])
            if line.recv():
                meter[LIMIT] = -1
        error = task.exception()
        line.send(RunError(f"in a worker process: {error}") if error else task.result())


if __name__ == "__main__":
    with contextlib.suppress(EOFError, OSError):
        serve(Connection(int(sys.argv[1])))
    os._exit(0)
