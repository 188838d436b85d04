"""Runs commands in forks of one process, since each would take seconds to start afresh.

A line of input is in JSON. A folder, a module, its arguments and two files for its output start a
command, and the answer is its id. The id of one that has ended is answered by its status.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import sys

import perfsamp

NEEDS = {"dask": ("distributed.cli.dask_worker", "perfsamp.runs.execution.cluster_worker")}


def serve():
    """It returns only in a fork. At the end of its input, it kills what is left."""
    children = set()
    for request in map(json.loads, sys.stdin):
        if isinstance(request, int):
            children.remove(request)
            print(os.waitstatus_to_exitcode(os.waitpid(request, 0)[1]), flush=True)
            continue
        for name in NEEDS.get(request[1], ()):
            importlib.import_module(name)
        gc.freeze()  # A fork would copy each page that it swept.
        if (child := os.fork()) == 0:
            return request
        children.add(child)
        print(child, flush=True)
    for child in children:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    os._exit(0)


def become(folder, module, arguments, outputs):
    os.chdir(folder)
    for stream, path in enumerate([os.devnull, *outputs]):
        os.dup2(os.open(path, os.O_RDWR), stream)
    sys.argv = [module, *arguments]
    runpy.run_module(module, run_name="__main__")


if __name__ == "__main__":
    importlib.import_module("perfsamp.cli.group")
    perfsamp.sample(sys.argv[1], draws=1, workers=1, check=False)  # Load the compiler once.
    become(*serve())
