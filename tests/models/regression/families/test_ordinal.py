"""The cumulative logit: its distribution against quadrature, its proof against the density, and its
runs.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from distributions import TOLERANCE, assert_independent, assert_share
from perfsamp.core.blas import steady
from perfsamp.errors import InputError
from perfsamp.methods.rejection.radial.bound import tuned
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.envelope.shortcut import Shortcut
from perfsamp.models.regression.envelope.skew import SkewBound
from perfsamp.models.regression.families import ordinal as module
from perfsamp.models.regression.families.ordinal import FAMILY, GapLoss
from perfsamp.models.regression.posterior.likelihood import Likelihood
from perfsamp.models.regression.samplers import choose_sampler
from quadrature import Quadrature, log_density, ordinal, with_priors
from support import cli, record

DOSE = np.array([1.0, 1.5, 2, 2.5, 3.2, 3.6, 4, 6])
MIXED, NO_MIDDLE = [0, 1, 0, 2, 1, 1, 2, 2], [0, 0, 2, 0, 2, 0, 2, 2]
CASES = {
    "flat": ordinal([DOSE], MIXED),
    "given, with an offset": ordinal([DOSE], MIXED, 0.7, mean=-1, offset=np.cos(DOSE) + 2),
    "separated, one row between": ordinal([DOSE], [0, 0, 0, 1, 2, 2, 2, 2], 2),
    "two categories": ordinal([DOSE], [0, 1, 0, 0, 1, 1, 0, 1], 2),
    "cuts alone, by the cubic": ordinal([], np.repeat([0, 1, 2], [40, 300, 90]), 1),
    "middle emptied": ordinal([DOSE], NO_MIDDLE, 2, means=np.array([4.5])),
    "top emptied": ordinal([DOSE], [0, 1, 0, 0, 1, 1, 0, 1], 2, categories=3, means=np.ones(1)),
    "bottom emptied": ordinal([], [1, 2, 2, 1, 2], 1),
}
seeds = st.integers(0, 2**32)


@pytest.fixture(autouse=True)
def quietly():
    with steady():
        yield


@cache
def exact(name):
    return Quadrature(CASES[name])


def assert_exact(case, truth):
    sampler = choose_sampler(FAMILY, case).build()
    batches = list(sampler.batches(np.random.default_rng(7), 20_000))
    draws = np.vstack([batch.draws for batch in batches])
    truth.check(draws)
    assert_independent(draws[:, -1])
    rate = len(draws) / sum(batch.proposals for batch in batches)
    log_evidence = sampler.figures()["log_mass"] + np.log(rate)
    assert abs(log_evidence - truth.log_evidence) <= TOLERANCE * np.sqrt((1 - rate) / len(draws))
    assert (sampler.log_mass is None) == (case.prior is None)


@pytest.mark.parametrize("name", CASES)
def test_distribution_and_evidence(name):
    assert_exact(CASES[name], exact(name))


def test_control_a_prior_about_other_means_fails():
    with pytest.raises(AssertionError):
        assert_exact(
            with_priors(CASES["middle emptied"], column_means=None), exact("middle emptied")
        )


def test_the_row_for_an_empty_category_changes_only_the_cost(monkeypatch):
    monkeypatch.setattr(module, "STEEP", 10.0)
    assert_exact(CASES["middle emptied"], exact("middle emptied"))


def random_case(rng):
    """Few rows or many, heavy tails, rare and empty categories, tight and wide priors."""
    rows, size, cuts = int(10 ** rng.uniform(0.5, 2.7)), rng.integers(4), rng.integers(1, 5)
    x, offset = rng.standard_t(3, (size, rows)) + 2, rng.normal(0, rng.choice([0, 2]), rows)
    latent = rng.standard_normal(size) @ (x - 2) + offset + rng.logistic(size=rows)
    y = np.digitize(latent, np.sort(rng.normal(0, 2, cuts)))
    sd = 10 ** rng.uniform(-1, 2, size)
    return ordinal(x, y, sd, mean=rng.normal(), offset=offset, categories=cuts + 1)


def rays(rng, bound):
    """At random, and both ways along the last rows, which are the gaps'."""
    along = bound.posterior.likelihood.x[-3:] @ bound.shape
    rows = np.vstack([rng.standard_normal((12, bound.size)), along, -along])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@settings(max_examples=15)
