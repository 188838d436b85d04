"""The coefficients' posterior at one corner, as the tangent planes take it.

It is log-concave, as an integral of a log-concave function is (Prékopa 1973). Any centre and
coordinates give exact draws. Those near the mode and the Hessian there give them quickly.
"""

import math

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.tangents.density import Tangents
from perfsamp.models.regression.posterior.improper import beyond_floats
from perfsamp.models.regression.posterior.likelihood import ROUNDING
from perfsamp.models.regression.scales.groups.model import CornerTerms, GroupModel

ROUGH = 0.1  # the margin of the log likelihood while the mode is sought
DIFFERENCE = 0.3  # the step in v of the gradient's differences, which give the Hessian
MOST_STEPS = 100


class CornerDensity:
    """With z = centre + to_z·v, it is exp(log_height − U(v)), without the corner's own height."""

    rounding = 0.0  # The model's own allowance covers its density.
    log_share = 0.0  # roughly, of the heaviest corner's mass

    def __init__(self, model: GroupModel, terms: CornerTerms, start: Floats, to_z: Floats) -> None:
        self.model, self.terms, self.size = model, terms, len(start)
        self.nanoseconds, self.margin, self.log_height = model.nanoseconds, ROUGH, 0.0
        # In the crossed term's first cell, the likelihood is taken where its intercepts are 0.
        self.seen = np.arange(self.size) < (model.size if terms.faint else self.size)
        self.centre, self.to_z = start * self.seen, to_z
        self._descend()
        root = terms.prior.root @ self.to_z
        self.precision: Floats = root.T @ root

    def aim_for(self, error: float) -> None:
        """Set the margin so that a gradient's error is about this."""
        in_proportion = self.margin * min(error / self.rough_error, 1.0)
        self.margin = max(min(in_proportion, error**2 / (4 * self.curvature)), 1e-11)

    def tangents(self, points: Floats) -> Tangents:
        z = self.centre + points @ self.to_z.T
        values, gradients, value_errors, errors = self._likelihood(z)
        values += self.terms.prior.penalty(z) + self.log_height
        gradients += self.terms.prior.gradient(z) @ self.to_z
        if ungrouped := self.model.ungrouped:
            more = ungrouped.tangents(z, self.to_z)
            values, gradients = values + more.values, gradients + more.gradients
            value_errors, errors = value_errors + more.value_errors, errors + more.gradient_errors
        usable = np.isfinite(values + value_errors + errors + gradients.sum(axis=1))
        return Tangents(
            np.where(usable, values, np.inf),
            np.where(usable[:, None], gradients, 0.0),
            np.where(usable, value_errors, 0.0),
            np.where(usable, errors, 0.0),
        )

    def _likelihood(self, z: Floats) -> Tangents:
        """Return the tangents of minus the log likelihood, with the effects integrated out."""
        model, hidden = self.model, ~self.seen
        points = self.terms.points.take(np.zeros(len(z), int))._replace(z=z * self.seen)
        faint = model.sds[-1].least * np.eye(self.size)[:, hidden]
        directions = np.hstack([self.to_z * self.seen[:, None], faint])
        logs, gradients, errors, curvatures = model.integrals.tangents(
            points, directions, self.margin
        )
        self.curvature = float(curvatures[0])
        value_errors = self.margin + ROUNDING * np.abs(logs)
        if self.terms.faint:
            # The intercepts r·a lower the value by at most slope·|a|, for any r in the cell.
            slope = np.linalg.norm(gradients[:, self.size :], axis=1) + errors
            value_errors += slope * np.linalg.norm(z[:, hidden], axis=1)
            errors += slope * np.linalg.norm(self.to_z[hidden], 2)
        return Tangents(-logs, -gradients[:, : self.size], value_errors, errors)

    def _value(self, z: Floats) -> float:
        value = float(self.terms.prior.penalty(z))
        if self.model.ungrouped:
            value += float(self.model.ungrouped.value(z))
        points = self.terms.points._replace(z=z[None] * self.seen)
        return value - self.model.integrals.within(points, ROUGH)[0] if value < np.inf else np.inf

    def _descend(self) -> None:
        """Take Newton's steps, until one is short and the coordinates fit the Hessian."""
        prior, ungrouped = self.terms.prior, self.model.ungrouped
        stencil = DIFFERENCE * np.eye(self.size + 1, self.size, -1)
        for _ in range(MOST_STEPS):
            z, to_z = self.centre, self.to_z
            values, gradients, _, errors = self._likelihood(z + stencil @ to_z.T)
            if not np.isfinite(errors[0]):
                raise beyond_floats(self.model.source)
            if not np.isfinite(errors).all():
                self.to_z = to_z / 10
                continue
            if self.margin > 3 * (margin := 1 / math.sqrt(self.curvature)):
                self.margin = margin  # Large counts magnify the rule's error in the gradient.
                continue
            differences = (gradients[1:] - gradients[0]) / DIFFERENCE
            curvatures, axes = np.linalg.eigh(differences + differences.T)
            hessian = (axes * np.maximum(curvatures / 2, 0.0)) @ axes.T
            hessian += (root := prior.root @ to_z).T @ root
            value, gradient = values[0] + prior.penalty(z), gradients[0] + prior.gradient(z) @ to_z
            if ungrouped:
                more = ungrouped.tangents(z[None], to_z)
                value, gradient = value + more.values[0], gradient + more.gradients[0]
                hessian += ungrouped.hessian(z, to_z)
            curvatures, axes = np.linalg.eigh(hessian)
            change = axes / np.sqrt(np.clip(curvatures, 0.01, 1e4))
            self.to_z, step = to_z @ change, -gradient @ change
            distance, self.rough_error = math.sqrt(step @ step), float(errors[0])
            step = self.to_z @ step
            fits = curvatures[0] > 0.2 and curvatures[-1] < 5
            if fits and distance < 1.5 and not (ungrouped and distance > 0.3):
                self.centre, self.log_height = z + step, distance**2 / 2 - float(value)
                return
            for _ in range(60):
                if self._value(z + step) < value + 2 * ROUGH:
                    self.centre = z + step
                    break
                step /= 2
        raise beyond_floats(self.model.source)
