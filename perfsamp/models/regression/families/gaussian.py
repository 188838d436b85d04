"""A normal error, whose sd is `sigma` or is known for each row, with any group terms."""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.models.regression.design.expression import spread
from perfsamp.models.regression.design.response import REAL
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.families.base import Family, RowData
from perfsamp.models.regression.posterior.offer import Offer
from perfsamp.models.regression.posterior.priors import Units
from perfsamp.models.regression.posterior.problem import Problem


class Gaussian(Family):
    name, response = "gaussian", REAL

    def units(self, design: Design, source: str) -> Units:
        """With known errors the response may be constant, and their median is then its size."""
        y = design.y if design.offset is None else design.y - design.offset
        if not (size := spread(y) or (0.0 if design.se is None else float(np.median(design.se)))):
            raise InputError(
                f"{source}: the response is the same in every row used, so sigma has no posterior. "
                "Check that the formula names the right column."
            )
        return Units(float(y[0] + np.mean(y - y[0])), size)

    def scales(self, design: Design) -> tuple[str, ...]:
        return ("sigma",) if design.se is None else ()

    def offer(self, problem: Problem) -> Offer:
        from perfsamp.models.regression.scales.boxes import refusals
        from perfsamp.models.regression.scales.boxes.reduction import Reduction
        from perfsamp.models.regression.scales.boxes.sampler import BoxSampler, cuts

        refusals.refuse_plainly(problem)
        stage("Summing over the rows")
        with steady():
            data = Reduction(problem)
            refusals.refuse_improper(problem)
        if not (data.spare or data.known) and any(term.size == 2 for term in data.terms):
            raise refusals.saturated(problem)
        return Offer(cuts(data), lambda: BoxSampler(data))

    def mean(self, eta: Floats, own: Floats) -> Floats:
        return eta

    def slope(self, eta: Floats, own: Floats) -> Floats:
        return np.ones_like(eta)

    def simulate(self, rng: Generator, eta: Floats, own: Floats, known: RowData) -> Floats:
        return eta + _sd(own, known) * rng.standard_normal(eta.shape)

    def log_likelihood(self, y: Floats, eta: Floats, own: Floats, known: RowData) -> Floats:
        sd = _sd(own, known)
        logs: Floats = -(((y - eta) / sd) ** 2) / 2 - np.log(sd * math.sqrt(2 * math.pi))
        return logs


def _sd(own: Floats, known: RowData) -> Floats:
    return own if known.se is None else known.se


FAMILY = Gaussian()
