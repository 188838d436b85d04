"""Averages over the distribution of the group effects, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from answering import effects_of, fit, with_draws
from support import CONFIGS

DATA = pd.DataFrame(
    {
        "x": np.tile([0, 1, 3.0], 4),
        "a": list("ppppppqqqqqq"),
        "b": list("uuuvvv" * 2),
        "y": [0, 1] * 6,
    }
)
INVERSES = {"logit": special.expit, "probit": special.ndtr, "poisson": np.exp}


def test_a_random_slope_has_the_interval_of_its_coefficient():
    run = fit("score ~ week + (week | patient)", CONFIGS / "mixed.csv", "gaussian", 2000)
    line = run.effects().iloc[0]
    assert np.allclose(run.effect_draws()[:, 0], run["beta[week]"])
    assert [line.population_lower, line.population_upper] == pytest.approx([-1.14, -0.60], abs=0.04)
    assert [line.lower, line.upper] == pytest.approx([-0.93, -0.76], abs=0.02)


@pytest.mark.parametrize(
    ("family", "sd"), [("logit", 0.1), ("logit", 2), ("logit", 30), ("probit", 3), ("poisson", 0.8)]
)
def test_means_and_slopes_integrate_every_group_term(family, sd):
    values = {"beta[Intercept]": -2, "beta[x]": 0.7, "b[Intercept|a=p]": 4, "sd[Intercept|a]": sd}
    values |= {"sd[x|a]": sd / 3, "cor[Intercept,x|a]": -0.4, "sd[Intercept|a:b]": 0.5}
    model = with_draws("y ~ x + (x | a) + (1 | a:b)", DATA, family, values, 3)
    model.draws[1, model.model.columns.index("sd[Intercept|a]")] *= 1.7  # So the steps differ.

    def exact(x, correlation=-0.4):
        spread = np.sqrt(sd**2 * (1 + 2 * correlation * x / 3 + x**2 / 9) + 0.25)
        density, inverse = stats.norm(0.7 * x - 2, spread).pdf, INVERSES[family]
        reach = 12 * spread + 2
        return integrate.quad(lambda t: inverse(t) * density(t), -reach, reach, points=[0])[0]

    means = model.means(model.conditions({"x": [0, 2]}, ()), 1e-9)
    assert np.allclose(means.population_median, [exact(0), exact(2)], 1e-6)
    assert not np.isclose(means.population_median[1], exact(2, 0), 1e-5)  # the control
    slope = effects_of(model, "x").population_median.item()
    differences = [(exact(x + 1e-4) - exact(x - 1e-4)) / 2e-4 for x in (0, 1, 3)]
    assert slope == pytest.approx(np.mean(differences), 1e-4)


def test_a_mean_that_a_few_draws_carry_is_pointed_out(capsys):
    model = with_draws("y ~ x + (1 | a)", DATA, "poisson", {"sd[Intercept|a]": 1}, 200)
    model.draws[:, 0] = np.linspace(-1, 1, 200)
    model.means(model.conditions({}, ()), 0.9)
    assert "median" not in capsys.readouterr().out
    model.draws[0, 2] = 5
    model.means(model.conditions({}, ()), 0.9)
    assert "Rely on the median" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("response", "family", "values", "time", "inverse"),
    [
        ("y", "cloglog", {}, None, lambda eta: -np.expm1(-np.exp(eta))),
        ("k", "ordinal", {"cut[0|1]": -1, "cut[1|2]": 2}, None, lambda eta: special.expit(eta - 2)),
        ("t", "lognormal", {"sigma": 0.5}, None, lambda eta: np.exp(eta + 0.125)),
        ("Surv(t, y)", "weibull", {"sigma": 0.1}, 1, lambda eta: np.exp(-np.exp(-10 * eta))),
    ],
)
def test_the_other_families_with_groups(response, family, values, time, inverse):
    data = DATA.assign(k=[0, 1, 2] * 4, t=DATA.x + 1)
    values = values | {"beta[x]": 0.7, "sd[Intercept|a]": 2}
    model = with_draws(f"{response} ~ x + (1 | a)", data, family, values, 3).at_time(time)
    u = np.linspace(-10, 10, 40_001)

    def exact(x):
        return integrate.trapezoid(inverse(0.7 * x + 2 * u) * stats.norm.pdf(u), u)

    mean = model.means(model.conditions({"x": [0.5]}, ()), 0.9).population_mean.iloc[-1]
    slope = effects_of(model, at={"x": [0.5]}).population_mean.iloc[-1]
    assert [mean, slope] == pytest.approx([exact(0.5), (exact(0.501) - exact(0.499)) / 0.002], 1e-3)
