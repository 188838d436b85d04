"""All the priors of a regression, and the arithmetic of the coefficients' normal prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.posterior.scale_priors import ScalePrior


class JointNormalPrior(NamedTuple):
    """The density exp(log_height − |root·z − shift|²/2), in any coordinates z.

    The root has a row for each coefficient whose prior is not flat. The height is that of the
    density in β. A `z` is one point, or has a row for each point.
    """

    root: Floats
    shift: Floats
    log_height: float = 0.0

    @classmethod
    def flat(cls, size: int) -> "JointNormalPrior":
        return cls(np.empty((0, size)), np.empty(0))

    def residuals(self, z: Floats) -> Floats:
        return z @ self.root.T - self.shift

    def penalty(self, z: Floats) -> Floats:
        """Return how far the log density is below its greatest."""
        return np.asarray(np.square(self.residuals(z)).sum(axis=-1) / 2)

    def gradient(self, z: Floats) -> Floats:
        """Return the gradient of the penalty."""
        return self.residuals(z) @ self.root


@dataclass(frozen=True, eq=False)
class Priors:
    """Independent normal or flat priors on the coefficients, and a prior for each scale."""

    mean: Floats
    sd: Floats  # infinite where the prior is flat
    centred: bool = False  # whether entry 0 is for the linear predictor at the columns' means
    scales: Mapping[str, ScalePrior] = field(default_factory=dict)  # by a config's names
    column_means: Floats | None = None  # if rows have been left out since the priors were set
    kind: str = "given"  # or "default" or "flat", as `chain.prior` has it

    @property
    def flat(self) -> NDArray[np.bool_]:
        return np.isinf(self.sd)

    @property
    def proper(self) -> bool:
        """Whether every prior is proper, so that there is an evidence."""
        return not self.flat.any() and all(prior.proper for prior in self.scales.values())

    def normal(self, to_beta: Floats, origin: Reals = 0.0) -> JointNormalPrior:
        """Return the coefficients' prior in z, where β = origin + to_beta·z.

        With an intercept, z[0] alone must give the linear predictor at these rows' means.
        """
        stated, given = to_beta.copy(), ~self.flat
        if self.centred:
            stated[0, 1:] = 0.0
            if self.column_means is not None:
                stated[0] = self.column_means @ to_beta
        mean, sd = (self.mean - origin)[given], self.sd[given]
        log_height = -float(np.log(np.sqrt(2 * np.pi) * sd).sum())
        return JointNormalPrior(stated[given] / sd[:, None], mean / sd, log_height)
