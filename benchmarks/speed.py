"""Time and memory. Each ratio is of two things that were measured one right after the other."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import jags
from harness import config, run, spread, table, timed
from perfsamp.inputs.config import load_config
from perfsamp.runs.planning.choice import make_plan

SEEDS = range(1, 10)


def against_jags():
    if not jags.installed():
        print("JAGS is missing, so there is no comparison. On Debian: apt-get install jags")
    draws, ours, steps, theirs = 30_000, [], [], []
    for seed in SEEDS:
        measure = run("styrene-auto", draws, seed)
        ours.append(measure.seconds / draws * 1e6)
        steps.append(measure.steps / draws)
        if jags.installed():
            theirs.append(jags.seconds_an_effective_draw(seed) * 1e6)
    missing = "JAGS is not installed"
    rows = [
        ["perfsamp, steps for an exact draw", spread(steps), "at most 300"],
        ["perfsamp, µs for an exact draw", spread(ours, ".1f"), ""],
        ["JAGS, µs for an effective draw", spread(theirs, ".1f") if theirs else missing, ""],
        ["ratio", spread(np.divide(ours, theirs), ".2f") if theirs else missing, "at most 5"],
    ]
    return table(["", "median (range)", "target"], rows)


def by_length():
    rows = []
    for power, seeds in ((3, SEEDS), (4, SEEDS), (5, SEEDS), (6, SEEDS[:3])):
        runs = [run("styrene-auto", 10**power, seed) for seed in seeds]
        steps = spread([measure.steps / 10**power for measure in runs])
        times = spread([measure.seconds / 10**power * 1e6 for measure in runs], ".1f")
        rows.append([f"1e{power}", len(seeds), steps, times, round(max(m.megabytes for m in runs))])
    return table(["draws", "seeds", "steps a draw", "µs a draw", "peak MB"], rows)


def _bulk_variates(count=10**6):
    """The seconds that NumPy takes for the variates of one styrene step."""
    rng, out = np.random.Generator(np.random.SFC64(1)), np.zeros(count)
    began = time.perf_counter()
    for shape in (6.6, 19.6, 5.5):
        rng.standard_gamma(shape, out=out)
        rng.standard_normal(out=out)
    rng.random(out=out)
    return (time.perf_counter() - began) / count


def papers_styrene():
    runs, bulk = [], []
    for seed in range(1, 22):
        runs.append(run("styrene", 20, seed))
        bulk.append(_bulk_variates() * 1e9)
    step = [measure.seconds / measure.steps * 1e9 for measure in runs]
    with tempfile.TemporaryDirectory() as empty:
        first = run("styrene", 20, 1, env={"PERFSAMP_CACHE": empty})
    rows = [
        ["million steps", spread([m.steps / 1e6 for m in runs], ".1f"), "at most 5"],
        ["seconds, the whole command", spread([m.wall for m in runs], ".1f"), ""],
        ["seconds, the first time, with compiling", f"{first.wall:.0f}", ""],
        ["peak MB", spread([m.megabytes for m in runs]), "under 400"],
        ["peak MB, the first time", f"{first.megabytes:.0f}", "under 400"],
        ["ns a step", spread(step), ""],
        ["ns for NumPy to draw a step's variates in bulk", spread(bulk), ""],
        ["ratio", spread(np.divide(step, bulk), ".2f"), "at most 1.5"],
    ]
    return table(["", "median (range)", "target"], rows)


def two_workers():
    if len(os.sched_getaffinity(0)) < 2:
        return "This machine has one core."
    rows = []
    for label, name, draws, seeds, env in (
        ("styrene-auto", "styrene-auto", 100_000, SEEDS, None),
        ("styrene", "styrene", 200, SEEDS, None),
        ("ar1, uncompiled", "ar1", 3000, SEEDS[:3], {"NUMBA_DISABLE_JIT": "1"}),
    ):
        pairs = [[run(name, draws, seed, workers, env) for workers in (1, 2)] for seed in seeds]
        gains = [one.seconds / two.seconds for one, two in pairs]
        rows.append([label, f"{draws:,}", len(seeds), spread(gains, ".2f")])
    return table(["config", "draws", "seeds", "speed of two workers over one"], rows)


def reading():
    rng, rows = np.random.default_rng(1), []
    with tempfile.TemporaryDirectory() as name:
        data, path = Path(name, "data.csv"), Path(name, "data.yaml")
        path.write_text(
            "chain: {model: random-effects, data: {file: data.csv, group: g, value: y}}"
        )
        for count in (100_000, 300_000, 1_000_000, 5_000_000):
            with data.open("w") as file:
                file.write("g,y\n")
                for _ in range(count // 10_000):
                    values = rng.standard_normal(10_000).tolist()
                    file.writelines(f"g{group},{y:.6f}\n" for group, y in enumerate(values))
            seconds = min(_planning(path) for _ in range(3))
            megabytes = timed([sys.executable, "-m", "perfsamp", "bounds", path])[1]
            rows.append(
                [f"{count:,}", f"{seconds:.2f}", f"{seconds / count * 1e6:.2f}", round(megabytes)]
            )
    return table(["rows", "seconds", "µs a row", "peak MB"], rows)


def _planning(path, changes=()):
    began = time.perf_counter()
    make_plan(load_config(path, changes))
    return time.perf_counter() - began


def tuning():
    free = [("drift", None), ("minorization", None), ("sampler", None)]
    names = "metropolis", "gibbs", "styrene"
    seconds = [f"{np.median([_planning(config(n), free) for _ in range(5)]):.2f}" for n in names]
    return table(["", *names], [["seconds", *seconds]])
