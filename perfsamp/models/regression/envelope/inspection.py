"""The envelope held against the density, for `bounds`, `check` and a refusal. No draw uses this."""

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.errors import worded
from perfsamp.methods.finding import Finding, at_most
from perfsamp.methods.rejection.radial.proposal import RadialEnvelope
from perfsamp.models.regression.envelope.radial import RadialBound
from perfsamp.models.regression.envelope.shortcut import Shortcut, most_in_batch


def directions(bound: RadialBound, rng: Generator, count: int) -> Floats:
    """As rows. Half are at random, and half go where the bound is likely to be nearest."""
    likelihood, some = bound.posterior.likelihood, max(count // 8, 1)
    matrix = np.nan_to_num(bound.shape.T @ bound.curvature(bound.modal_radius()) @ bound.shape)
    flattest = np.linalg.eigh(matrix)[1].T[:some]
    longest = likelihood.x[np.argsort(-bound.lengths)[:some]] @ bound.shape
    return rays(np.vstack([flattest, longest]), rng, count)


def rays(aimed: Floats, rng: Generator, count: int) -> Floats:
    """Rows of length 1: both ways along each of `aimed`, and the rest at random."""
    aimed = aimed[aimed.any(axis=1)]
    rest = rng.standard_normal((max(count - 2 * len(aimed), 2), aimed.shape[1]))
    rows = np.vstack([rest, aimed, -aimed])
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


@steady()
def profile(envelope: RadialEnvelope[RadialBound], rows: int) -> list[dict[str, float]]:
    bound = envelope.bound
    count = int(np.clip(3e8 / rows / bound.posterior.likelihood.nanoseconds, 8, 400))
    moves = directions(bound, np.random.default_rng(0), count) @ bound.shape.T
    radii: Floats = np.arange(1, rows + 1, dtype=float) * float(f"{1.1 * envelope.end / rows:.2g}")
    rises = np.minimum([bound.posterior.rise(radius * moves) for radius in radii], 1e300)
    columns = {
        "radius": radii,
        "bound": bound.floor(radii),
        "least": rises.min(axis=1),
        "median": np.median(rises, axis=1),
        "beyond": envelope.share_beyond(radii),
    }
    return [{key: float(values[row]) for key, values in columns.items()} for row in range(rows)]


@steady()
def check_shortcut(
    envelope: RadialEnvelope[RadialBound], shortcut: Shortcut, rng: Generator, trials: int
) -> Finding:
    """Try thresholds on either side of the truth, at every distance from it."""
    bound, wrong = envelope.bound, 0
    count = min(most_in_batch(bound.size), trials)
    for _done in range(0, trials, count):
        points, radii, _ = envelope.propose(rng, count)
        rises = bound.posterior.rise(points.T @ bound.shape.T)
        levels = rises + rng.choice([-1, 1], count) * 10 ** rng.uniform(-5, 1, count)
        ceilings, _ = shortcut.ceilings(points, radii, levels)
        wrong += int(np.count_nonzero((ceilings < levels) != (rises < levels)))
    return at_most("shortcut", "wrong decisions by the shortcut", wrong, 0, None)


@steady()
def advice(envelope: RadialEnvelope[RadialBound]) -> str:
    """It names the coefficients whose envelope is the widest, next to their posterior."""
    bound, posterior = envelope.bound, envelope.bound.posterior
    widths = np.linalg.norm(posterior.to_beta @ bound.shape, axis=1)
    widths /= np.linalg.norm(posterior.to_beta, axis=1)
    widest = [place for place in np.argsort(-widths)[:5] if widths[place] > 1.3 * np.median(widths)]
    named = ", ".join(posterior.names[place] for place in widest)
    rows = posterior.observations
    return (
        f"The cost grows steeply with the coefficients, here {posterior.size:,} for {rows:,.0f} "
        "observations, and with rare levels or near separation"
        f"{f', seen most in {named}' if named else ''}. Use fewer terms, merge rare levels, or "
        f"give {worded('chain.prior')} a smaller sd.{posterior.loss.further}"
    )
