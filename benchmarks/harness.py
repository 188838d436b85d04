"""Running and timing commands, and writing tables."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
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


def one_core():
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])


def timed(command, *, pinned=True, **options):
    """The wall time, and the peak memory in MB."""
    began = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        pin = one_core if pinned else None
        process = subprocess.Popen(command, stdout=log, stderr=log, preexec_fn=pin, **options)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read().decode()}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def run(name, draws, seed, workers=1, env=None):
    out = Path(tempfile.mkdtemp())
    options = {"--draws": draws, "--seed": seed, "--workers": workers, "--out": out}
    command = [sys.executable, "-m", "perfsamp", "run", config(name)]
    command += [str(word) for option in options.items() for word in option]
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
