"""The choice of a frame and of the coordinates to split, with a forecast of the planes' cost.

These choices only save time. They use no clock and no run's seed.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.protocol import REFUSE_FROM, USUAL_DRAWS
from perfsamp.methods.rejection.tangents.density import TangentDensity
from perfsamp.methods.rejection.tangents.planes import PlaneFrame
from perfsamp.methods.rejection.tangents.search import QUICK_MOVES, PlaneSearch

SPLIT = math.exp(0.5) * math.sqrt(2 / math.pi)  # the proposals that splitting a normal costs: 1.32
MOST_SPLITS = 22
MOST_NUMBERS = 1 << 27  # in the slopes of all planes, at 4 bytes each
MOST_NANOSECONDS = 3e11  # of making them
CHEAP = 2.5e4  # nanoseconds a draw, under which another envelope is always kept
GAIN = 2.0  # The planes must be forecast to be so many times quicker than it, with their set-up.
SAMPLED = 512  # orthants, for a forecast


class PlaneDesign:
    """The planes that make `draws` the quickest. With few draws they are few, and crude.

    With no draws, only the coordinates that have a flat prior are split. Making a design takes one
    tangent. `tuned` and `log_mass` take more.
    """

    def __init__(
        self,
        density: TangentDensity,
        draws: float = USUAL_DRAWS,
        frame: PlaneFrame | None = None,
        tangents: float = 2.0,
    ) -> None:
        """`tangents` is how many the search takes for a plane."""
        self.density, self.draws, size = density, draws, density.size
        frame = frame or PlaneFrame.of(density, np.zeros(size), np.eye(size))
        self.plane_nanoseconds = tangents * (2 * density.nanoseconds + 50 * size)
        self.plane_nanoseconds += max(tangents - QUICK_MOVES - 1, 0) * 20 * size**2
        self.proposal_nanoseconds = density.nanoseconds + 100 + 40 * size
        share = min(max(draws / USUAL_DRAWS, 1 / 64), 1)  # A corner is one of many.
        most = share * min(MOST_NUMBERS / size, MOST_NANOSECONDS / self.plane_nanoseconds)
        splits = np.arange(min(size, MOST_SPLITS, int(math.log2(max(most, 1)))) + 1)
        # A normal density costs 1/√d in a coordinate that is not split.
        whole = np.append(np.cumsum(-np.log(np.minimum(frame.precisions, 1))[::-1] / 2)[::-1], 0)
        logs = splits * math.log(SPLIT) + whole[splits]
        drawing = max(draws, 1e-300) * self.proposal_nanoseconds * np.exp(logs)
        best = int(np.argmin(2.0**splits * self.plane_nanoseconds + drawing))
        self.proposals = float(np.exp(logs[best]))  # for a normal density; infinite if none serves
        self.frame = replace(frame, splits=best)
        if best < size and self.proposals < math.inf:
            error = np.max(density.tangents(frame.centre[None]).gradient_errors)
            errors = error * np.linalg.norm(frame.axes, axis=0) / np.sqrt(frame.precisions)
            self.frame = replace(self.frame, spare=np.fmin(errors + 1e-6, 0.5))

    def nanoseconds(self, proposals: float) -> float:
        """Return the time of the set-up and all the draws, at so many proposals for each."""
        drawing = self.draws * proposals * self.proposal_nanoseconds
        return 2.0**self.frame.splits * self.plane_nanoseconds + drawing

    def outruns(self, rival: float, proposals: float | None = None) -> bool:
        """Whether it is worth taking for an envelope that needs so many nanoseconds a draw."""
        each = self.nanoseconds(proposals or self.proposals) / self.draws
        return rival > CHEAP and each < min(rival / GAIN, REFUSE_FROM)

    @cached_property
    def sample(self) -> PlaneSearch:
        """Return the planes of some orthants at random, or of all if they are few."""
        return _sampled(self.density, self.frame)

    def log_mass(self) -> float:
        """Return the log mass in v, as the sample forecasts it."""
        return _log_mass(self.sample) if self.proposals < math.inf else math.inf

    def tuned(self) -> "PlaneDesign":
        """Move and turn the frame, for as long as that pays."""
        best = _sampled(self.density, replace(self.frame, splits=self.density.size))
        for _ in range(8):
            if (frame := _refitted(best)) is None:
                break
            before = _log_mass(best)
            best = min(best, _sampled(self.density, frame), key=_log_mass)
            if not _log_mass(best) < before - 0.03:
                break
        return PlaneDesign(self.density, self.draws, best.frame, best.evaluations / len(best.x))


def _sampled(density: TangentDensity, frame: PlaneFrame) -> PlaneSearch:
    if 2**frame.splits <= SAMPLED:
        return PlaneSearch(density, frame, frame.signs(np.arange(2**frame.splits)))
    signs = np.ones((SAMPLED, density.size))
    half = np.random.default_rng(0).choice([-1.0, 1.0], (SAMPLED // 2, frame.splits))
    signs[:, : frame.splits] = np.vstack([half, -half])
    return PlaneSearch(density, frame, signs)


def _log_mass(search: PlaneSearch) -> float:
    logs, frame = search.planes.log_masses, search.frame
    orthants = frame.splits * math.log(2) - math.log(len(logs))
    return float(np.logaddexp.reduce(logs)) + orthants + frame.log_volume


def _refitted(search: PlaneSearch) -> PlaneFrame | None:
    """The normal density whose gradient best fits those at the tangent points, if there is one.

    Under the posterior the gradient has mean 0, and covariance I with the point. So the fit nears
    the posterior's own mean and covariance, which a skew takes far from those at the mode.
    """
    frame, density, weights = search.frame, search.density, softmax(-search.objective)
    points, gradients = search.signs * search.x, search.signs * search.gradients
    mean: Floats = weights @ points
    weighted, inverse = (points - mean).T * weights, np.linalg.inv(frame.axes)
    try:
        hessian = np.linalg.solve(weighted @ (points - mean), weighted @ gradients)
        hessian = (hessian + hessian.T) / 2
        centre = frame.centre + frame.axes @ (mean - np.linalg.solve(hessian, weights @ gradients))
        fitted = PlaneFrame.of(density, centre, inverse.T @ hessian @ inverse)
    except np.linalg.LinAlgError:
        return None
    inside = np.isfinite(fitted.log_volume + density.tangents(centre[None]).values[0])
    return replace(fitted, splits=frame.splits) if inside else None
