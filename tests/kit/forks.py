"""Commands in processes of their own, which start at once. `support.start` starts afresh."""

import atexit
import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from support import config, wait_until


@functools.cache
def _server():
    command = [sys.executable, Path(__file__).with_name("fork_server.py"), config("ar1")]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(server.communicate)
    return server


@functools.cache
def _outputs():
    return tempfile.TemporaryDirectory()


def _ask(request):
    print(json.dumps(request), file=_server().stdin, flush=True)
    return int(_server().stdout.readline())


class Fork(psutil.Process):
    """With as much of a Popen as `support.finish` needs."""

    def __init__(self, *arguments, module="perfsamp", folder=Path()):
        outputs = Path(tempfile.mkdtemp(dir=_outputs().name))
        self.out, self.err, self.returncode = outputs / "out", outputs / "err", None
        self.out.touch()
        self.err.touch()
        files = [str(self.out), str(self.err)]
        super().__init__(_ask([str(folder.absolute()), module, [*map(str, arguments)], files]))

    def wait(self, timeout=None):
        if self.returncode is None:
            wait_until(lambda: self.status() == psutil.STATUS_ZOMBIE)
            self.returncode = _ask(self.pid)
        return self.returncode

    def communicate(self, timeout=None):
        self.wait()
        return self.out.read_text(), self.err.read_text()
