"""The answers as the rows grow, beside the same work done by hand or beside the fit."""

import os
import sys
import time

import numpy as np

import perfsamp
from cases import DRAWS, Case
from harness import table, timed
from perfsamp.display.layout import rough

BY_HAND = 2000  # rows, whose time is scaled up: all of 1e5 would need over 10 GB


def _data(rows):
    """Five standard normal predictors of a binary response."""
    import pandas as pd

    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_normal((rows, 5)).round(4), columns=list("abcde"))
    return frame.assign(y=(frame.sum(axis=1) / 3 > rng.logistic(size=rows)).astype(int))


def _predict_by_hand(eta, y):
    probabilities = 1 / (1 + np.exp(-eta))
    probabilities.mean(axis=0)
    for draws in (probabilities, np.random.default_rng(1).binomial(1, probabilities)):
        np.quantile(draws, [0.05, 0.95], axis=0)


def _compare_by_hand(eta, y):
    from arviz_stats.base import array_stats

    logs = -np.logaddexp(0, eta * (1 - 2 * y)).T
    np.log(np.exp(array_stats.psislw(logs)[0] + logs).sum(axis=1))


def _seconds_by_hand(work, frame, beta):
    from threadpoolctl import threadpool_limits

    def seconds(some):
        began = time.process_time()
        work(beta[:, :1] + beta[:, 1:] @ some[list("abcde")].to_numpy().T, some["y"].to_numpy())
        return time.process_time() - began

    with threadpool_limits(1):
        seconds(frame[:2])  # Import first.
        return seconds(frame[:BY_HAND]) * len(frame) / BY_HAND


def answers_by_size():
    rows = []
    for size in (10**4, 10**5):
        case = Case(frame := _data(size), "logit")
        run, out = case.folder / "run", case.folder / "predicted.csv"
        beta = perfsamp.sample(case.config, draws=DRAWS, seed=1, out=run)["beta"]
        for arguments, peer, by_hand in (
            (["predict", run, case.folder / "data.csv", "--out", out], "NumPy", _predict_by_hand),
            (["compare", run], "ArviZ's psislw", _compare_by_hand),
        ):
            wall, megabytes = timed([sys.executable, "-m", "perfsamp", *arguments])
            seconds = _seconds_by_hand(by_hand, frame, beta)
            figures = wall, megabytes, seconds, seconds / wall
            rows.append([f"`{arguments[0]}`", f"{size:,}", peer, *map(rough, figures)])
            print(rows[-1], flush=True)
    header = ["command", "rows", "by hand with", f"whole command, s for {DRAWS:,} draws"]
    return table([*header, "peak MB", "by hand, s", "ratio"], rows)


def _hard_cases():
    """Each has a name, a case, the draws, and a command's arguments after the run."""
    import pandas as pd

    rng = np.random.default_rng(1)
    g, x = rng.integers(200, size=20_000), rng.standard_normal(20_000).round(4)
    frame = pd.DataFrame({"g": g, "x": x, "y": x + rng.standard_normal(20_000)})
    for formula in ("y ~ C(g) + x", "y ~ C(g) * x"):
        yield f"`{formula}`, 200 levels", Case(frame, "gaussian", formula), 1000, ["effects"]
    for rows in (1000, 10_000):
        g = np.arange(rows) // 5
        eta = x[:rows] / 2 + rng.standard_normal(rows // 5)[g]
        for family, y, commands in (
            ("poisson", rng.poisson(np.exp(1 + eta)), [["compare"], ["compare", "--leave-out=g"]]),
            ("logit", (eta > rng.logistic(size=rows)).astype(int), [["effects"]]),
        ):
            case = Case(pd.DataFrame({"g": g, "x": x[:rows], "y": y}), family, "y ~ x + (1 | g)")
            for command in commands:
                yield f"{family}, 5 rows a group", case, 1000, command
    grades = pd.DataFrame({"x": x, "y": np.digitize(x + rng.logistic(size=20_000), range(-9, 10))})
    case = Case(grades, "ordinal", "y ~ x")
    new = case.folder / "new.csv"
    new.write_text("x\n" + "0.5\n-1.25\n" * 250_000)
    name = "ordinal, 20 categories, for 500,000 new rows"
    yield name, case, 20, ["predict", new, f"--out={case.folder / 'out.csv'}"]


def _processor_time(*arguments):
    """A whole command's processor seconds on one core, and its peak MB."""
    before = sum(os.times()[2:4])
    _, megabytes = timed([sys.executable, "-m", "perfsamp", *arguments])
    return sum(os.times()[2:4]) - before, megabytes


def hard_answers():
    rows = []
    for place, (name, case, draws, (command, *arguments)) in enumerate(_hard_cases()):
        run = case.folder / f"run{place}"
        fit, _ = _processor_time("run", case.config, f"--draws={draws}", "--seed=1", "--out", run)
        seconds, megabytes = _processor_time(command, run, *arguments)
        shown = command + " --leave-out" * ("--leave-out=g" in arguments)
        figures = map(rough, (seconds, megabytes, seconds / fit))
        rows.append([f"`{shown}`", name, f"{case.rows:,}", f"{draws:,}", *figures])
        print(rows[-1], flush=True)
    return table(["command", "model", "rows", "draws", "s", "peak MB", "over the fit's time"], rows)
