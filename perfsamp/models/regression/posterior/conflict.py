"""A notice where a default prior conflicts with the data. No draw depends on it.

For a scale it rests on the draws. For the coefficients it comes before them, and rests on the
normal approximation at the mode. Let a prior's residual there be r, in its own sds, and let it give
the share ρ of the precision. The data's own estimate then lies r/√(1 − ρ) sds from what the prior
predicts of it, and the prior has moved the posterior by about r·√ρ of its sds.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.expression import listed
from perfsamp.models.regression.posterior.priors import JointNormalPrior, Priors
from perfsamp.models.regression.posterior.scale_priors import SHAPE, scale_column, scale_title

SURPRISE, SHIFT = 3.0, 0.1  # A conflict passes both, in sds.
FAR_TAIL = 5.9  # An exponential passes so many times its mean as rarely as a normal passes 3 sds.


def conflict_notes(
    priors: Priors,
    names: tuple[str, ...],
    prior: JointNormalPrior,
    mode: Floats,
    to_beta: Floats,
    pooled: bool,
) -> tuple[str, ...]:
    """`prior` is in coordinates v, with β = mode + to_beta·v, that make the posterior standard.

    If the posterior is `pooled` over groups, the true one is wider and moves further.
    """
    shares, residuals = np.square(prior.root).sum(axis=1), np.abs(prior.shift)
    surprising = residuals > SURPRISE * np.sqrt(np.maximum(1 - shares, 1e-6))
    moved = pooled | (residuals * np.sqrt(shares) > SHIFT)
    places = np.intersect1d(
        np.flatnonzero(~priors.flat)[surprising & moved], np.array(priors.defaults, int)
    )
    if not len(places):
        return ()
    found = [names[place] for place in places]
    if any(name.startswith("cut[") for name in found):  # A cut has no prior of its own.
        remedy = worded("chain.prior", "flat")
    else:
        precision = np.eye(len(mode)) - prior.root.T @ prior.root  # the likelihood's
        alone = mode - to_beta @ np.linalg.lstsq(precision, prior.shift @ prior.root, 1e-12)[0]
        sizes = np.max(
            [2 * np.abs(alone), 4 * priors.sd, 10 * np.linalg.norm(to_beta, axis=1)], axis=0
        )
        wider = {
            names[at]: f"normal(0, {10 ** math.ceil(math.log10(sizes[at])):g})" for at in places
        }
        remedy = worded("chain.priors", wider)
    return (
        printable(
            f"The default prior of {listed(found)} conflicts with the data, and pulls the "
            f"estimates toward itself. To let the data decide, give {remedy}."
        ),
    )


def scale_conflicts(settings: Mapping[str, Any], medians: Mapping[str, float]) -> list[str]:
    """`settings` are the scales' priors as a run records them, and `medians` are by column."""
    notes = []
    for name, prior in settings.items():
        median = medians.get(scale_column(name))
        if not (median and isinstance(prior, Mapping) and prior["law"] == "exponential"):
            continue
        scale = median**-0.5 if name == SHAPE else median
        if scale > FAR_TAIL * prior["scale"]:
            wider = {name: {"law": "exponential", "scale": float(f"{3 * scale:.1g}")}}
            notes.append(
                f"The prior of {scale_title(name)} conflicts with the data, and pulls it down. To "
                f"let the data decide, give {worded('chain.scale_priors', wider)}."
            )
    return list(map(printable, notes))
