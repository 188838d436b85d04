"""All the priors of a regression, and the arithmetic of the coefficients' normal prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.posterior.corrections import Correction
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
    # Whether entry 0 is for the linear predictor at the columns' means. With several linear
    # predictors, whose coefficients follow each other, this has an entry for each.
    centred: bool | tuple[bool, ...] = False
    scales: Mapping[str, ScalePrior] = field(default_factory=dict)  # by a config's names
    column_means: Floats | None = None  # if they are not the plain means of the problem's rows
    kind: str = "given"  # or "default" or "flat", as `chain.prior` has it
    defaults: tuple[int, ...] = ()  # the coefficients that have their default prior
    corrections: tuple[Correction, ...] = ()  # where the prior above only stands in for another

    @property
    def flat(self) -> NDArray[np.bool_]:
        return np.isinf(self.sd)

    @property
    def proper(self) -> bool:
        """Return whether every prior that the samplers see is proper."""
        return not self.flat.any() and all(prior.proper for prior in self.scales.values())

    @property
    def has_evidence(self) -> bool:
        """Whether every prior is proper, after the corrections."""
        flat = self.flat.sum() + sum(not prior.proper for prior in self.scales.values())
        return bool(flat == sum(c.prior.proper and not c.base.proper for c in self.corrections))

    def split(self, predictors: int) -> list["Priors"]:
        """Return the priors of each of so many linear predictors."""
        means, sds = np.split(self.mean, predictors), np.split(self.sd, predictors)
        centred = np.broadcast_to(self.centred, predictors).tolist()
        return [
            replace(self, mean=means[at], sd=sds[at], centred=centred[at])
            for at in range(predictors)
        ]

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
