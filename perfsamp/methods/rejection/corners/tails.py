"""The share of the posterior near a scale's truncation bound, and beyond it. No draw uses this.

The band is from half of the bound up to it. The envelope's mass there bounds the posterior's, and
where that does not settle the matter, a pilot on the band alone estimates it.

Beyond the bound there is no envelope. The log density of log s is taken to be concave from the band
on. Then if it falls by the ratio r over the band, each later doubling of s has at most r times the
mass of the one before. If it does not fall, nothing bounds that mass, and the model is refused.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.corners.cover import CornerCover
from perfsamp.methods.rejection.corners.model import Corner
from perfsamp.methods.rejection.corners.pieces import Pieces
from perfsamp.methods.rejection.loop import Proposals
from perfsamp.methods.rejection.pilot import LEAST_EFFECTIVE
from perfsamp.methods.rejection.truncation import MOST_SHARE

MOST_NANOSECONDS, MOST_PROPOSALS = 1e9, 20_000  # of the band's pilot


def tail_share(
    cover: CornerCover,
    pieces: Pieces,
    axis: int,
    log_total: float,
    propose: Callable[[Generator, Ints], Proposals],
) -> float:
    """The greater of the shares in the band and beyond it. `log_total` is the posterior's mass."""
    model, half = cover.model, cover.model.scales[axis].upper / 2
    if not (ratio := math.exp(min(_log_ratio(cover, axis), 0.0))) < 1:
        return math.inf
    beyond = max(ratio / (1 - ratio), 1.0)
    band = np.flatnonzero(pieces.highs[:, axis] > half)
    most = beyond * math.exp(min(logsumexp(pieces.log_masses[band]) - log_total, 600))
    if most <= MOST_SHARE:
        return most
    # A share at the threshold would give enough accepted proposals to be seen.
    needed = LEAST_EFFECTIVE * most / MOST_SHARE
    count = int(max(min(needed, MOST_NANOSECONDS / model.nanoseconds, MOST_PROPOSALS), 100))
    rng, accepted, guessed = np.random.default_rng(0), 0.0, 0.0
    chosen = rng.choice(band, count, p=softmax(pieces.log_masses[band]))
    for part in np.array_split(chosen, math.ceil(count / model.most_in_batch)):
        (s, z), log_envelope, _ = propose(rng, part)
        inside = s[:, axis] > half
        accepted += np.nansum(np.exp(model.log_density(s, z) - log_envelope)[inside])
        guessed += float(_laplace_rates(cover, pieces, part, s) @ inside)
    if count < needed - 1 and accepted < LEAST_EFFECTIVE:  # Then the pilot tends to be too low.
        accepted = max(accepted, guessed)
    return most * accepted / count


def _log_ratio(cover: CornerCover, axis: int) -> float:
    """Return the log ratio of the density of log s at the bound to that at half of it."""
    model, scale = cover.model, cover.model.scales[axis]
    half, size = scale.upper / 2, len(cover.first.centre)
    prior = float(scale.prior.log_density(scale.upper) - scale.prior.log_density(half))
    # Far out, the likelihood's integral grows at most as the coefficients' range does.
    if (steepest := prior + (1 + size) * math.log(2)) < -math.log(2):
        return steepest

    def log_mass(s: tuple[float, ...]) -> float:
        priors = (each.prior.log_density(at) for each, at in zip(model.scales, s, strict=True))
        return _laplace(cover.sites[s].corner) + float(sum(priors) + np.log(s).sum())

    face = (s for s in cover.sites if s[axis] == scale.upper and 0 < min(s) <= max(s) < math.inf)
    outer = cover.sites[s := max(face, key=log_mass)].corner
    inner = model.corner((*s[:axis], half, *s[axis + 1 :]), outer)
    return prior + math.log(2) + _laplace(outer) - _laplace(inner)


def _laplace(corner: Corner) -> float:
    """Return the log of its integral, less a constant."""
    return corner.log_height + float(np.linalg.slogdet(corner.to_z)[1])


def _laplace_rates(cover: CornerCover, pieces: Pieces, chosen: Ints, s: Floats) -> Floats:
    """Roughly, the probability of acceptance at each s, from those at its corners."""
    owners, weights = pieces.corners(chosen, s)
    log_rates = np.array([site.log_rate for site in cover.sites.values()])[owners]
    kept = np.array([1 - cell.waste for cell in cover.cells])[pieces.cells[chosen]]
    rates: Floats = kept * np.exp(np.minimum((weights * log_rates).sum(axis=1), 0.0))
    return rates
