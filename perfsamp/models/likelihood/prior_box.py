"""Independent priors, on the finite box that an envelope covers.

An unbounded prior is truncated far out. The draws are exact for the truncated prior, the output
says where that is, and a posterior with mass near such a bound is refused.
"""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.inputs.prior_notation import read_prior
from perfsamp.inputs.priors import NamedPrior
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.methods.rejection.truncation import refuse_mass_near_bound

# The probability that truncation takes from a light tail, and the most from a heavy one.
LIGHT_TAIL, HEAVY_TAIL = 1e-30, 1e-12
_HEAVY_FROM = 1e6  # interquartile ranges from the median
_FARTHEST = 1e100
_LONG_NUMBER = re.compile(r"\d+\.\d{10,}(?:e[-+]\d+)?")
_NEAR = 1e4  # A point is near a bound if the tail beyond it is under so many times the bound's.
_NEXT_TO_POLE, _POLE_MARGIN = 1e-9, 10  # A tenth of the usual share may be lost at a pole.


def read_proper_prior(section: Section, key: str) -> NamedPrior:
    if not (prior := read_prior(section, key)).proper:
        raise section.error(
            key,
            "is improper, and this model needs a proper prior for every parameter.",
            "Give a wide one, such as uniform(-1000, 1000) or normal(0, 100).",
        )
    return prior


def read_priors(section: Section) -> dict[str, NamedPrior]:
    """Reads a mapping whose keys become the columns of the draws."""
    for name in section.values:
        if not name.strip() or name != printable(name) or name.lstrip()[0] in "=+-@":
            problem = "is no name for a column of the draws."
            raise section.error(printable(name), problem, "Start it with a letter.")
    return {name: read_proper_prior(section, name) for name in section.values}


def _is_unbounded(prior: NamedPrior, upper: bool) -> bool:
    """A lognormal is unbounded towards 0 too, on the log scale."""
    end = prior.support[upper]
    return math.isinf(end) or (end == 0 and prior.name == "lognormal")


def _end(prior: NamedPrior, upper: bool) -> float:
    """Returns an end of the support, or else where the prior is truncated."""
    end = prior.support[upper]
    if not _is_unbounded(prior, upper):  # A beta's density may have no value at 1.
        return end if end == 0 or np.isfinite(prior.log_density(end)) else math.nextafter(end, 0)
    tails = [0.75, 0.5, 0.25, HEAVY_TAIL, LIGHT_TAIL]
    points = np.clip(prior.quantile(tails, upper), -_FARTHEST, _FARTHEST)
    inner, median, outer, heavy, light = points.tolist()
    if end == 0:
        return float(max(light, 1 / _FARTHEST))
    return float(np.clip(median + _HEAVY_FROM * (outer - inner), *sorted((heavy, light))))


class PriorBox:
    def __init__(self, priors: Mapping[str, NamedPrior]) -> None:
        self.priors, self.names = dict(priors), tuple(priors)
        self.lower = np.array([_end(prior, False) for prior in priors.values()])
        self.upper = np.array([_end(prior, True) for prior in priors.values()])

    @property
    def texts(self) -> dict[str, str]:
        return {name: prior.text for name, prior in self.priors.items()}

    @property
    def truncated(self) -> dict[str, list[float]]:
        """The range of each parameter whose prior is unbounded."""
        ranges = zip(self.priors.items(), self.lower.tolist(), self.upper.tolist(), strict=True)
        return {
            name: [low, high]
            for (name, prior), low, high in ranges
            if _is_unbounded(prior, False) or _is_unbounded(prior, True)
        }

    def described(self) -> dict[str, Any]:
        return {"priors": self.texts, "truncated": self.truncated}

    def notes(self, slivers: Sequence[float] = ()) -> list[str]:
        """Each parameter may also be kept some distance from 0, where no bound was found."""
        priors = "; ".join(f"{name} ~ {text}" for name, text in self.texts.items())
        priors = _LONG_NUMBER.sub(lambda found: f"{float(found[0]):.6g}", priors)
        ranges = []
        for name, low, high, gap in zip_longest(self.names, self.lower, self.upper, slivers):
            if name in self.truncated or gap:
                hole = f" less ±{gap:.1g}" if gap and low < 0 < high else ""
                low = float(f"{gap:.1g}") if gap and low == 0 else low
                ranges.append(f"{name} to [{low:.4g}, {high:.4g}]{hole}")
        truncated = f"The priors are truncated far out: {'; '.join(ranges)}."
        return [f"Priors: {priors}.", truncated] if ranges else [f"Priors: {priors}."]

    def log_density(self, theta: Any) -> Any:
        """`theta` has an entry for each parameter, which may be traced or be an array."""
        pairs = zip(self.priors.values(), theta, strict=True)
        return sum(prior.log_density_inside(value) for prior, value in pairs)

    def spread_points(self, count: int) -> Floats:
        """Returns a point near the priors' medians, and then others that reach into their tails."""
        levels = np.random.default_rng(0).beta(0.7, 0.7, (len(self.names), count))
        levels[:, 0] = 0.5 + levels[:, 0] / 10  # At a round number, a function may be 0/0.
        pairs = zip(self.priors.values(), levels, strict=True)
        points = np.column_stack([prior.quantile(own) for prior, own in pairs])
        inside = np.nextafter(self.lower, np.inf), np.nextafter(self.upper, -np.inf)
        return np.asarray(np.clip(points, *inside))

    def refuse_mass_near_bounds(self, source: str, points: Floats, weights: Floats) -> None:
        """The weighted points stand for the posterior."""
        for place, (name, prior) in enumerate(self.priors.items()):
            values = points[:, place]
            for upper, end in ((False, self.lower[place]), (True, self.upper[place])):
                beyond = prior.tail(end, upper)
                if _is_unbounded(prior, upper):
                    share = weights @ (prior.tail(values, upper) <= _NEAR * beyond)
                    remedy = f"The data put it near {end:.3g} or beyond. Move or widen that prior."
                elif upper and end < prior.support[1] and beyond > 0:
                    # Floats cannot reach a pole at 1. So near it the likelihood is constant.
                    start = end - _NEXT_TO_POLE
                    lost = weights @ (values > start) * beyond / (prior.tail(start, True) - beyond)
                    share = _POLE_MARGIN * lost
                    remedy = (
                        f"Floats cannot come so near 1. Write {prior.within(0, 1 - 1e-9).text}."
                    )
                else:
                    continue
                refuse_mass_near_bound(source, name, float(share), remedy)

    def is_beyond(self, points: Floats) -> Any:
        """Says which coordinates lie past a bound at which their prior is truncated."""
        below, above = (
            [_is_unbounded(own, upper) for own in self.priors.values()] for upper in (False, True)
        )
        return ((points < self.lower) & below) | ((points > self.upper) & above)

    def shown(self, point: Any) -> str:
        return ", ".join(f"{n} = {value:.6g}" for n, value in zip(self.names, point, strict=True))
