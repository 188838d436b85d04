"""What the regression envelope's proof takes for granted of single rows, and of their sums."""

import numpy as np
import pytest

from perfsamp.models.regression.envelope.cubic import remainders
from perfsamp.models.regression.posterior.likelihood import Likelihood
from perfsamp.models.regression.posterior.tall import gram
from quadrature import LOSSES

each_family = pytest.mark.parametrize("family", LOSSES)


@each_family
def test_derivatives_are_those_of_the_loss(family):
    family, eta, step = LOSSES[family], np.linspace(-45, 12, 2000), 1e-4
    above, here, below = (
        np.array([family.value(at), *family.derivatives(at)])
        for at in (eta + step, eta, eta - step)
    )
    assert np.allclose((above - below)[:3] / (2 * step), here[1:], rtol=1e-6, atol=2e-8)


@each_family
def test_bounds_on_the_fourth_derivative_hold_and_are_close(family):
    family, rng = LOSSES[family], np.random.default_rng(1)
    low = np.append(rng.uniform(-25, 20, 1000), rng.uniform(-3, 4, 2000))
    high = low + 10 ** rng.uniform(-4, 0.7, len(low))
    eta = np.linspace(low, high, 60)
    fourth = (family.derivatives(eta + 1e-4)[2] - family.derivatives(eta - 1e-4)[2]) / 2e-4
    least, most = family.fourth(low, high)
    noise = 1e-7 * (1 + np.abs(fourth))
    assert (least <= fourth + noise).all() and (fourth - noise <= most).all()
    assert (np.maximum(most, -least) <= 1.01 * np.abs(fourth).max(axis=0) + 2e-3).all()


@each_family
@pytest.mark.parametrize("spread", [3, 40, 2000, 1e20])
@np.errstate(all="ignore")
def test_the_quick_loss_is_the_loss(family, spread):
    family, rng = LOSSES[family], np.random.default_rng(1)
    eta, step = rng.normal(0, 3, 2000), rng.normal(0, spread, (5, 2000))
    eta[0], step[:, 0] = -800, 790
    wanted = family.value(eta + step) - family.value(eta)
    rounding = 1e-14 * (0.1 + family.value(eta) + np.abs(wanted)) * (1 + np.abs(eta + step))
    got = family.quick_change(eta, family.value(eta), step.copy())
    assert ((np.minimum(got, wanted) > 1e200) | (np.abs(got - wanted) <= rounding)).all()


@each_family
def test_the_least_curvature_is_the_least_and_survives_rounding(family):
    family, rng = LOSSES[family], np.random.default_rng(1)
    eta, reach = rng.normal(0, 12, 3000), 10 ** rng.uniform(-9, 0.5, 3000)
    likelihood = Likelihood(family, np.ones((3000, 1)), eta, np.full(3000, 3.0))
    nodes, weights = np.polynomial.legendre.leggauss(40)
    shares = (nodes[:, None] + 1) / 2
    means = [
        3 * weights @ ((1 - shares) * family.derivatives(eta + shares * part * reach)[1])
        for part in (-1, -0.4, 0, 0.4, 1)
    ]
    least = likelihood.least_curvature(reach)
    assert (least <= np.min(means, axis=0) * (1 + 1e-9)).all()
    assert (least >= 0.99 * np.min(means, axis=0) - 1e-3).all()


@each_family
def test_each_rows_remainder_lies_between_its_bounds(family):
    family, rng = LOSSES[family], np.random.default_rng(1)
    eta, reach = rng.normal(0, 3, 2000), 10 ** rng.uniform(-1, 1, 2000)
    likelihood = Likelihood(family, np.ones((2000, 1)), eta, np.ones(2000))
    below, above = remainders(likelihood, reach, 1.0)
    t = np.linspace(-reach, reach, 9)
    cubic = likelihood.value + t * (
        likelihood.slope + t * (likelihood.curvature / 2 + t * likelihood.third / 6)
    )
    rest, noise = family.value(eta + t) - cubic, 1e-13 * (1 + likelihood.value)
    assert (-below * t * t <= rest + noise).all() and (rest - noise <= above * t * t).all()


def test_a_gram_matrix_takes_weights_of_either_sign():
    x, weights = np.random.default_rng(1).normal(size=(30_000, 3)), np.sin(np.arange(30_000))
    assert np.allclose(gram(x, weights), x.T * weights @ x)
