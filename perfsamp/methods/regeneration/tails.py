"""The tails of τ and of the excursions, against the envelopes that the samplers rely on."""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.finding import COARSE, LEVEL, Finding
from perfsamp.methods.p_values import tail_at_most, tail_resolution
from perfsamp.methods.regeneration.prober import EXCURSION, TOUR, Prober
from perfsamp.methods.regeneration.tuning import Candidate

BUDGET = 20  # times the steps of a test


def tour_tail(tuned: Candidate, prober: Prober, steps: int) -> Finding:
    heights, slopes = tuned.certificate.with_positive_floor().tour_envelope()
    if "beta" in tuned.settings:
        heights = np.r_[heights, np.log(tuned.settings["M"])]
        slopes = np.r_[slopes, np.log(tuned.settings["beta"])]
    count = int(np.clip(BUDGET * steps * tuned.certificate.epsilon / 4, 10, steps // 5))
    lengths = prober.lengths(TOUR, 0, count, steps, BUDGET * steps)
    if not lengths.any():
        return Finding("tours", "tail of tau")
    return _tail("tours", "tail of tau", lengths, steps, heights, slopes)


def excursion_tail(tuned: Candidate, prober: Prober, steps: int, state: Floats | None) -> Finding:
    key, claim = "excursions", "tail of excursions"
    if state is None:
        return Finding(key, claim)
    lengths = prober.lengths(EXCURSION, state, steps // 5, steps, BUDGET * steps)
    return _tail(key, claim, lengths, steps, *tuned.certificate.excursion_envelope())


def _tail(
    key: str, claim: str, lengths: Floats, most: int, heights: Floats, slopes: Floats
) -> Finding:
    """Test P(length ≥ n) against the least of the lines, at n that are fixed beforehand."""
    n = np.unique(np.geomspace(1, most, 80).astype(int))
    lines = heights[:, np.newaxis] - np.outer(slopes, n)
    envelope = np.exp(np.fmin.reduce(lines, initial=0))
    counts = len(lengths) - np.sort(lengths).searchsorted(n)
    p_values = tail_at_most(counts, len(lengths), envelope) * len(n)
    detectable = tail_resolution(len(lengths), envelope, LEVEL / len(n))
    margins = 1 - counts / len(lengths) / envelope
    telling = (envelope < 1) & (detectable - margins <= COARSE)
    if p_values.min() < LEVEL:
        at = p_values.argmin()
    elif telling.any():  # Show the closest call, of the n that were tested well.
        at = np.where(telling, margins, np.inf).argmin()
    else:
        at = np.where(envelope < 1, detectable - margins, np.inf).argmin()
    figures = counts[at] / len(lengths), envelope[at], min(1, p_values[at])
    seen = detectable[at] if envelope[at] < 1 else None  # An envelope of 1 holds of itself.
    return Finding(key, f"{claim}, n = {n[at]}", *figures, detectable=seen, leeway=margins[at])