@given(seeds)
def test_the_envelope_is_above_the_density_far_into_the_tails(seed):
    rng = np.random.default_rng(seed)
    case = random_case(rng)
    envelope = choose_sampler(FAMILY, case).build().envelope
    bound, posterior = envelope.bound, envelope.bound.posterior
    radii = envelope.end * np.append(10 ** rng.uniform(-3, 3, 8), rng.uniform(0, 1, 8))
    points = (radii[:, None, None] * rays(rng, bound)).reshape(-1, bound.size)
    moves, radii = points @ bound.shape.T, np.linalg.norm(points, axis=1)
    rises, logs = posterior.rise(moves), log_density(case, posterior.coefficients(moves))
    logs -= posterior.log_scale - np.linalg.slogdet(posterior.to_beta)[1]
    assert np.allclose(rises[logs > -np.inf], -logs[logs > -np.inf], 1e-6, 1e-6)
    assert (envelope.depth(radii) <= rises).all()
    assert (tuned(SkewBound.beside(bound)).floor(radii) <= rises).all()


@pytest.mark.parametrize("name", ["flat", "cuts alone, by the cubic", "middle emptied"])
def test_an_optimizer_finds_no_breach(name):
    """At a knot the bound is nearest, and it is close there."""
    bound = choose_sampler(FAMILY, CASES[name]).build().envelope.bound
    rng, shares = np.random.default_rng(1), []

    def rise(way, radius):
        return bound.posterior.rise(radius * way[None] @ bound.shape.T / np.linalg.norm(way))[0]

    for radius in list(bound.knots)[:6]:
        start = min(rays(rng, bound), key=lambda way: rise(way, radius))
        least = optimize.minimize(rise, start, (radius,), "Nelder-Mead").fun
        shares.append(bound.floor(np.array([radius]))[0] / least)
    assert 0.7 < max(shares) <= 1


