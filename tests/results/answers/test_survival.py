"""A survival model's answers: survival past a time, ratios, comparisons, the report and export."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import perfsamp
from answering import analysis_of, fit, with_draws
from distributions import assert_distribution, assert_mean
from perfsamp import InputError
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.survival.kaplan_meier import empirical_survival
from perfsamp.results.answers.survival_plots import survival_panels
from support import cli, record, tables
from survival import ERRORS, INTERVALS, at_risk, censored, log_likelihood, risk_shares

COX = "Surv(start, time, status) ~ x + arm + strata(site)"
DATA = at_risk(60)


@pytest.mark.parametrize("family", ERRORS)
def test_survival_and_the_likelihood_of_each_kind_of_row(family):
    data, values = censored("eirl", 12), {"beta[Intercept]": 1, "beta[x]": 0.12, "sigma": 0.8}
    analysis, eta = with_draws(f"{INTERVALS} ~ x", data, family, values, 4000), 1 + 0.12 * data.x
    timed = analysis.at_time(60)
    log_density, lower_tail, upper_tail = ERRORS[family]
    z = (np.log(60) - eta) / 0.8
    assert np.allclose(timed.predict(timed.fitted().rows, 0.9, 1)["mean"], upper_tail(z))
    slope = timed.effects((), timed.conditions({}, ()), False, 0.9)["mean"][0]
    assert slope == pytest.approx(np.mean(np.exp(log_density(z))) * 0.12 / 0.8)
    times = timed.predict_draws(timed.fitted().rows, True, 1)[:, 0]
    assert_distribution(lower_tail((np.log(times) - eta[0]) / 0.8), lambda level: level)
    fitted = analysis.fitted()
    with np.errstate(all="ignore"):
        rows = [log_likelihood(family, data[at : at + 1], [eta[at]], 0.8) for at in range(12)]
        assert np.allclose(fitted.slab(fitted.rows).log_likelihood()[0], rows)


@pytest.mark.parametrize("slope", [0.1, 80.0])
def test_the_baseline_has_an_exponential_jump_for_each_event(slope):
    """With the slope of 80, the sums over the risk sets pass the range of the floats."""
    timed = with_draws(COX, DATA, "cox", {"beta[x]": slope, "beta[arm]": -1}, 4000).at_time(3)
    (logs,) = np.vstack(list(timed.fitted().log_baselines(np.array([3.0])))).T
    events = DATA[DATA.status == 1].sort_values(["site", "time"])
    with np.errstate(divide="ignore"):
        terms = np.log(risk_shares(DATA)) + (slope * DATA.x - DATA.arm).to_numpy()
    log_sums = special.logsumexp(terms, axis=1)
    for site, found in enumerate(logs):
        own = -log_sums[(events.site == site) & (events.time <= 3)]
        means, hazard = np.exp(own - own.max()), np.exp(found - own.max())
        assert_mean(hazard, means.sum())
        assert_mean((hazard - means.sum()) ** 2, means @ means)


@pytest.fixture(scope="module")
def cox():
    return fit(COX, DATA, "cox", 500)


def test_a_cox_models_answers_agree_with_each_other(cox):
    early, late = (cox.predict_draws(time=time) for time in (2, 4))
    assert (late <= early).all() and (cox.predict_draws(time=0.5) == 1).all()
    by_site = cox.means(by="site", time=4)["mean"]
    assert np.allclose(by_site, pd.Series(late.mean(axis=0)).groupby(DATA.site).mean())
    moved = [
        cox.predict_draws(DATA.assign(x=DATA.x + h), time=4).mean(axis=1) for h in (-1e-4, 1e-4)
    ]
    assert np.allclose(cox.effect_draws("x", time=4)[:, 0], (moved[1] - moved[0]) / 2e-4, atol=1e-7)
    at_site = [cox.predict_draws(DATA.assign(site=site), time=4).mean() for site in range(3)]
    assert np.allclose(cox.means(at="site", time=4)["mean"], at_site)
    assert cox.effects(time=4)["column"].tolist() == ["x", "arm"]
    assert cox.predict(time=4)["predicted_lower"].isna().all()


def test_a_stratum_that_the_data_lack_gets_no_answer(caplog):
    data = DATA[(DATA.site < 2) | (DATA.arm == 0)]
    run = fit("Surv(time, status) ~ x + strata(site, arm)", data, "cox", 50)
    found = run.predict({"x": [28, 28], "site": [2, 2], "arm": [0, 1]}, time=2)
    assert found["mean"].isna().tolist() == [False, True] and "the data lack" in caplog.text


def test_a_time_is_needed_only_and_always_for_survival(cox):
    for keys, said in (({}, "as in time="), ({"time": 7}, "past its last"), ({"time": 0}, "time")):
        with pytest.raises(InputError, match=said):
            cox.means(**keys)
    with pytest.raises(InputError, match="no survival model"):
        fit("time ~ x", DATA, "gaussian", 10).predict(time=3)
    plain = with_draws("time ~ 1", DATA, "lognormal", {"beta[Intercept]": 1, "sigma": 0.5}, 2)
    assert plain.means(plain.conditions({}, ()), 0.9)["mean"][0] == pytest.approx(np.exp(1.125))


def test_compare_ranks_cox_models_by_evidence_and_refuses_a_mixture(cox, caplog):
    smaller = fit("Surv(start, time, status) ~ arm + strata(site)", DATA, "cox", 500)
    table = perfsamp.compare(smaller, cox)
    assert "elpd" not in table and table["log_evidence"].is_monotonic_decreasing
    assert "its evidence is of the partial likelihood" in caplog.text
    assert set(table["log_evidence"]) == {run.info["evidence"]["log"] for run in (cox, smaller)}
    for formula, family, keys, said in (
        ("Surv(time, status) ~ x", "weibull", {}, "order of the events"),
        ("Surv(start, time, status) ~ x", "cox", {}, "different risk sets"),
        ("Surv(time, status) ~ x + strata(site)", "cox", {}, "different risk sets"),
        ("time ~ x", "cox", {}, "censored differently"),
        (COX, "cox", {"prior": "flat"}, "has no evidence"),
    ):
        with pytest.raises(InputError, match=said):
            perfsamp.compare(cox, fit(formula, DATA, family, 10, **keys))


def test_leaving_out_a_censored_row_is_a_ratio_of_evidences():
    data = censored("eirle", 20)
    keys = {"prior": {"mean": {"Intercept": 4}, "sd": 2}, "priors": {"sigma": "normal(0, 2)"}}
    runs = [fit(f"{INTERVALS} ~ 1", rows, "weibull", **keys) for rows in (data, data.drop(1))]
    fitted = analysis_of(runs[0]).fitted()
    with np.errstate(all="ignore"):
        logs = fitted.slab(fitted.rows).log_likelihood()[:, 1]
    ratio = runs[0].info["evidence"]["log"] - runs[1].info["evidence"]["log"]
    assert -np.log(np.exp(-logs).mean()) == pytest.approx(ratio, abs=0.1)
    assert np.isfinite(perfsamp.compare(runs[0])["elpd"]).all()


def test_the_estimates_that_assume_no_model():
    window = np.where(DATA.status, 0, np.inf)
    times, survival = empirical_survival(RowData(y=DATA.time.to_numpy(), window=window))
    known = stats.ecdf(stats.CensoredData.right_censored(DATA.time, DATA.status == 0)).sf
    assert np.allclose(survival, known.evaluate(times))
    late = RowData(y=np.array([2.0, 3, 4, 5]), start=np.array([0.0, 0, 2, 3]))
    assert np.allclose(empirical_survival(late)[1], [1 / 2, 1 / 4, 1 / 8, 0])
    # The likelihood of (0, 1], (0, 2], (1, 3] and (2, 3] is greatest at half on each end.
    spans = RowData(y=np.array([0.0, 0, 1, 2]), window=np.array([1.0, 2, 2, 1]))
    assert np.allclose(empirical_survival(spans)[1], [0.5, 0.5, 0], atol=2e-3)


@pytest.mark.parametrize("left", ["Surv(time, status)", "Surv(start, time, status)"])
def test_a_cox_models_curve_over_all_rows_follows_kaplan_and_meier(left):
    data = at_risk(400, ticks=200)
    fitted = analysis_of(fit(f"{left} ~ x + arm", data, "cox", 100)).at_time(50).fitted()
    captions, plots = zip(*survival_panels(fitted, 0.9).plots, strict=True)
    assert captions == ("All rows", "By fitted risk", "By arm")
    times, curve = plots[0].lines[0].get_data()
    steps, survival = empirical_survival(fitted.rows)
    assert np.abs(curve - survival[steps.searchsorted(times, "right") - 1]).max() < 0.04
    low, _, high = (line.get_ydata()[20] for line in plots[1].lines)
    assert low > high


@pytest.mark.parametrize("family", ["weibull", "cox"])
def test_the_commands_label_each_figure(family, blank_figures):
    DATA.to_csv("d.csv", index=False)
    start = ["fit", "d.csv", "Surv(time, status) ~ x + arm", "--seed", "1", "--workers", "1"]
    start += ["--family", family] * (family != "cox")
    shown = cli(*start, "--draws", "300", "--out", "run")
    assert re.search(r"the event status = 1 \(\d+ events", shown.err)
    assert "hazard ratio" in shown.out and ("time ratio" in shown.out) == (family == "weibull")
    draws = pd.read_csv("run/draws.csv")
    logs = draws["beta[arm]"] if family == "cox" else -draws["beta[arm]"] / draws["sigma"]
    (arm,) = (
        row
        for row in json.loads(cli("report", "run", "--json").out)["summary"]
        if "arm" in row["name"]
    )
    assert arm["hazard_ratio"]["q5"] == pytest.approx(np.exp(np.quantile(logs, 0.05)))
    for command in ("predict", "effects", "means"):
        assert "--time" in cli(command, "run", status=2).err
        words = " ".join(cli(command, "run", "--time", "3").out.split())
        assert "the probability of surviving past 3" in words
        assert json.loads(cli(command, "run", "--time", "3", "--json").out)["time"] == 3
    cli("report", "run")
    assert "Kaplan–Meier" in (page := Path("run/report.html").read_text())
    assert "surviving past" in page and "Simulated against observed" not in page
    assert ("only the draws" in cli("export", "run").err) == (family == "cox")
    cli(*start, "--draws", "100", "--out", "part")
    cli("resume", "part", "--draws", "300")
    assert tables("part") == tables("run") and record("part")["family"] == family
    cli("check", "run/config.yaml", "--steps", "1000")
    cli("bounds", "run/config.yaml")
