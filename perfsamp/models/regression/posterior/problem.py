"""A regression as numbers: all that its samplers know of the formula, the file and the config.

A draw has the coefficients, the family's own parameters, each group term's sds and correlation, and
then each term's effects: every level's first effect, then every level's second.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.scale_priors import ScalePrior


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normals on the coefficients."""

    mean: Floats
    sd: Floats
    centred: bool  # whether entry 0 is for the linear predictor at the columns' means


@dataclass(frozen=True, eq=False)
class Problem:
    source: str  # what errors call the config
    names: tuple[str, ...]
    x: Floats  # rows by coefficients, in the data's own units
    intercept: bool  # whether column 0 is ones
    y: Floats
    trials: Floats | None
    offset: Floats | None
    prior: Prior | None  # None is flat
    se: Floats | None = None
    groups: tuple[GroupTerm, ...] = ()
    categories: tuple[str, ...] = ()
    scale_priors: Mapping[str, ScalePrior] = field(default_factory=dict)  # by a config's names
    # The columns' means that the prior speaks of, where rows have been left out since it was set.
    means: Floats | None = None

    @property
    def proper(self) -> bool:
        """Whether every prior is, so that there is an evidence."""
        return self.prior is not None and all(p.proper for p in self.scale_priors.values())