@settings(max_examples=15)
@given(seeds)
def test_the_shortcut_makes_the_very_decisions_of_the_full_pass(seed):
    rng = np.random.default_rng(seed)
    envelope = choose_sampler(FAMILY, random_case(rng)).build().envelope
    posterior, shortcut = envelope.bound.posterior, Shortcut(envelope, 2)
    shortcut.exact_rows = sorted({0, len(posterior.likelihood) // 2})
    points, radii, _ = envelope.propose(rng, 1000)
    rises = posterior.rise(points.T @ envelope.bound.shape.T)
    levels = np.minimum(rises, 50) + rng.choice([-1, 1], 1000) * 10 ** rng.uniform(-7, 1, 1000)
    ceilings, _ = shortcut.ceilings(points, radii, levels)
    assert ((ceilings < levels) == (rises < levels)).all() and not np.isnan(ceilings).any()


def test_the_facts_of_a_gaps_loss():
    gap = np.geomspace(1e-7, 30, 200)
    loss, step = GapLoss(), 1e-4 * np.minimum(gap, 1)
    above, here, below = (
        np.array([loss.value(at), *loss.derivatives(at)]) for at in (gap + step, gap, gap - step)
    )
    slopes = (above - below) / (2 * step)
    assert np.allclose(slopes[:3], here[1:], rtol=1e-6, atol=0)
    assert np.allclose(loss.fourth(gap, 2 * gap)[1], slopes[3], rtol=1e-6, atol=0)
    assert np.allclose(loss.fourth(gap / 2, gap)[0], slopes[3], rtol=1e-6, atol=0)
    assert np.isposinf([loss.value(0 * gap), loss.value(-gap), loss.fourth(-gap, gap)[1]]).all()
    least = Likelihood(loss, np.ones((200, 1)), gap, np.ones(200)).least_curvature(100 * step)
    assert (0.98 * here[2] < least).all() and (least < here[2]).all()


@pytest.mark.parametrize(
    ("case", "said"),
    [
        (ordinal([np.cos(9 * DOSE), DOSE], sorted(MIXED)), "separated by b"),
        (ordinal([DOSE, 2 * DOSE + 1], MIXED), "columns a, b, .* are collinear"),
        (ordinal([DOSE], MIXED, categories=4), r"separated by cut\[2\|3\]:"),
    ],
)
def test_no_posterior_under_a_flat_prior(case, said):
    with pytest.raises(InputError, match=said):
        choose_sampler(FAMILY, case)


def test_the_cuts_count_toward_the_size_of_a_design():
    with pytest.raises(InputError, match=r"takes 275 coefficients and cuts.*300 categories"):
        choose_sampler(FAMILY, ordinal([], np.arange(200_000) % 300))


def test_probabilities_slopes_likelihood_and_simulation_agree():
    own, eta = np.array([[-1, 0.5, 0.6], [0, 1, 3]]), np.array([[-2, 0, 1, 40], [0.3, 1, 2, -40]])
    y, probabilities = np.array([0.0, 1, 2, 3]), FAMILY.mean(eta, own)
    below = 1 / (1 + np.exp(eta[..., None] - own[:, None]))
    assert np.allclose(probabilities.cumsum(axis=2), np.dstack([below, np.ones((2, 4))]))
    moved = (FAMILY.mean(eta + 1e-5, own) - FAMILY.mean(eta - 1e-5, own)) / 2e-5
    assert np.allclose(FAMILY.mean_derivative(eta, own), moved)
    logs = FAMILY.log_likelihood(eta, own, RowData(y=y))
    assert np.allclose(logs, np.log(probabilities[:, range(4), range(4)]))
    new = FAMILY.simulate(np.random.default_rng(1), eta[:, [1] * 20_000], own, RowData(y=y))
    for draw, category in np.ndindex(2, 4):
        assert_share(new[draw] == category, probabilities[draw, 1, category])


def config(formula="y ~ dose", **keys):
    labels = np.array(["low", "mid", "high"])[MIXED]
    rows = (f"{y},{dose},{'ab'[row % 2]}\n" for row, (y, dose) in enumerate(np.c_[labels, DOSE]))
    Path("data.csv").write_text("y,dose,g\n" + "".join(rows))
    data = {"file": "data.csv", "levels": {"y": ["low", "mid", "high"]}}
    chain = {"model": "regression", "family": "ordinal", "formula": formula, "data": data} | keys
    Path("fit.yaml").write_text(yaml.safe_dump({"chain": chain, "seed": 1, "draws": 5000}))
    return "fit.yaml"


def test_a_run_under_the_default_prior():
    made = cli("run", config(), "--out", "run")
    truth = Quadrature(ordinal([DOSE], MIXED, 2.5 / DOSE.std(ddof=1)))
    assert "Prior of the cuts" in made.err and "odds ratio" in made.prose
    header, *lines = Path("run/draws.csv").read_text().splitlines()
    assert header.endswith("beta[dose],cut[low|mid],cut[mid|high]")
    evidence = record("run")["evidence"]
    truth.check(np.loadtxt(lines, delimiter=",")[:, -3:])
    assert abs(evidence["log"] - truth.log_evidence) <= TOLERANCE * evidence["se"]


@pytest.mark.parametrize("formula", ["y ~ dose + g", "y ~ 1"])
def test_bounds_and_check(formula):
    rows = cli("bounds", config(formula), "--json").json["rows"]
    assert all(0 < row["bound"] < row["least"] for row in rows)
    rows = cli("check", "fit.yaml", "--steps", 2000, "--json").json["rows"]
    assert {row["verdict"] for row in rows} == {"passed"}


def test_refusals():
    assert "ordinal takes no random slope" in cli("run", config("y ~ (dose | g)"), status=2).err
    assert "no coefficient" in cli("run", config("y ~ 1", prior={"sd": 1}), status=2).err
