"""A normal error, whose sd is `sigma` or is known for each row, with any group terms."""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.models.regression.design.expression import quantiles, spread
from perfsamp.models.regression.design.response import REAL
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.families.base import NormalFamily
from perfsamp.models.regression.families.links import IDENTITY_LINK
from perfsamp.models.regression.posterior.prior_config import Units
from perfsamp.models.regression.posterior.problem import Problem


class Gaussian(NormalFamily):
    name, response, link = "gaussian", REAL, IDENTITY_LINK

    def units(self, design: Design, source: str) -> Units:
        """With known errors the response may be constant, and their median is then its size."""
        y = design.y if design.offset is None else design.y - design.offset
        if not (size := spread(y, design.weights)) and design.se is not None:
            size = float(quantiles(design.se, design.weights, np.array([0.5]))[0])
        if not size:
            raise InputError(
                f"{source}: the response is the same in every row used, so sigma has no posterior. "
                "Check that the formula names the right column."
            )
        return Units(float(y[0] + np.average(y - y[0], weights=design.weights)), size)

    def scales(self, design: Design | Problem) -> tuple[str, ...]:
        return ("sigma",) if design.se is None else ()

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        return eta + _sd(auxiliary, rows) * rng.standard_normal(eta.shape)

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        sd = _sd(auxiliary, rows)
        logs: Floats = -(((rows.y - eta) / sd) ** 2) / 2 - np.log(sd * math.sqrt(2 * math.pi))
        return logs


def _sd(auxiliary: Floats, rows: RowData) -> Floats:
    return auxiliary if rows.se is None else rows.se


FAMILY = Gaussian()
