"""A user's likelihood from end to end: its distribution, and all that a run has."""

import logging
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import perfsamp
from distributions import assert_distribution, assert_share
from likelihoods import Quadrature
from perfsamp import InputError, Posterior
from support import CONFIGS, ROOT, cli, config, record, tables

DRAWS = 20_000
X, Y, ERROR = pd.read_csv(CONFIGS / "line.csv").to_numpy().T
TIMES = np.array([0.4, 0.9, 1.3, 1.7, 2.2, 2.9, 3.0, 3.0, 3.0])


def sample(function, priors, draws=DRAWS, **options):
    return perfsamp.sample(Posterior(function, priors), draws=draws, seed=1, workers=1, **options)


def line_posterior(extra_sd=2):
    def log_density(slope, start, log_extra):
        sd = np.hypot(ERROR, np.exp(log_extra)[..., None])
        logs = stats.norm.logpdf(Y, start[..., None] + slope[..., None] * X, sd).sum(axis=-1)
        priors = stats.norm.logpdf(slope, 0, 5) + stats.norm.logpdf(log_extra, 0, extra_sd)
        return logs + priors - np.log(10)

    return Quadrature(log_density, (0.55, 0.95), (2, 4), (-3, 0.4), nodes=44)


def test_the_shipped_line_against_quadrature_with_a_control():
    run = perfsamp.sample(config("line"), draws=DRAWS, workers=1)
    assert run.columns == ("slope", "start", "log_extra")
    line_posterior().check(run)
    with pytest.raises(AssertionError):
        line_posterior(extra_sd=1.5).check(run)


def test_censored_times_with_a_guard_and_truncated_priors():
    def log_likelihood(theta, frame):
        shape, scale = theta
        if not 0.5 < shape < 2 or scale <= 0:
            return -1e300
        times = stats.weibull_min(shape, scale=scale)
        return (
            times.logpdf(frame.time[frame.died]).sum() + times.logsf(frame.time[~frame.died]).sum()
        )

    def log_density(shape, scale):
        z = (TIMES / scale[..., None]) ** shape[..., None]
        logs = np.sum((TIMES < 3) * np.log(shape[..., None] * z / TIMES) - z, axis=-1)
        return logs + stats.norm.logpdf(shape, 1, 2) + stats.truncnorm.logpdf(scale, -2, 1, 2, 3)

    frame = pd.DataFrame({"time": TIMES, "died": TIMES < 3})
    priors = {"shape": stats.norm(1, 2), "scale": "normal(2, 3) T[-4, 5]"}
    run = sample(log_likelihood, priors, params={"frame": frame})
    Quadrature(log_density, (0.5, 2), (0, 5), nodes=200).check(run)
    assert run.info["truncated"] == {"shape": pytest.approx([-21.93, 23.93], abs=0.01)}
    assert any("shape to [-21.93, 23.93]" in note for note in run.info["notes"])


def test_a_narrow_mode_far_from_a_wide_one():
    def log_likelihood(theta):
        return np.log(2 * stats.norm.pdf(theta[0], -3) + stats.norm.pdf(theta[0], 7, 1e-8))

    run = sample(log_likelihood, {"x": "uniform(-20, 20)"})
    assert_share(np.abs(run["x"] - 7) < 1e-6, 1 / 3)
    assert run.info["evidence"]["log"] == pytest.approx(np.log(3 / 40), abs=0.03)


def test_overflow_in_a_heavy_tail_samples():
    def log_likelihood(theta):
        p = np.exp(theta[0]) / (1 + np.exp(theta[0]))
        return 3 * np.log(p) + 5 * np.log(1 - p)

    def log_density(x):
        return 3 * special.log_expit(x) + 5 * special.log_expit(-x) + stats.cauchy.logpdf(x, 0, 900)

    run = sample(log_likelihood, {"x": "cauchy(0, 900)"})
    Quadrature(log_density, (-9, 6), nodes=500).check(run)


def test_a_prior_with_a_pole():
    run = sample(lambda theta: stats.binom.logpmf(0, 5, theta[0]), {"p": "beta(0.5, 0.5)"})
    assert_distribution(run["p"], stats.beta(0.5, 5.5).ppf)


def test_mass_that_floats_cannot_reach_is_refused_and_the_remedy_works():
    def successes(theta):
        return 5 * np.log(theta[0])

    assert_distribution(sample(successes, {"p": "beta(0.5, 0.5)"})["p"], stats.beta(5.5, 0.5).ppf)
    with pytest.raises(InputError, match="so near 1") as said:
        sample(successes, {"p": "beta(0.1, 0.1)"})
    assert len(sample(successes, {"p": said.value.args[0].rpartition("Write ")[2][:-1]}, 10).draws)


def test_a_lognormal_over_many_decades():
    run = sample(
        lambda theta: stats.norm.logpdf(TIMES, 2, theta[0]).sum(), {"s": "lognormal(0, 10)"}
    )

    def log_density(s):
        return stats.norm.logpdf(TIMES, 2, s[:, None]).sum(axis=1) + stats.lognorm.logpdf(s, 10)

    Quadrature(log_density, (0.2, 8), nodes=600).check(run)


def tied_mixture(theta):
    first = stats.norm.pdf(TIMES, theta[0], theta[1])
    return np.log(0.5 * first + 0.5 * stats.norm.pdf(TIMES, 2, 1)).sum()


def test_a_density_with_no_bound_is_refused_and_the_remedy_works():
    with pytest.raises(
        InputError, match=r"no bound near mean = 3, sd = .* prior of sd away"
    ) as said:
        sample(tied_mixture, {"mean": "uniform(0, 4)", "sd": "exponential(1)"})
    remedy = str(said.value).rpartition("sd ~ ")[2].rstrip(".")
    assert len(sample(tied_mixture, {"mean": "uniform(0, 4)", "sd": remedy}, 10).draws) == 10


