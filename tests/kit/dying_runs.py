"""Run a config many times, each in a process that is killed at another point of its writing.

Usage: python dying_runs.py CONFIG DRAWS. The runs go to new-1, new-2 and so on, and until they are
under way also to folders that are there before them: empty-1, empty-2.
"""

import gc
import itertools
import os
import random
import signal
import sys
from pathlib import Path

import perfsamp
from perfsamp.methods.chains import machine
from perfsamp.runs.execution import schedule
from perfsamp.runs.storage import writer


def die_at(point):
    """Each write, flush and rename is a point. A write is cut short at a seeded byte."""
    points, rng = itertools.count(1), random.Random(point)

    def fatal(function):
        def call(*arguments):
            if next(points) == point:
                if function.__name__ == "write":
                    function(arguments[0], arguments[1][: rng.randrange(len(arguments[1]))])
                os.kill(os.getpid(), signal.SIGKILL)
            return function(*arguments)

        return call

    os.write, os.fsync, os.replace = map(fatal, (os.write, os.fsync, os.replace))


def killed(point, config, draws, out):
    if (child := os.fork()) == 0:
        die_at(point)
        perfsamp.sample(config, draws=draws, workers=1, out=out, check=False)
        os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


def main(config, draws):
    schedule.TASK_VALUES, writer.COMMIT_EVERY, machine.REPLAYED = 1, 0, (4, 4)
    perfsamp.sample(config, draws=1, check=False)  # Load the compiled code once.
    gc.freeze()
    for point in itertools.count(1):
        if not killed(point, config, draws, Path(f"new-{point}")):
            break
    for point in itertools.count(1):
        (folder := Path(f"empty-{point}")).mkdir()
        if not killed(point, config, draws, folder) or (folder / "run.json").exists():
            break


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
