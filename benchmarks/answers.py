"""`predict` and `compare` as the rows grow, beside the same work done by hand."""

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
