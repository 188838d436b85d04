"""Exact draws with no chain: rejection sampling of x = log ρ, for ρ = a/e, and then the rest.

With t_i = m_i/(1 + m_iρ), Q = min over μ of Σt_i(ȳ_i − μ)² and R = β2 + β1/ρ + (SSE + Q)/2,
e given ρ is IG(k, R), and x has density proportional to

    ρ^−α1 · Π(1 + m_iρ)^−1/2 · (Σt_i)^−1/2 · R^−k.

Each factor is monotone, so on a cell the density is at most its rising factors at the right end
times its falling factors at the left. Beyond the cells it is under two exponentials. The cells
only decide how often a proposal is accepted: any set of them gives the same distribution.

For α1 > 0, ρ^−α1·R^−k is taken as (ρR)^−α1·R^(α1−k). ρR rises, and under a sharp prior these two
factors vary far less than the first two, which nearly cancel.

k can be 1e13, so the rounding of k·log R would swamp the density. R is taken as a constant times
1 + excess/constant, and only the second factor is raised to the power.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logsumexp

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.methods.rejection.loop import AcceptReject, Evaluation, PointArrays, Proposals
from perfsamp.models.paper.random_effects.chain import effect
from perfsamp.models.paper.random_effects.posterior import OneWayPosterior

MAX_CELLS = 2**18
LEAST_ACCEPTANCE = 1e-4
FAR = 2.0**256  # A heavy tail reaches standard deviations whose cube is no float.


class OneWaySampler(AcceptReject):
    width = 2  # x and log R

    def __init__(self, posterior: OneWayPosterior) -> None:
        self.posterior = posterior
        least_r = posterior.prior.beta2 + posterior.sse / 2
        self.log_least_r = np.log(least_r) if least_r > 0 else -np.inf
        self.edges, self.heights, self.tail_slopes = self._envelope()
        widths = np.diff(self.edges)
        self.widths = np.r_[1 / self.tail_slopes[0], widths, 1 / self.tail_slopes[1]]
        mass = np.cumsum(np.exp(self.heights - self.heights.max()) * self.widths)
        self.cumulative = mass / mass[-1]

    @np.errstate(divide="ignore")
    def factors(self, x: Floats) -> Floats:
        """Rows: the log of the rising factors, of the falling ones, and of R − β2 − SSE/2."""
        posterior, classes = self.posterior, self.posterior.classes
        if len(x) * len(classes.size) > 2**20:
            return np.hstack([self.factors(part) for part in np.array_split(x, 2)])
        alpha1, _, beta1, _ = posterior.prior
        log_one_plus = np.logaddexp(0, x)
        # t·(1 + ρ) lies between 1 and m, whatever the size of ρ.
        weights = 1 / (np.outer(expit(-x), 1 / classes.size) + expit(x)[:, np.newaxis])
        total = (weights * classes.groups).sum(axis=1)
        mu = (weights * classes.groups * classes.mean).sum(axis=1) / total
        squares = classes.scatter + classes.groups * (classes.mean - mu[:, np.newaxis]) ** 2
        log_half_q = np.log((weights * squares).sum(axis=1) / 2) - log_one_plus
        log_excess = np.logaddexp(np.log(beta1) - x, log_half_q)
        growth = self._growth(log_excess)
        log_product = (np.log(classes.size / weights) * classes.groups).sum(axis=1)
        log_product += len(posterior.sizes) * log_one_plus
        positive = max(alpha1, 0)
        rising = (log_one_plus - np.log(total)) / 2 - (posterior.joint_shape - positive) * growth
        falling = -log_product / 2 - positive * (x + growth)
        return np.stack([rising - min(alpha1, 0) * x, falling, log_excess])

    def _growth(self, log_excess: Floats) -> Floats:
        """log R, less a constant."""
        if self.log_least_r == -np.inf:
            return log_excess
        return np.logaddexp(0, log_excess - self.log_least_r)

    def log_r(self, log_excess: Floats) -> Floats:
        return np.logaddexp(self.log_least_r, log_excess)

    def _tails(self, edges: Floats, factors: Floats) -> tuple[Floats, Floats]:
        """The log height at which each tail's envelope starts, and the slope at which it falls."""
        posterior, k = self.posterior, self.posterior.joint_shape
        alpha1, _, beta1, _ = posterior.prior
        sizes, left, right = posterior.sizes, edges[0], edges[-1]
        heights = (factors[0] + factors[1])[[0, -1]]
        slopes = np.array([-alpha1, alpha1 + (len(sizes) - 1) / 2])
        # Left: 1 + mρ ≥ 1, Σt and R only grow, and R ≥ β1/ρ.
        heights[0] += np.logaddexp(0, left + np.log(sizes)).sum() / 2
        if beta1 > 0:
            heights[0] += k * (self.log_r(factors[2])[0] - (np.log(beta1) - left))
            slopes[0] += k
        # Right: 1 + mρ ≥ mρ, ρΣt only grows, and R ≥ β2 + SSE/2. If that is 0, ρR only grows.
        heights[1] += np.logaddexp(0, -right - np.log(sizes)).sum() / 2
        if self.log_least_r > -np.inf:
            heights[1] += k * self._growth(factors[2])[-1]
        else:
            slopes[1] -= k
        return heights, slopes

    @np.errstate(all="ignore")
    def _envelope(self) -> tuple[Floats, Floats, Floats]:
        """Halve the loose cells that matter, and push out the tails, until little is wasted."""
        edges = np.linspace(-8.0, 8.0, 65)
        factors = self.factors(edges)
        while True:
            tails, slopes = self._tails(edges, factors)
            upper, lower = factors[0, 1:] + factors[1, :-1], factors[0, :-1] + factors[1, 1:]
            log_widths = np.log(np.diff(edges))
            total = logsumexp(upper + log_widths)
            loose = (upper - lower > 0.2) & (upper + log_widths > total - 4 - np.log(len(edges)))
            loose &= log_widths > -25
            heavy = tails - np.log(slopes) > total - 4
            more = np.r_[(edges[:-1] + edges[1:])[loose] / 2, 2 * edges[[0, -1]][heavy]]
            if len(more) == 0 or len(edges) > MAX_CELLS:
                whole = logsumexp(np.r_[total, tails - np.log(slopes)])
                if not logsumexp(lower + log_widths) - whole > np.log(LEAST_ACCEPTANCE):
                    raise InputError(
                        "chain.prior is too far from the data, or too nearly improper, for the "
                        "direct method to find an envelope. Check its units, or raise beta2."
                    )
                return edges, np.r_[tails[0], upper, tails[1]], slopes
            edges, order = np.unique(np.r_[edges, more], return_index=True)
            factors = np.hstack([factors, self.factors(more)])[:, order]

    def propose(self, rng: Generator, count: int) -> Proposals:
        piece = np.searchsorted(self.cumulative, rng.random(count), side="right")
        place = rng.random(count)
        side = 1.0 * (piece == len(self.edges)) - (piece == 0)
        fall = np.where(side == 0, 0, -np.log1p(-place))
        along = np.where(side == 0, place, side * fall)
        x = self.edges[np.maximum(piece - 1, 0)] + along * self.widths[piece]
        heights = self.heights[piece] - fall
        return Proposals((x, heights), heights)

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        x, heights = points
        rising, falling, log_excess = self.factors(x)
        logs = rising + falling
        # Far out in a tail the density meets its envelope, to within rounding.
        met = logs <= heights + 1e-9 * (1 + np.abs(heights))
        logs[met] = np.minimum(logs, heights)[met]
        return Evaluation(logs, lambda _, at: np.column_stack([x[at], self.log_r(log_excess[at])]))

    def batch_size(self, draws: int) -> int:
        return draws * 5 // 4 + 16

    def ratios(self, rng: Generator, count: int) -> tuple[Floats, Floats, Ints]:
        """Exact draws of x, with log R at each, and the proposals that each took."""
        draws, places, proposed = [], [], 0
        for batch in self.batches(rng, count):
            draws.append(batch.draws)
            places.append(proposed + batch.places)
            proposed += batch.proposals
        x, log_r = np.vstack(draws)[:count].T.copy()
        return x, log_r, np.diff(np.concatenate(places)[:count], prepend=-1)

    def __call__(self, rng: Generator, count: int) -> tuple[Floats, Ints]:
        posterior, unit = self.posterior, self.posterior.unit
        x, log_r, proposals = self.ratios(rng, count)
        gamma = rng.standard_gamma(posterior.joint_shape, count)
        a, e = np.exp(x + log_r) / gamma, np.exp(log_r) / gamma
        mu, phi = _means_given(posterior, a, e, rng)
        draws = np.column_stack([posterior.centre + mu, a * unit, e * unit, posterior.centre + phi])
        draws *= unit
        return draws, proposals


def _means_given(
    posterior: OneWayPosterior, a: Floats, e: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    """μ and φ, less the centre. Their means depend on a/e alone, so (a, e) may be scaled."""
    scale = np.where(np.maximum(a, e) > FAR**2, FAR, 1.0)
    a, e = a / scale**2, e / scale**2
    offsets, sizes = posterior.offsets[:, np.newaxis], posterior.sizes[:, np.newaxis]
    weights = sizes / (e + sizes * a)
    precision = weights.sum(axis=0)
    mu = rng.normal((weights * offsets).sum(axis=0) / precision, scale * precision**-0.5)
    noise = rng.standard_normal(weights.shape)
    noise *= scale
    return mu, effect(a, e, mu, offsets, sizes, noise).T
