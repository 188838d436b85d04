"""What the guards cost: each user's chain compiled with them and without, on the same blocks.

Without them there is not even a check of indices. Each ratio is of CPU times, taken in turn.
"""

import time
from unittest import mock

from harness import config, spread, table
from perfsamp.compiling import compiler
from perfsamp.inputs.config import load_config
from perfsamp.methods.blocks.meter import new_meter
from perfsamp.runs.planning.choice import make_plan

DRAWS = {"two-state": 20_000, "ar1": 3000, "pump": 4000, "ising": 200, "network": 1000}
REPEATS = 15


def _engine(name):
    engine = make_plan(load_config(config(name), ())).engine(lambda _: None)
    assert engine.compiled
    return engine


def _seconds(engine, draws):
    began = time.process_time()
    engine.run(0, draws, new_meter())
    return time.process_time() - began


def guards():
    rows = []
    for name, draws in DRAWS.items():
        guarded = _engine(name)
        with mock.patch.multiple(
            compiler, GUARDED=compiler.TRUSTED, GUARDED_WHOLE=compiler.TRUSTED
        ):
            bare = _engine(name)
        assert guarded.machine.act is not bare.machine.act
        speeds = [_seconds(bare, draws) / _seconds(guarded, draws) for _ in range(REPEATS)]
        rows.append([name, spread(speeds, ".2f"), "at least 0.8"])
    return table(["chain", "speed with guards over speed without", "target"], rows)
