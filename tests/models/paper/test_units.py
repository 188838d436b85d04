"""A change of units changes only the units, and what a float cannot hold is pointed out."""

import base64
import math
import re
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import perfsamp
from distributions import TOLERANCE, OneWay, assert_distribution
from perfsamp.errors import InputError
from perfsamp.models.paper.inverse_gamma import log_share
from perfsamp.models.paper.random_effects.direct import OneWaySampler
from perfsamp.models.paper.random_effects.posterior import DIFFUSE, OneWayPosterior
from perfsamp.results import summary
from support import cli, plan, tables

METHODS = ("direct", "excursion", "mixture")


def one_way(unit=1.0, means=(1, 2, 3, 4, 5), sizes=10, sse=30, prior=(3, 2, 9, 7)):
    data = {"means": [unit * mean for mean in means], "sizes": sizes, "sse": sse * unit * unit}
    scaled = (*prior[:2], *(beta * unit * unit for beta in prior[2:]))
    chain = {"model": "random-effects", "data": data}
    return {"chain": chain | {"prior": dict(zip(DIFFUSE._fields, scaled, strict=True))}, "seed": 1}


def gibbs(unit=1.0):
    data = {"ybar": unit, "s2": 4 * unit * unit, "m": 11}
    return {"chain": {"model": "gibbs", "data": data}, "seed": 1}


def metropolis(c):
    return {"chain": {"model": "metropolis", "params": {"gamma": 1500}}, "drift": {"c": c}}


def divided(run, unit):
    squared = [name.startswith(("sigma2", "theta")) for name in run.columns]
    return run.draws / unit / np.where(squared, unit, 1)


def written(document):
    Path("model.yaml").write_text(yaml.safe_dump(document))
    return "model.yaml"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("model", "units"), [(one_way, (1e-150, 1e99)), (gibbs, (1e-100, 1e99))])
def test_other_units_give_the_same_draws(model, units, method):
    plain = perfsamp.sample(model(), method=method, draws=200)
    for unit in units:
        run = perfsamp.sample(model(unit), method=method, draws=200)
        np.testing.assert_allclose(divided(run, unit), plain.draws, rtol=1e-6, atol=1e-6)
        assert run.info["notes"] == []


@pytest.mark.parametrize("drift", [{"delta1": 0.01, "d": 1}, {"power": 2, "D1": 60, "D2": 120}])
def test_a_declared_drift_and_a_stored_config_are_in_the_users_units(drift):
    unit, powers = 2.0**-400, {"delta1": -2, "D1": 2, "D2": 2}
    scaled = {key: value * unit ** powers.get(key, 0) for key, value in drift.items()}
    options, prior = {"method": "excursion", "draws": 50}, (20, 20, 90, 200)
    plain = perfsamp.sample(one_way(prior=prior) | {"drift": drift}, **options)
    run = perfsamp.sample(one_way(unit, prior=prior) | {"drift": scaled}, **options, out="run")
    assert np.array_equal(divided(run, unit), plain.draws)
    assert scaled.items() <= run.info["constants"].items()
    cli("run", "run/config.yaml", "--out", "again")
    assert tables("again") == tables("run")


@pytest.mark.parametrize(
    ("unit", "data"),
    [
        (1e-110, {"means": (1, 2, 3, 4, 5), "sizes": 10, "sse": 1}),
        (1e99, {"means": (1, 2, 9), "sizes": 1000, "sse": 100}),
    ],
)
def test_extreme_units_under_the_diffuse_prior(unit, data):
    run = perfsamp.sample(one_way(unit, **data, prior=DIFFUSE), draws=20_000)
    exact, (mu, a, e, phi) = OneWay(**data, prior=DIFFUSE._asdict()), divided(run, unit).T[:4]
    assert_distribution(a, exact.variance(0))
    assert_distribution(e, exact.variance(1))
    rest = e / (e + data["sizes"] * a)
    assert_distribution((phi - rest * mu - (1 - rest)) / np.sqrt(a * rest), stats.norm.ppf)


def test_a_heavy_tail_overflows_no_sooner_than_its_draws():
    """Given the variances and mu, phi is normal however far out they are."""

    class FarOut(OneWaySampler):
        def log_r(self, log_excess):
            return super().log_r(log_excess) + math.log(1e280)

    posterior = OneWayPosterior(np.arange(5.0), np.full(5, 3.0), 10.0, DIFFUSE)
    mu, a, e, phi = FarOut(posterior)(np.random.default_rng(1), 5000)[0].T[:4]
    rest = e / (e + 3 * a)
    assert_distribution(mu / np.sqrt((a + e / 3) / 5), stats.norm.ppf)
    assert_distribution((phi - rest * mu) / np.sqrt(a * rest), stats.norm.ppf)


@pytest.mark.parametrize("unit", [1e-150, 1e99])
def test_the_summary_in_other_units(unit):
    def reported(unit):
        options = "--method", "direct", "--draws", 300, "--json"
        return cli("run", written(one_way(unit)), *options).json["summary"]

    for plain, row in zip(reported(1.0), reported(unit), strict=True):
        factor = unit**2 if row["name"].startswith("sigma2") else unit
        assert row["heavy_tailed"] == plain["heavy_tailed"]
        for key in ("mean", "se", "sd", "q5", "q50"):
            assert row[key] / factor == pytest.approx(plain[key])


