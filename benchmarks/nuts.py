"""The peer: nutpie on a PyMC regression, with its default settings. It runs in a venv of its own.

Usage: python nuts.py PROBLEM.pickle FORM DRAWS, where FORM is that of the group effects: centred or
non-centred. The priors are perfsamp's defaults. The figures go to PROBLEM.json.
"""

import json
import pickle
import sys
import time
from pathlib import Path

import arviz
import numpy as np
import nutpie
import pymc

path, form, draws = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
given = pickle.loads(path.read_bytes())
family, flat, scales = given["family"], given["flat"], given["scales"]
x, y, trials, se = (np.array(given[key]) for key in ("x", "y", "trials", "se"))
centre, unit = (y.mean(), y.std(ddof=1)) if family == "gaussian" else (0, 1)
events = None if given["window"] is None else given["window"] == 0


def coefficients(name, size, mean=0):
    return pymc.Flat(name, shape=size) if flat else pymc.Normal(name, mean, 2.5 * unit, shape=size)


def normal(name, mean, sd, size):
    if form == "centred":
        return pymc.Normal(name, mean, sd, shape=size)
    return mean + sd * pymc.Normal(name, shape=size)


def effects(names, codes, z):
    sds = [pymc.Exponential(f"sd{name}", scale=scales[name]) for name in names]
    count = int(codes.max()) + 1
    levels = [normal(f"b{names[0]}", 0, sds[0], count)]
    if len(names) == 2:
        rho = pymc.Uniform(f"cor{names[0]}", -1, 1)
        mean, sd = rho * sds[1] / sds[0] * levels[0], sds[1] * pymc.math.sqrt(1 - rho**2)
        levels.append(normal(f"b{names[1]}", mean, sd, count))
    return sum(b[codes] * column for b, column in zip(levels, z.T, strict=True))


def weibull(eta):
    """In the coordinates that make the priors normal: η is over σ, and less the mean log time."""
    logs = np.log(y) - np.log(y).mean()
    precision = pymc.Exponential("precision", scale=2.5 / logs.std(ddof=1))
    z = precision * logs - eta
    terms = events.sum() * pymc.math.log(precision) + (events * z - pymc.math.exp(z)).sum()
    return pymc.Potential("y", terms)


def cox(eta):
    """Efron's partial likelihood, by one running total from the last time, with events last."""
    order = np.lexsort((events, -y))
    totals, times = pymc.math.exp(eta[order]).cumsum(), -y[order]
    places = np.flatnonzero(events[order])
    # An event's own total has its tied events up to itself. Efron's rule takes even shares.
    first = places[np.searchsorted(times[places], times[places])]
    last = np.searchsorted(times, times[places], "right") - 1
    shares = (places - first + 1) / (last - first + 1)
    sums = shares * totals[last] + (1 - shares) * (first > 0) * totals[first - 1]
    return pymc.Potential("y", (events * eta).sum() - pymc.math.log(sums).sum())


def observe(eta):
    if family in ("weibull", "cox"):
        return {"weibull": weibull, "cox": cox}[family](eta)
    if family == "gaussian":
        sigma = se if se.ndim else pymc.Exponential("sigma", scale=unit)
        return pymc.Normal("y", eta, sigma, observed=y)
    if family == "poisson":
        return pymc.Poisson("y", pymc.math.exp(eta), observed=y)
    if family == "negbinomial":
        shape = pymc.Exponential("dispersion", 1) ** -2
        return pymc.NegativeBinomial("y", mu=pymc.math.exp(eta), alpha=shape, observed=y)
    if family == "ordinal":
        ordered, start = pymc.distributions.transforms.ordered, np.arange(y.max())
        cuts = pymc.Normal("cuts", 0, 2.5, shape=len(start), transform=ordered, initval=start)
        return pymc.OrderedLogistic("y", eta, cuts, compute_p=False, observed=y.astype(int))
    if family == "multinomial":
        logits = pymc.math.concatenate([np.zeros((len(y), 1)), eta], axis=1)
        return pymc.Categorical("y", logit_p=logits, observed=y.astype(int))
    probability = {"logit_p": eta} if family == "logit" else {"p": pymc.math.invprobit(eta)}
    if trials.ndim:
        return pymc.Binomial("y", n=trials.astype(int), observed=y, **probability)
    return pymc.Bernoulli("y", observed=y, **probability)


with pymc.Model() as model:
    # On standardized columns, the default prior has one sd for every coefficient.
    slopes, eta = x[:, int(given["intercept"]) :], 0
    each = (int(y.max()),) if family == "multinomial" else ()  # category but the first
    if given["intercept"]:
        wider = 4 if family == "weibull" else 1
        eta += wider * coefficients("intercept", each, centre)
    if size := slopes.shape[1]:
        standard = (slopes - slopes.mean(axis=0)) / slopes.std(axis=0, ddof=1)
        eta += pymc.math.dot(standard, coefficients("slopes", (size, *each)))
    for names, codes, z in given["groups"]:
        eta += effects(names, np.array(codes), np.array(z))
    observe(eta)
compiled = nutpie.compile_pymc_model(model)
began = time.perf_counter()
trace = nutpie.sample(compiled, draws=draws, chains=1, cores=1, seed=1, progress_bar=False)
ended = time.perf_counter()
gradients, warm_up = (
    int(stats["n_steps"].sum()) for stats in (trace.sample_stats, trace.warmup_sample_stats)
)
names = [variable.name for variable in model.free_RVs if not variable.name.startswith("b")]
sizes = arviz.ess(trace.posterior, var_names=names)
effective = min(float(sizes[name].min()) for name in names)
sampling = (ended - began) * gradients / (gradients + warm_up)  # without the warm-up's share
figures = {
    "sampling": sampling,
    "seconds": sampling / effective,
    "gradients": gradients / effective,
    "divergences": int(trace.sample_stats["diverging"].sum()),
    "diagnosing": time.perf_counter() - ended,
    "version": nutpie.__version__,
}
path.with_suffix(".json").write_text(json.dumps(figures))
