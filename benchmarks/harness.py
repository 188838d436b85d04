"""Running and timing commands, and writing tables."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).parent.parent


class Measure(NamedTuple):
    seconds: float  # of sampling and writing, without start-up
    wall: float
    steps: int
    megabytes: float


def config(name):
    return ROOT / "configs" / f"{name}.yaml"


# A child's peak memory starts from its parent's, so a small process stands between.
LAUNCHER = """
import os, resource, subprocess, sys, time
if sys.argv[1] == "True":
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
began = time.perf_counter()
subprocess.run(sys.argv[2:], stdout=sys.stderr, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def timed(command, *, pinned=True, **options):
    """The wall time, and the peak memory in MB. A pinned command has one core."""
    launcher = [sys.executable, "-S", "-c", LAUNCHER, str(pinned)]
    done = subprocess.run([*launcher, *command], capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(done.stderr)
    return tuple(map(float, done.stdout.split()))


def run(name, draws, seed, workers=1, env=None, settings=None):
    out = Path(tempfile.mkdtemp())
    options = {"--draws": draws, "--seed": seed, "--workers": workers, "--out": out}
    command = [sys.executable, "-m", "perfsamp", "run", config(name)]
    command += [str(word) for option in options.items() for word in option]
    command += [f"--set={key}={value}" for key, value in (settings or {}).items()]
    wall, megabytes = timed(command, pinned=workers == 1, env=os.environ | (env or {}))
    record = json.loads((out / "run.json").read_text())
    shutil.rmtree(out)
    return Measure(record["seconds"], wall, record["totals"]["steps"], megabytes)


def spread(values, form=",.0f"):
    """The median, and the range."""
    return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
