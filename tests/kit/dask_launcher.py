"""Runs `dask` commands in forks of one process, since each would take seconds to import.

A line of input is a folder and the command's arguments, in JSON. The answer is the process's id.
"""

import importlib
import json
import os
import runpy
import signal
import sys
from pathlib import Path

import perfsamp


def become_dask(folder, arguments):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.chdir(folder)
    with Path("log").open("a") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    sys.argv = ["dask", *arguments]
    runpy.run_module("dask", run_name="__main__")


def main(config):
    for name in ("distributed.cli.dask_worker", "perfsamp.execution.cluster_worker"):
        importlib.import_module(name)
    perfsamp.sample(config, draws=1, workers=1)  # Load the compiled code once.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # A child that ends leaves no zombie.
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            try:
                become_dask(*json.loads(line))
            finally:
                os._exit(0)
        print(child, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
    os._exit(0)
