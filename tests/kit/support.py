"""Paths, and short ways to plan and to run commands."""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import yaml

from perfsamp.cli import invoke
from perfsamp.inputs.config import load_config, make_config
from perfsamp.methods.regeneration.prober import Prober
from perfsamp.runs.planning.choice import make_plan

ROOT = Path(__file__).parents[2]
CONFIGS = ROOT / "configs"
PERFSAMP = [sys.executable, "-m", "perfsamp"]
STYRENE = yaml.safe_load((CONFIGS / "styrene.yaml").read_text())["chain"]

# A change to ar1.py that Numba cannot compile, and that changes no draw.
UNCOMPILABLE = {
    "import math": "import fractions, math",
    "return p.rho * x": "return float(fractions.Fraction(p.rho)) * x",
}


def config(name):
    return CONFIGS / f"{name}.yaml"


def plan(source, changes=None):
    changes = (changes or {}).items()
    if isinstance(source, dict):
        return make_plan(make_config(source, "test", Path(), changes))
    return make_plan(load_config(source if isinstance(source, Path) else config(source), changes))


WALK = """from perfsamp import MonotoneChain


def update(x, u, p):
    if x == p.odd:
        return [p.lands][p.index]
    return min(x + 1, p.size) if u[0] < p.up else max(x - 1, 0)


chain = MonotoneChain(bottom=lambda p: 0, top=lambda p: p.size, update=update)
"""


def walk_config(size, up, length, odd=-1, lands=0, index=0):
    """A reflecting walk on 0..size, which jumps from `odd` to `lands`."""
    Path("walk.py").write_text(WALK)
    params = {"size": size, "up": up, "odd": odd, "lands": lands, "index": index}
    chain = {"model": "walk.py:chain", "params": params}
    return {"chain": chain, "sampler": {"round": length}, "seed": 1}


def prober(planned):
    return Prober(planned.machine(print), planned.config.seed)


def ar1_with(edits, folder=Path()):
    """A copy of the AR(1) example, with its chain file edited."""
    text = (CONFIGS / "ar1.py").read_text()
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "ar1.py").write_text(text)
    (folder / "ar1.yaml").write_text(config("ar1").read_text())
    return folder / "ar1.yaml"


def ar1_at_fault(fault):
    """The arguments of a command on faulty_ar1.py, with one of its faults."""
    shutil.copy(Path(__file__).with_name("faulty_ar1.py"), "ar1.py")
    return shutil.copy(config("ar1"), "ar1.yaml"), "--set", f"chain.params.fault={fault}"


def line_of(text):
    """In the ar1.py that was last written."""
    return Path("ar1.py").read_text().partition(text)[0].count("\n") + 1


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def prose(self):
        return " ".join(self.out.split())


def cli(*arguments, status=0):
    """A command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        outcome = Outcome(invoke([str(a) for a in arguments]), out.getvalue(), err.getvalue())
    assert outcome.status == status, outcome
    return outcome


def start(*arguments, env=None, **options):
    """A command, in a process of its own."""
    return subprocess.Popen(
        [*PERFSAMP, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
        **options,
    )


def finish(process, status=0):
    out, err = process.communicate(timeout=200)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return Outcome(status, out, err)


def wait_until(condition):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 150
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def record(folder):
    path = Path(folder, "run.json")
    return json.loads(path.read_text()) if path.exists() else {"draws": 0}


def tables(folder):
    return [Path(folder, name).read_bytes() for name in ("draws.csv", "counts.csv")]