def test_a_pole_at_the_upper_end_is_not_told_to_raise_the_lower():
    with pytest.raises(InputError, match=r"near p = 1\. .* prior of p away from there\.$"):
        sample(lambda theta: -np.log(1 - theta[0]), {"p": "uniform(0, 1)"})


def test_mass_near_a_truncation_bound_is_refused_and_the_remedy_works():
    def far(theta):
        return -50 * (theta[0] - 40) ** 2

    with pytest.raises(InputError, match=r"truncation bound.*Move or widen"):
        sample(far, {"x": "normal(0, 1)"})
    assert sample(far, {"x": "normal(0, 10)"}, 10)["x"] == pytest.approx(40, abs=0.5)


def test_nan_that_only_the_set_up_finds():
    def log_likelihood(theta):
        return -1e8 * theta[0] ** 2 + np.log(theta[0] ** 2 - 1e-10)  # here

    with pytest.raises(
        InputError, match=r"(?s)line \d+: the log-likelihood is NaN at x = .*# here"
    ):
        sample(log_likelihood, {"x": "uniform(-1, 2)"})


def test_a_difference_that_only_the_accepted_draws_show():
    def log_likelihood(theta):
        near = isinstance(theta, np.ndarray) and abs(theta[0]) < 1e-3
        return -1e8 * theta[0] ** 2 + 0.01 * near

    with pytest.raises(InputError, match="but its trace gives"):
        sample(log_likelihood, {"x": "uniform(-1, 2)"})

    def underflows(theta):
        return np.log(np.prod(stats.norm.pdf(np.tile(TIMES, 80), theta[0])))

    with pytest.raises(InputError, match="Work with logarithms"):
        sample(underflows, {"x": "uniform(-1, 2)"})


def test_a_run_resumes_with_the_users_files_gone():
    cli("init", "line", "mine")
    Path("mine/line.py").write_text(
        (CONFIGS / "line.py").read_text() + "open('ran', 'w').close()\n"
    )
    cli("run", "mine/line.yaml", "--draws", 9000, "--workers", 2, "--out", "whole")
    cli("run", "mine/line.yaml", "--draws", 100, "--workers", 1, "--out", "part")
    shutil.rmtree("mine")
    Path("ran").unlink()
    cli("resume", "part", "--draws", 9000, "--workers", 1)
    assert tables("part") == tables("whole")
    assert record("part")["evidence"] == record("whole")["evidence"]
    assert not Path("ran").exists()
    assert not list(Path("part").glob("*.py"))
    assert record("part")["likelihood"] == "line.py:model"

    Path("part/graph.npz").write_bytes(b"damaged")
    assert "graph.npz" in cli("resume", "part", "--draws", 9001, status=2).err
    assert "is not a graph" in cli("run", "part/config.yaml", status=2).err


def test_every_command(blank_figures):
    cli("init", "line")
    assert not cli("check", "line.yaml", "--steps", 2000, "--json").json["refuted"]
    assert cli("bounds", "line.yaml", "--json").json["constants"]["boxes"] > 1
    cli("tune", "line.yaml", "--set", "chain.priors.slope=uniform(0, 2)", "--write", "narrow.yaml")
    for name in ("line", "narrow"):
        cli("run", f"{name}.yaml", "--workers", 1, "--out", name)
    best, other = cli("compare", "line", "narrow", "--json").json["rows"]
    factor = stats.norm.logpdf(0.753, 0, 5) - np.log(1 / 2)
    assert (best["run"], best["log_bayes_factor"]) == ("narrow", 0)
    assert abs(other["log_bayes_factor"] - factor) < 4.5 * other["log_bayes_factor_se"]
    assert best["probability"] == pytest.approx(special.expit(-other["log_bayes_factor"]))
    assert "log Bayes factor" in cli("compare", "line", "narrow").out
    assert (
        "needs a likelihood for each row"
        in cli("compare", "line", "narrow", "--leave-out", "x", status=2).err
    )
    assert "is not a regression" in cli("predict", "line", status=2).err
    cli("report", "line")
    assert "Corner plot" in Path("line/report.html").read_text()
    cli("export", "line")
    assert Path("line/draws.nc").stat().st_size > 4000 * 3 * 8


def test_from_python_with_a_directory_and_beside_a_regression(caplog):
    def log_likelihood(theta, counts):
        return stats.poisson.logpmf(counts, np.exp(theta[0])).sum()

    data = {"counts": [3, 0, 4, 2]}
    sample(log_likelihood, {"level": "normal(0, 2)"}, params=data, out="own")
    fitted = perfsamp.fit("counts ~ 1", data, family="poisson", prior={"sd": 2}, seed=1, workers=1)
    with caplog.at_level(logging.WARNING, "perfsamp"):
        worse = perfsamp.compare("own", fitted).iloc[1]
    assert abs(worse["log_bayes_factor"]) < 4.5 * worse["log_bayes_factor_se"] < 0.1
    assert "same data" in caplog.text
    assert perfsamp.check(
        Posterior(log_likelihood, {"level": "normal(0, 2)"}), params=data, steps=1000
    )
    flat = perfsamp.fit("counts ~ 1", data, family="poisson", prior="flat", draws=5, workers=1)
    with pytest.raises(InputError, match="run 2 has no evidence"):
        perfsamp.compare("own", flat)


def test_the_tutorial_shows_the_shipped_likelihood():
    assert (CONFIGS / "line.py").read_text() in (ROOT / "docs" / "own-likelihood.md").read_text()
