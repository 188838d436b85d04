"""A regression as numbers: all that its samplers know of the formula, the file and the config.

A draw has the coefficients, the family's auxiliary parameters, each group term's sds and
correlation, and then each term's effects: every level's first effect, then every level's second.
"""

from dataclasses import dataclass

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.priors import Priors


@dataclass(frozen=True, eq=False)
class Problem(RowData):
    source: str  # what errors call the config
    names: tuple[str, ...]
    x: Floats  # rows by coefficients, in the data's own units
    intercept: bool  # whether column 0 is ones
    priors: Priors
    groups: tuple[GroupTerm, ...] = ()
    categories: tuple[str, ...] = ()
