"""The envelope held against the density, for `bounds`, `check` and a refusal. No draw uses this."""

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.errors import worded
from perfsamp.methods.finding import Finding, at_most
from perfsamp.models.regression.envelope.proposal import Envelope
from perfsamp.models.regression.envelope.radial import RadialBound
from perfsamp.models.regression.envelope.shortcut import Shortcut, most_in_batch


def _affordable(envelope: Envelope[RadialBound], nanoseconds: float, least: int, most: int) -> int:
    """How many passes over the data take about so long."""
    return int(np.clip(nanoseconds / envelope.bound.posterior.likelihood.nanoseconds, least, most))


def _directions(bound: RadialBound, rng: Generator, count: int) -> Floats:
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
    directions = np.vstack([rest, aimed, -aimed])
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


@steady()
def profile(envelope: Envelope[RadialBound], rows: int) -> list[dict[str, float]]:
    bound, count = envelope.bound, _affordable(envelope, 3e8 / rows, 8, 400)
    moves = _directions(bound, np.random.default_rng(0), count) @ bound.shape.T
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
def check(
    envelope: Envelope[RadialBound], shortcut: Shortcut, rng: Generator, trials: int | None
) -> list[Finding]:
    bound, posterior = envelope.bound, envelope.bound.posterior
    trials = trials or _affordable(envelope, 1e9, 100, 200_000)
    batch = min(most_in_batch(posterior.size), trials)
    near: list[tuple[float, Floats]] = []
    far: list[tuple[float, Floats]] = []
    wrong = 0
    for _ in range(-(-trials // batch)):
        points, radii, depths = envelope.propose(rng, batch)
        rises = posterior.rise(moves := points.T @ bound.shape.T)
        near.append(_worst(depths - rises, moves))
        # Levels on either side of the truth, at every distance from it.
        levels = rises + rng.choice([-1, 1], batch) * 10 ** rng.uniform(-5, 1, batch)
        ceilings, _ = shortcut.ceilings(points, radii, levels)
        wrong += int(np.count_nonzero((ceilings < levels) != (rises < levels)))
        moves = _directions(bound, rng, batch) @ bound.shape.T
        radii = envelope.end * 10 ** rng.uniform(-1, 4, len(moves))
        moves *= radii[:, None]
        far.append(_worst(envelope.depth(radii) - posterior.rise(moves), moves))
    findings = []
    for key, where, found in (("envelope", "proposals", near), ("tails", "far out", far)):
        log_ratio, move = max(found, key=lambda pair: pair[0])
        state = posterior.coefficients(move[None])[0].tolist()
        ratio = float(np.exp(min(log_ratio, 700)))
        findings.append(at_most(key, f"density/envelope, {where}", ratio, 1, state))
    if shortcut.cuts:
        findings.append(at_most("shortcut", "wrong decisions by the shortcut", wrong, 0, None))
    return findings


def _worst(log_ratios: Floats, moves: Floats) -> tuple[float, Floats]:
    log_ratios = np.nan_to_num(log_ratios, nan=np.inf)
    return float(log_ratios.max()), moves[log_ratios.argmax()]


@steady()
def advice(envelope: Envelope[RadialBound]) -> str:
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
