"""The peer: nutpie on a PyMC regression, with its default settings. It runs in a venv of its own.

Usage: python nuts.py FILE.csv FAMILY PRIOR DRAWS. The file's first column is the response. The
figures go to FILE.json.
"""

import json
import sys
import time
from pathlib import Path

import arviz
import numpy as np
import nutpie
import pymc

path, family, prior, draws = sys.argv[1:]
data = np.loadtxt(path, delimiter=",", skiprows=1)
y, x = data[:, 0], data[:, 1:]
# On standardized columns, perfsamp's default prior is N(0, 2.5²) for every coefficient.
x = np.column_stack([np.ones(len(y)), (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)])
with pymc.Model() as model:
    size = x.shape[1]
    beta = (
        pymc.Flat("beta", shape=size)
        if prior == "flat"
        else pymc.Normal("beta", 0, 2.5, shape=size)
    )
    eta = pymc.math.dot(x, beta)
    chance = {"logit_p": eta} if family == "logit" else {"p": pymc.math.invprobit(eta)}
    pymc.Bernoulli("y", observed=y, **chance)
compiled = nutpie.compile_pymc_model(model)
began = time.perf_counter()
trace = nutpie.sample(compiled, draws=int(draws), chains=1, cores=1, seed=1, progress_bar=False)
ended = time.perf_counter()
gradients, warm_up = (
    int(stats["n_steps"].sum()) for stats in (trace.sample_stats, trace.warmup_sample_stats)
)
effective = float(arviz.ess(trace.posterior)["beta"].min())
sampling = (ended - began) * gradients / (gradients + warm_up)  # without the warm-up's share
figures = {
    "sampling": sampling,
    "seconds": sampling / effective,
    "gradients": gradients / effective,
    "diagnosing": time.perf_counter() - ended,
    "version": nutpie.__version__,
}
Path(path).with_suffix(".json").write_text(json.dumps(figures))
