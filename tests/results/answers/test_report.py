"""A regression's report and export."""

import base64
import re
import time
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import perfsamp
from distributions import assert_distribution, assert_mean, assert_share
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.answers.replication import Replication, residuals
from perfsamp.runs.storage.reader import StoredRun
from support import CONFIGS, cli, plan, record


def config(formula, data, family="logit"):
    return {"chain": {"model": "regression", "family": family, "formula": formula, "data": data}}


def sample(*model, draws=200, **more):
    return perfsamp.sample(config(*model), draws=draws, seed=1, workers=1, **more)


def test_the_report_shows_the_fit_and_keeps_labels_as_text():
    label = "<script>$\\frac{$"
    data = {"y": [0, 3, 1, 7], "n": [9, 9, 9, 9], "g": ["\x1b[2J", label] * 2, "trials": "n"}
    sample("y ~ g", data, draws=60, out="r")
    shown, page = cli("report", "r"), Path("r/report.html").read_text()
    pictures = "".join(base64.b64decode(p).decode() for p in re.findall('base64,([^"]*)', page))
    assert "\x1b" not in shown.out + shown.err + page
    assert "<script>" not in page + pictures
    assert "g=&lt;script&gt;$\\frac{$" in pictures
    for said in ("Observed against fitted", "Intervals", "odds ratio", "11 of 36", "baseline"):
        assert said in page


def test_a_mixed_models_report_opens_with_its_answers_and_sorts_its_groups():
    data = {"y": [9, 8, 1, 2, 5, 4], "x": [0, 1] * 3, "g": ["aa", "aa", "bb", "bb", "cc", "cc"]}
    sample("y ~ x + (1 | g)", data, "gaussian", out="r")
    assert "b[Intercept" not in cli("report", "r").out
    page = Path("r/report.html").read_text()
    titles = re.findall("<h2>(.*?)</h2>", page)
    assert titles[3:9] == [
        "Average effects in the population",
        "Notes",
        "Effect curves",
        "Simulated against observed",
        "Residuals",
        "Group effects",
    ]
    assert (titles[0], titles[-1]) == ("Posterior", "The sampler")
    image = base64.b64decode(re.search('alt="Group effects[^,]*,(.*?)"', page)[1])
    assert re.findall(b">(aa|bb|cc)<", image) == [b"bb", b"cc", b"aa"]


def test_the_report_follows_the_level_and_plots_interactions_over_the_data():
    formula = "score ~ week * arm + (week | patient)"
    fitted = cli("fit", CONFIGS / "mixed.csv", formula, "--draws", 60, "--out", "r", "--workers", 1)
    notices = [line for line in fitted.err.splitlines() if not line.endswith(" s")]  # no progress
    assert len(notices) == 6 and all(note in fitted.err for note in record("r")["notes"])
    cli("report", "r", "--level", 0.8)
    page = Path("r/report.html").read_text()
    text = re.sub('base64,[^"]*', "", page.partition("<body>")[2])
    assert text.count("80%") >= 5 and not re.search("90% (of|interval)|>9?5%<", text)
    assert text.index("Average effects in the population") < text.index("Gaussian regression:")
    assert text.count('alt="Marginals') == 8
    image = base64.b64decode(re.search('alt="Interactions[^,]*,(.*?)"', page)[1]).decode()
    assert set(re.findall(">([^<>]+)</text>", image)) >= {"week", "mean of score", "treated"}
    assert image.count("fill-opacity: 0.3") == 239


@pytest.mark.parametrize("command", ["report", "export"])
def test_slow_commands_show_progress(command, monkeypatch, blank_figures):
    """The draws come late, as those of a long run do."""
    sample("y ~ 1", {"y": [0, 1, 1]}, out="r")
    batches = StoredRun.batches

    def slowly(run, *arguments):
        yield from batches(run, *arguments)
        time.sleep(0.1)

    monkeypatch.setattr(StoredRun, "batches", slowly)
    monkeypatch.setattr("perfsamp.display.stages.QUIET", 0.05)
    assert re.search(
        r"^(Summarizing|Writing|Making|Reading).*, \d+ s$", cli(command, "r").err, re.M
    )


@pytest.mark.parametrize(("family", "key"), [("logit", "trials"), ("poisson", "exposure")])
def test_the_checks_tell_a_wrong_model_from_a_right_one(family, key):
    rng = np.random.default_rng(1)
    x, n = rng.uniform(-1, 2, 2000), rng.integers(1, 9, 2000)
    y = rng.poisson(n * np.exp(x**2 - 2))
    if family == "logit":
        y = rng.binomial(n, stats.logistic.cdf(2 * x**2 - 3))

    def checks(formula):
        given = formula, {"y": y, "x": x, "n": n, key: "n"}, family
        model = plan(config(*given)).model
        fitted = Fitted(model.design, model.family, sample(*given).draws)
        copies = Replication(fitted, rng)
        for found in (copies.histogram(), copies.by_fitted_value()):
            inside = (found.low <= found.observed) & (found.observed <= found.high)
            yield lambda inside=inside: assert_share(inside, 0.9)
        yield lambda: assert_distribution(residuals(fitted, rng).scores, stats.norm.ppf)

    for check in checks("y ~ I(x^2)"):
        check()
    for check in checks("y ~ x"):
        with pytest.raises(AssertionError):
            check()


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Estimated shape")
def test_arviz_checks_the_fit_from_the_export(monkeypatch):
    import arviz

    data = {"y": [1, 4, 0, 5, 9, 3], "x": [0, 1, 0, 2, 3, 1], "t": [1, 2, 1, 1, 1, 2]}
    run = sample("y ~ x", data | {"exposure": "t"}, "poisson", draws=1000, out="r")
    monkeypatch.setattr("perfsamp.results.netcdf.MOST_VALUES", 6 * 900)
    assert "the first 900 of the 1,000 draws" in cli("export", "r").err
    found = arviz.from_netcdf("r/draws.nc")
    rates = data["t"] * np.exp(run["beta"][:900] @ [np.ones(6), data["x"]])
    assert found.observed_data["y"].values.tolist() == data["y"]
    assert found.log_likelihood["y"].values[0] == approx(stats.poisson.logpmf(data["y"], rates))
    assert_mean((found.posterior_predictive["y"].values[0] - rates).ravel(), 0)
    assert found.posterior.sizes["draw"] == 1000
    assert found.posterior_predictive["y"].dtype == found.observed_data["y"].dtype == int
    assert arviz.loo(found).n_data_points == 6
    assert arviz.plot_ppc(found, num_pp_samples=2).lines
