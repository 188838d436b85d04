"""What every registered family must do. A new family needs at most a response for its type here."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from answering import analysis_of, fit
from distributions import TOLERANCE, assert_mean, assert_share
from perfsamp.models.regression.design.row_data import ROW_FIELDS
from perfsamp.models.regression.design.stored import load_design
from perfsamp.models.regression.families import NAMES, family_named
from perfsamp.models.regression.families.base import LogConcaveFamily
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.samplers import choose_sampler

RNG = np.random.default_rng(1)
DOSE = RNG.normal(3, 1, 40)
LATENT = DOSE - 3 + RNG.logistic(size=40)
DATA = {"dose": DOSE, "whole": np.digitize(LATENT, [-0.5, 1.2]), "real": np.exp(LATENT / 3)}
RESPONSES = {"binary": "I(whole > 0)", "count": "whole", "ordered": "whole", "unordered": "whole"}
each_family = pytest.mark.parametrize("name", NAMES)
# A partial likelihood is no product over the rows.
each_by_row = pytest.mark.parametrize("name", [name for name in NAMES if name != "cox"])


@cache
def analysis(name):
    response = RESPONSES.get(family_named(name).response.name, "real")
    return analysis_of(fit(f"{response} ~ dose", DATA, name, draws=200))


def one_row(name, copies):
    """The first draw and the first row, so many times over."""
    fitted = analysis(name).fitted()
    return replace(fitted, draws=fitted.draws[:1]).slab(fitted.rows.at(np.zeros(copies, int)))


@each_family
def test_a_draw_has_the_coefficients_and_then_the_auxiliary_parameters(name):
    family, model = family_named(name), analysis(name).model
    coefficients = [f"beta[{column}]" for column in family.coefficients(model.design)]
    assert family.name == name and family.link.name
    assert list(model.columns) == [*coefficients, *family.auxiliary(model.design)]
    assert set(family.scales(model.design)) <= set(family.auxiliary(model.design))
    assert analysis(name).fitted().draws.shape == (200, len(model.columns))


@each_family
def test_the_rows_data_are_saved_by_name(name):
    design = analysis(name).model.design
    Path("design.npz").write_bytes(design.to_bytes())
    saved = load_design(Path("design.npz")).arrays()
    assert saved.keys() == design.arrays().keys() == set(np.load("design.npz")) & set(ROW_FIELDS)
    assert all(np.array_equal(saved[key], values) for key, values in design.arrays().items())


@each_family
def test_the_link_has_the_derivative_of_its_inverse(name):
    link, eta = family_named(name).link, np.linspace(-8, 3, 50)
    moved = (link.inverse(eta + 1e-5) - link.inverse(eta - 1e-5)) / 2e-5
    assert np.allclose(link.derivative(eta), moved, atol=1e-9)


@each_family
def test_the_slope_is_the_derivative_of_the_mean(name):
    fitted = analysis(name).fitted()
    slab = fitted.slab(fitted.rows)
    change = np.random.default_rng(1).normal(size=slab.eta.shape)
    moved = (slab.shifted(1e-5 * change).mean() - slab.shifted(-1e-5 * change).mean()) / 2e-5
    assert np.allclose(slab.slope(change), moved, atol=1e-8)


@each_by_row
def test_the_likelihood_is_that_of_the_simulated_responses_and_has_their_mean(name):
    new = one_row(name, 20_000).simulate(np.random.default_rng(1))[0]
    y, step = np.arange(len(analysis(name).model.design.categories) or 200.0), 1.0
    if (response := family_named(name).response).name == "binary":
        y = y[:2]
    elif response.continuous:
        y, step = np.linspace(-5, 45, 20_000, retstep=True)
    slab = one_row(name, len(y))
    with np.errstate(all="ignore"):
        logs = slab._replace(rows=replace(slab.rows, y=y.astype(float))).log_likelihood()[0]
    mass = np.nan_to_num(np.exp(logs)) * step
    assert mass.sum() == pytest.approx(1, abs=1e-3 if response.continuous else 1e-12)
    for edge in np.quantile(new, [0.1, 0.5, 0.8], method="lower"):
        if (share := mass[y <= edge].sum()) < 1 - 1e-9:
            assert_share(new <= edge, share)
    if (mean := slab.mean()[0, 0]).ndim:
        assert np.allclose(mean, mass)
    else:
        assert_mean(new, mean)


@each_by_row
def test_the_losses_are_the_likelihood(name):
    """Under a flat prior the sampler's density is the answers' likelihood, times a constant."""
    fitted, problem = analysis(name).fitted(), analysis(name).model.problem
    flat = replace(problem.priors, sd=np.inf + problem.priors.sd, kind="flat", defaults=())
    flat = replace(flat, scales={key: ScalePrior("flat", 1.0) for key in flat.scales})
    factory = choose_sampler(fitted.family, replace(problem, priors=flat))
    assert (factory.posterior is not None) == isinstance(fitted.family, LogConcaveFamily)
    if posterior := factory.posterior:
        points = np.random.default_rng(1).uniform(-1, 1, (20, posterior.size))
        there = replace(fitted, draws=posterior.coefficients(points))
        logs = there.slab(there.rows).log_likelihood().sum(axis=1)
        volume = np.linalg.slogdet(posterior.to_beta)[1]
        if fitted.family.response.name == "times":  # Its coordinates are linear in β/σ and 1/σ.
            volume += (posterior.size + 1) * np.log(there.auxiliary[:, 0])
        assert np.allclose(logs, posterior.log_scale - volume - posterior.rise(points), atol=1e-9)


@each_by_row
def test_the_posterior_has_a_score_of_mean_zero_under_a_flat_prior(name):
    """This ties the sampler's draws to the answers' likelihood, whichever the sampler is."""
    model = analysis(name).model
    fitted = analysis_of(fit(model.formula, DATA, name, prior="flat")).fitted()
    step = 1e-5 * (
        np.array(model.columns) == f"beta[{fitted.family.coefficients(model.design)[-1]}]"
    )
    above, below = (
        replace(fitted, draws=fitted.draws + move).slab(fitted.rows).log_likelihood().sum(axis=1)
        for move in (step, -step)
    )
    scores, beta = (above - below) / 2e-5, fitted.draws[:, step.argmax()]
    assert_mean(scores, 0)
    assert_mean(scores * (beta - beta.mean()), -1)
    assert TOLERANCE * np.std(scores * (beta - beta.mean())) / np.sqrt(len(beta)) < 1
