"""Each box's bound is above the density: inside it, on its faces and at its vertices."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixed_models import Dense, sampled, simulated
from perfsamp.core.blas import steady
from perfsamp.methods.rejection.loop import EnvelopeViolation
from perfsamp.models.regression.posterior.scale_priors import DISTRIBUTIONS
from perfsamp.models.regression.scales.boxes.bound import TangentBound
from perfsamp.models.regression.scales.boxes.reduction import Reduction
from quadrature import flat_priors

TERMS = ["", "1|g", "x|g", "1|g 1|h", "1|h 1|g:h", "1|g x|g w|g", "1x|g", "1w|h", "1x|g 1w|h"]
problems = st.builds(
    simulated,
    st.integers(0, 10**6),
    st.sampled_from(TERMS),
    rows=st.sampled_from([12, 30]),
    known=st.booleans(),
    distribution=st.sampled_from(DISTRIBUTIONS),
    prior=st.sampled_from(["centred", "given", "flat"]),
    sd=st.sampled_from([0.0, 0.3, 5.0]),
)


@pytest.fixture(autouse=True)
def quiet():
    with steady():
        yield


def random_boxes(bound, rng, count, digits=1.3):
    """Each side is narrow or wide or has no width, and some reach the end of their range."""
    shape = (len(bound.low), count)
    sizes = bound.high > 1
    powers = np.ones((shape[0], 1))
    for term, place, _ in bound.places:
        powers[place.start] = term.size
    middle, width = rng.uniform(-1, 1, shape), 10 ** rng.uniform(-2, 0.3, shape)
    width *= rng.random(shape) < rng.choice([0.3, 1], count)
    ends = np.clip([middle - width, middle + width], -1, 1)
    inside = bound.low + (bound.high - bound.low) * (ends + 1) / 2
    ends = np.where(sizes, 10 ** (digits * powers * (ends - 0.3)), inside)
    ends[0, 1:] = np.where(rng.random(shape)[1:] < 0.1, bound.low[1:], ends[0, 1:])
    return ends.clip(bound.low, bound.high)


def points_of(low, high, rng, inner):
    """Every vertex of each box, and then points on its edges and faces and inside it."""
    vertices = np.array([*itertools.product([0, 1], repeat=len(low))]).T
    shares = rng.random((len(low), inner))
    shares = np.where(rng.random(shares.shape) < 0.5, shares.round(), shares)
    shares = np.hstack([vertices, shares])[:, None]
    return (low[..., None] * (1 - shares) + high[..., None] * shares).reshape(len(low), -1)


@settings(max_examples=60)
@given(problems)
def test_the_density_is_that_of_the_whole_matrix(problem):
    bound, rng = TangentBound(Reduction(problem)), np.random.default_rng(0)
    points = np.hstack(random_boxes(bound, rng, 10))
    data = bound.data
    # The log of the scales' volume, over that of their coordinates.
    stretch = sum(np.log(term.units).sum() - (term.size - 1) * math.log(2) for term in data.terms)
    stretch += 0 if data.has_se else math.log(data.unit)
    exact = Dense(problem).log_density(bound.scales(points).T) + stretch
    assert bound.exact(points)[0] + data.log_scale == pytest.approx(exact, rel=1e-6, abs=1e-6)


@settings(max_examples=120)
@given(problems, st.sampled_from([1.3, 1.3, 6.5]))
def test_each_bound_is_above_the_density(problem, digits):
    bound, rng = TangentBound(Reduction(problem)), np.random.default_rng(0)
    count = 20 if len(bound.low) > 5 else 60
    low, high = random_boxes(bound, rng, count, digits)
    points = points_of(low, high, rng, 40)
    densities = bound.exact(points)[0].reshape(count, -1)
    first, _ = bound.tangent(bound.centre(low, high))
    own, _ = bound.tangent(*bound.aim(first, low, high))
    for tangent in first, own, np.roll(own, 1, axis=1):  # A tangent serves any box.
        ceilings = bound.at(np.repeat(tangent, densities.shape[1], axis=1), points)
        heights = bound.over(tangent, low, high)
        assert (densities.ravel() <= ceilings).all()
        assert (densities.max(axis=1) <= heights).all()
        assert (
            ceilings.reshape(count, -1).max(axis=1) <= heights + 1e-6 * (1 + abs(heights))
        ).all()
        assert digits > 2 or np.isfinite(heights).all()


def test_a_tangent_near_0_allows_for_the_rounding_of_its_slope():
    """The flat coefficients span h, so its sd leaves the likelihood alone. The bound is tight."""
    problem = simulated(0, "1|h 1|g:h", prior="flat")
    dummies = problem.groups[0].codes[:, None] == np.arange(1, 4)
    x = np.column_stack([problem.x[:, 0], dummies])
    flat = replace(flat_priors(4), scales=problem.priors.scales)
    bound = TangentBound(Reduction(replace(problem, x=x, names=tuple("1abc"), priors=flat)))
    references = np.random.default_rng(0).uniform(0.2, 1, (3, 500)) * [[1], [0], [1]]
    points = references + np.array([[0], [1], [0]])
    assert (bound.exact(points)[0] <= bound.at(bound.tangent(references)[0], points)).all()


def test_known_errors_far_below_the_residuals_are_sampled():
    problem = simulated(0, "1|g 1|h", rows=40, known=True, distribution="half-cauchy")
    sampler, _, _ = sampled(replace(problem, se=problem.se / 100), 10)
    assert sampler.proposals < 5


def test_a_pair_is_bounded_where_its_hull_leaves_the_cone():
    """With any W and any loads, and with a small σ."""
    (pair,), rng, count = Reduction(simulated(0, "1x|g")).terms, np.random.default_rng(0), 6000
    roots = rng.normal(size=(3, 2, 2, count)) * 10 ** rng.uniform(-1.5, 1, (3, 1, 2, count))
    tangent, _ = pair.tangent(*np.einsum("aikn,ajkn->aijn", roots, roots))
    ends = np.sort(rng.random((2, 3, count)), axis=0)
    ends[:, 2] = 1 - ends[::-1, 2] ** 3
    ends[:, 2] = np.sort(ends[:, 2] * rng.choice([-1, 1], count), axis=0)
    v = 10 ** rng.uniform(-4, 1, (1, count))
    costs, loads = pair.over(tangent, *ends, v)
    points = points_of(*ends, rng, 30).reshape(3, count, -1).swapaxes(1, 2)
    cost, load = pair.at(tangent, points, v)
    for a in 0, 1, 10:
        assert ((a * load - cost).max(axis=0) <= (a * loads - costs).max(axis=0) + 1e-6).all()


@settings(max_examples=40)
@given(problems)
def test_a_tangent_touches(problem):
    """So none of its slopes can be wrong, to either side."""
    bound, rng = TangentBound(Reduction(problem)), np.random.default_rng(0)
    point = random_boxes(bound, rng, 10, digits=0.5).mean(axis=0)
    point[bound.high[:, 0] == 1] *= 0.9
    point[0] = point[0].clip(bound.low[0])
    tangent, _ = bound.tangent(point)
    moved = (point * (1 + 1e-3 * rng.uniform(-1, 1, point.shape))).clip(bound.low, bound.high)
    density = bound.exact(moved)[0]
    gaps = bound.over(tangent, moved, moved) - density
    assert ((gaps >= 0) & (gaps < 1e-5 * (20 + abs(density)))).all()


@settings(max_examples=40)
@given(problems)
def test_the_error_covers_what_the_terms_borrow(problem):
    """R = I − Σ Z(I ⊗ E)Z′ must be positive semidefinite."""
    data = Reduction(problem)
    weights = np.ones(data.rows) if problem.se is None else data.unit / problem.se
    left = np.eye(data.rows)
    for term in data.terms:
        z, codes = term.group.z * term.stretch * weights[:, None], term.group.codes
        left -= z @ term.noise @ z.T * (codes[:, None] == codes)
    assert np.linalg.eigvalsh(left)[0] >= 0


@pytest.mark.parametrize("lowered", ["heights", "ceilings"])
def test_a_low_bound_is_caught(monkeypatch, lowered):
    sampler, *_ = sampled(simulated(1, "1|g"), 1)
    rng, at = np.random.default_rng(0), TangentBound.at
    assert all(finding.observed <= 1 for finding in sampler.check(rng, 2000))
    if lowered == "heights":
        sampler.heights -= 0.2
    else:
        monkeypatch.setattr(TangentBound, "at", lambda *arguments: at(*arguments) - 0.02)
    assert all(finding.observed > 1 for finding in sampler.check(rng, 2000))
    with pytest.raises(EnvelopeViolation):
        sampler.batch(rng, 2000)
