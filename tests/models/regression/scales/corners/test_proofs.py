"""Each step of docs/proof-corners.md, and the whole envelope against the density."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from perfsamp.methods.rejection.corners.spans import Span
from perfsamp.models.regression.families import family_named, gamma
from perfsamp.models.regression.families.gamma import GammaModel
from perfsamp.models.regression.posterior.likelihood import TILE
from shaped import CASES, X, climb, log_density, log_prior, sampler_for, sampler_of, shaped

PROPER = [name for name in CASES if not name.startswith("flat")]


def logs_at(name, s, z):
    """By SciPy, as a density in β: a row for each scale, and a column for each z."""
    beta = z @ sampler_of(name).model.rows.to_beta.T
    return np.array([log_density(CASES[name], beta, np.full(len(z), one)) for one in s])


def points(name):
    first, rng = sampler_of(name).cover.first, np.random.default_rng(1)
    steps = rng.standard_normal((200, len(first.centre))) * 10 ** rng.uniform(-1, 0.5, (200, 1))
    return first.centre + steps @ first.to_z.T


@pytest.mark.parametrize("name", CASES)
def test_the_density_and_each_corners_height(name):
    sampler, z = sampler_of(name), points(name)
    model, volume = sampler.model, np.linalg.slogdet(sampler.model.rows.to_beta)[1]
    for s in (0.01, 0.7, 30.0):
        ours = model.log_density(np.full((len(z), 1), s), z)
        assert ours == pytest.approx(logs_at(name, [s], z)[0] + volume, rel=1e-8)
    for (s,), site in sampler.cover.sites.items():
        centre = site.corner.centre[None]
        due = log_prior(CASES[name], centre @ model.rows.to_beta.T) + volume
        due = due if s == np.inf else model.log_density(np.array([[s]]), centre)
        assert site.corner.log_height == pytest.approx(due[0], rel=1e-11)


@pytest.mark.parametrize("family", ["gamma", "negbinomial"])
def test_the_density_across_tiles_of_rows_and_of_points(family):
    rng = np.random.default_rng(1)
    x = rng.normal(2, 1, 1300)
    means = rng.gamma(3, np.exp(x / 2))
    case = shaped(family, [x], means if family == "gamma" else rng.poisson(means))
    model = family_named(family).shape_model(case)
    z, s = model.guess + rng.normal(0, 0.1, (70, 2)), rng.uniform(0.3, 1, 70)
    assert len(model.rows.x) > 2 * 512 and len(z) > 2 * TILE / 512
    due = log_density(case, z @ model.rows.to_beta.T, s) + model.log_volume
    assert model.log_density(s[:, None], z) == pytest.approx(due, rel=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_what_is_known_is_concave_and_the_rest_is_convex(name):
    (scale,) = sampler_of(name).model.scales
    for least in (1e-3, 0.1, 10):
        s = (least * np.arange(1, 20)) ** -0.5
        rest = logs_at(name, s, points(name)) - scale.known(s)[:, None]
        assert (np.diff(scale.known(s), 2) < 0).all()
        assert (np.diff(rest, 2, axis=0) > -1e-9).all()


@pytest.mark.parametrize("name", PROPER)
def test_the_bounds_at_both_ends(name):
    model, z = sampler_of(name).model, points(name)
    (scale,), prior = model.scales, log_prior(CASES[name], z @ model.rows.to_beta.T)
    for corner in (0.05, 0.5, 2.0, 20.0):
        s = corner * np.geomspace(0.03, 1, 41)
        logs = logs_at(name, s, z)
        gains = (logs - logs[-1]).max(axis=1)
        for step in (1, 40):
            most = np.lib.stride_tricks.sliding_window_view(gains, step + 1)[::step].max(axis=1)
            assert (most <= scale.under(corner, s[:-1:step], s[step::step]) + 1e-7).all()
        height, power = scale.beyond(corner)
        ratios = np.geomspace(1, 1e4, 30)
        logs = (logs_at(name, corner * ratios, z) - prior).max(axis=1)
        assert (logs <= height - power * np.log(ratios) + 1e-9).all()


@pytest.mark.parametrize("spread", [1e-6, 0.3, 20.0])
def test_the_least_deviance_is_under_the_least_and_near_it(spread, monkeypatch):
    residuals = spread * np.random.default_rng(1).standard_normal(8)
    case = shaped("gamma", [X, 2 * np.array(X)], np.exp(np.array(X) + residuals))

    def deviance(line):
        r = residuals - spread * (line[0] + line[1] * np.array(X))
        return np.log(np.sum(np.expm1(r) - r))

    least = np.exp(optimize.minimize(deviance, [1.0, 0.0], method="Nelder-Mead").fun)
    assert 0.1 * least < GammaModel(case).shape.deviance < least
    case = shaped("gamma", [X], case.y)
    assert 0.9 * least < (model := GammaModel(case)).shape.deviance < least
    # It is a bound even if Newton's method takes no step.
    monkeypatch.setattr(gamma, "descend", lambda rows, z: iter(()))
    assert gamma.least_deviance(replace(model.rows, count=model.rows.weight)) < least


@pytest.mark.parametrize("name", ["counts", "two times"])
@pytest.mark.parametrize("pieces", [1, 2, 16])
def test_a_piece_is_above_its_prior_and_its_gap(name, pieces):
    (scale,) = sampler_of(name).model.scales
    for low, high in ((0.001, 0.01), (0.3, 0.4), (0.5, 40.0)):
        span, ends = Span(scale, low, high, pieces), scale.known(np.array([high, low]))
        for place, edges in enumerate(itertools.pairwise(span.edges)):
            s = np.geomspace(*edges, 50)
            gaps = scale.known(s) - np.interp(s**-2, [high**-2, low**-2], ends)
            height = span.log_masses[place] - np.log(np.diff(edges)[0])
            assert gaps.max() + scale.prior.log_density(s).max() <= height + 1e-12


@pytest.mark.parametrize("name", ["counts", "times"])
def test_a_cell_is_above_its_corners_masses(name):
    for cell in sampler_of(name).cover.cells:
        (span,) = cell.spans
        at_edges = span.weights @ [site.log_mass for site in cell.sites]
        for side in (at_edges[:-1], at_edges[1:]):
            assert (cell.log_masses >= span.log_masses + side).all()


def large(family):
    rng = np.random.default_rng(1)
    columns = rng.standard_normal((3, 300))
    means = rng.gamma(3, np.exp(1 + columns[0] / 2) / 3)
    return sampler_for(shaped(family, columns, means if family == "gamma" else rng.poisson(means)))


@pytest.mark.parametrize("name", [*CASES, "gamma", "negbinomial"])
def test_no_breach_is_found_at_random_or_by_climbing(name):
    sampler = sampler_of(name) if name in CASES else large(name)
    assert not any(finding.refuted for finding in sampler.check(np.random.default_rng(1), 4000))
    assert -0.06 < climb(sampler) < 0
    assert sampler.proposals < 3
