"""Run a config many times, each in a process that is killed at another point of its writing.

Usage: python dying_runs.py CONFIG DRAWS. The runs go to killed-1, killed-2, and so on.
"""

import itertools
import os
import random
import signal
import sys
from pathlib import Path

import perfsamp
from perfsamp.execution import schedule
from perfsamp.storage import writer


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


def main(config, draws):
    schedule.TASK_VALUES, writer.COMMIT_EVERY = 1, 0
    perfsamp.sample(config, draws=1)  # Load the compiled code once.
    for point in itertools.count(1):
        if (child := os.fork()) == 0:
            die_at(point)
            perfsamp.sample(config, draws=draws, workers=1, out=f"killed-{point}")
            os._exit(0)
        if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
            break


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
