"""The peer: JAGS on the styrene model, in seconds for an effective draw."""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import yaml

from harness import config, timed

ITERATIONS = 200_000
MODEL = """
model {{
  for (i in 1:length(y)) {{ y[i] ~ dnorm(phi[group[i]], tau_e) }}
  for (j in 1:max(group)) {{ phi[j] ~ dnorm(mu, tau_phi) }}
  mu ~ dnorm(0, 1.0E-10)
  tau_phi ~ dgamma({alpha1}, {beta1})
  tau_e ~ dgamma({alpha2}, {beta2})
  sigma2_phi <- 1 / tau_phi
  sigma2_e <- 1 / tau_e
}}
"""
SCRIPT = """
model in model.bug
data in data.R
compile, nchains(1)
parameters in start.R
initialize
update 1000, by(0)
monitor mu
monitor sigma2_phi
monitor sigma2_e
update {iterations}, by(0)
{ending}
exit
"""


def installed():
    return shutil.which("jags") is not None


def _write_inputs(folder, seed):
    """Any observations with the styrene means and SSE have the styrene posterior."""
    chain = yaml.safe_load(config("styrene").read_text())["chain"]
    means = np.array(chain["data"]["means"])
    gap = np.sqrt(chain["data"]["sse"] / (2 * len(means)))
    y = (means[:, None] + [-gap, 0, gap]).ravel().tolist()
    group = (np.arange(len(y)) // 3 + 1).tolist()
    (folder / "model.bug").write_text(MODEL.format(**chain["prior"]))
    (folder / "data.R").write_text(f"y <- c{tuple(y)}\ngroup <- c{tuple(group)}\n")
    start = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed}\nmu <- 5\n'
    (folder / "start.R").write_text(start)


def seconds_an_effective_draw(seed):
    """Of the slowest of μ, σ²φ and σ²e. Start-up, burn-in and writing are not counted."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_inputs(folder, seed)

        def jags(iterations, ending=""):
            (folder / "script").write_text(SCRIPT.format(iterations=iterations, ending=ending))
            return timed(["jags", "script"], cwd=folder)[0]

        seconds = jags(ITERATIONS) - jags(1)
        jags(ITERATIONS, "coda *")
        chains = np.loadtxt(folder / "CODAchain1.txt", usecols=1).reshape(3, 1, ITERATIONS)
    return seconds / min(float(arviz.ess(chain)) for chain in chains)