def test_the_reports_plots_in_tiny_units():
    cli("run", written(one_way(1e-150)), "--method", "direct", "--draws", 300, "--out", "run")
    cli("report", "run")
    page = Path("run/report.html").read_text()
    images = [base64.b64decode(image).decode() for image in re.findall(r'base64,([^"]*)', page)]
    power = re.compile(r"1e[−-]?(\d+)")
    for image in images[:13]:  # the marginals, the intervals and the Q-Q plots
        assert max(map(int, power.findall(image)), default=0) >= 149, "an axis has lost its scale"


def test_the_summary_follows_values_that_grow(monkeypatch):
    monkeypatch.setattr(summary, "BUFFER_VALUES", 512)
    values = np.random.default_rng(1).standard_normal(2000) * np.repeat([0, 1e-200, 1, 8], 500)
    stored = type("Stored", (), {"columns": ("x",), "record": {"tail_indices": {}}})
    for unit in (1e-100, 1e300):
        sums = summary.Summary([0])
        sums.add(unit * values[:, np.newaxis])
        (row,) = sums.rows(stored)
        assert row["sd"] / unit == pytest.approx(values.std(ddof=1))
        assert row["mean"] / unit == pytest.approx(values.mean())


def test_the_direct_method_at_the_limits_of_the_data():
    """In a balanced design, a + e/m is inverse gamma, when a = 0 is far out in its tail."""
    groups, size = 20_000, 1e9
    means = np.random.default_rng(1).standard_normal(groups)
    direct = OneWaySampler(
        OneWayPosterior(means, np.full(groups, size), groups * (size - 1), DIFFUSE)
    )
    x, log_r, _ = direct.ratios(np.random.default_rng(2), 400_000)
    a = np.exp(x + log_r) / direct.posterior.joint_shape
    assert_distribution(a, stats.invgamma(groups / 2 - 1, scale=means.var() * groups / 2).ppf)
    # The density is smooth to far finer than any sample could show.
    rising, falling, _ = direct.factors(np.linspace(0, 1e-4, 200))
    assert np.abs(np.diff(rising + falling, 3)).max() < 1e-8


def test_the_probability_of_regenerating_at_a_large_shape():
    shape, low = 1e13, 1e13 + 0.3
    scale, value = low + 1e6 / 3, 1 + 1e-6
    with localcontext(prec=50):
        ratio, gap = Decimal(low) / Decimal(scale), Decimal(scale) - Decimal(low)
        exact = float(Decimal(shape) * ratio.ln() + gap / Decimal(value))
    assert log_share(value, scale, shape, low, 2 * low, 1.0) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    ("document", "name"),
    [
        (one_way(sse=400, prior=(-0.001, 0, 0, 0)), "sigma2_phi"),
        (one_way(sse=90, prior=(-0.001, 0, 0, 0)), "sigma2_phi"),
        (one_way(sizes=1, sse=0, prior=(1, -0.005, 1, 0)), "sigma2_e"),
        (one_way(1e-154), "sigma2_phi"),
        (one_way(1e-170, sizes=1, sse=0, prior=(-0.5, -0.5, 0, 0)), "sigma2_e"),
    ],
)
def test_draws_that_underflow_are_announced_with_their_share(document, name):
    run = perfsamp.sample(document, method="direct", draws=50_000)
    said = re.search(rf"About (\S+)% of the draws of {name} are below", str(run.info["notes"]))
    seen = np.mean(run[name] < np.finfo(float).tiny)
    assert abs(float(said[1]) / 100 - seen) <= 0.05 * seen + TOLERANCE * math.sqrt(seen / 50_000)


@pytest.mark.parametrize(
    ("document", "said"),
    [
        (one_way(prior=DIFFUSE), None),
        (one_way(sse=1e-4, prior=(-0.001, 0, 0, 0)), None),
        (one_way(means=(0, 1e20, 2e20)), "phi are coarsely rounded"),
        (one_way(means=(0, 0, 0), sse=1e-200, prior=(3, 0, 1e200, 0)), "phi are coarsely rounded"),
        (one_way(sse=1e305), "near 1e308"),
    ],
)
def test_other_limits_of_floats_are_announced_only_where_they_bite(document, said):
    notes = plan(document, {"sampler.method": "direct"}).model.notes
    assert [said in note for note in notes] == ([True] if said else [])


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (metropolis(0.5), r"V = exp\(c x\) overflows.*exp\(750\).*Lower drift.c"),
        (metropolis(0.473), "the forecast overflows.*A = 6.79e"),
        (gibbs(1e99) | {"drift": {"scale": 1, "power": 2}}, "the bound on PV overflows"),
        (one_way() | {"drift": {"power": 2, "D1": 1e-200}}, "the bound on PV overflows"),
    ],
)
def test_an_overflow_is_not_blamed_on_epsilon(document, cause):
    with pytest.raises(InputError, match=cause):
        plan(document, {"sampler.method": "mixture"})
    assert "epsilon" not in str(plan(document).notes)
