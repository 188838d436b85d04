"""The search for the best tangent point in each orthant. Any point is exact.

The best is the envelope's own mean. It minimizes the convex objective U(x) − Σ log x, summed over
the split coordinates. By duality, the objective at any x shows how far the mass could still fall.
"""

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.tangents.density import TangentDensity, Tangents
from perfsamp.methods.rejection.tangents.planes import PlaneFrame, planes_at, tangents_at

WASTE = 0.2  # about the share of the mass that the search may leave
QUICK_MOVES, MOST_MOVES = 3, 400


class PlaneSearch:
    """The planes of the orthants that have these `signs`, a row for each."""

    def __init__(self, density: TangentDensity, frame: PlaneFrame, signs: Floats) -> None:
        self.density, self.frame, self.signs = density, frame, signs
        self.x = np.zeros(signs.shape)
        self.x[:, : frame.splits] = 1.0
        tangents = tangents_at(density, frame, signs, self.x)
        self.gradients, self.objective = tangents.gradients, self._objective(self.x, tangents)
        self.planes, self.evaluations = planes_at(frame, self.x, tangents), len(signs)
        # No move mends what the stated errors cost.
        errors = tangents.value_errors + 3 * signs.shape[1] * np.asarray(tangents.gradient_errors)
        self.floor = frame.splits + frame.log_normals + float(np.fmin(errors, 1.0).min())
        self.floor += frame.tolerance
        self._pull_inside()
        for _ in range(QUICK_MOVES):
            if not len(loose := self._loose()):
                return
            self._try(loose, self._quick_move(loose))
        self._descend()

    def _objective(self, x: Floats, tangents: Tangents) -> Floats:
        values = tangents.values - np.log(x[:, : self.frame.splits]) @ np.ones(self.frame.splits)
        return np.where(np.isfinite(values + tangents.gradients.sum(axis=1)), values, np.inf)

    def _loose(self) -> Ints:
        """Return the orthants whose planes may have much more mass than they need."""
        best = self.floor - self.objective
        least, masses = np.exp(best - best.max()), np.exp(self.planes.log_masses - best.max())
        return np.flatnonzero(masses - least > WASTE * least.mean())

    def _try(self, orthants: Ints, x: Floats) -> tuple[Ints, Floats]:
        """Keep each lighter plane and each lower point. Return those places, and the gradients."""
        tangents = tangents_at(self.density, self.frame, self.signs[orthants], x)
        self.evaluations += len(orthants)
        planes, objective = planes_at(self.frame, x, tangents), self._objective(x, tangents)
        lighter = np.flatnonzero(planes.log_masses < self.planes.log_masses[orthants])
        for kept, new in zip(self.planes, planes, strict=True):
            kept[orthants[lighter]] = new[lighter]
        lower = np.flatnonzero(objective < self.objective[orthants])
        taken = orthants[lower]
        self.x[taken], self.gradients[taken] = x[lower], tangents.gradients[lower]
        self.objective[taken] = objective[lower]
        return lower, tangents.gradients

    def _pull_inside(self) -> None:
        """Move toward the centre from outside the support, or from far up a steep wall."""
        x, far = self.x.copy(), np.arange(len(self.x))
        for _ in range(40):
            slopes = np.einsum("ij,ij->i", self.gradients[far], self.x[far])
            far = far[(self.objective[far] == np.inf) | (slopes > 10 * self.density.size)]
            if not len(far):
                return
            x[far] /= 2
            self._try(far, x[far])

    def _quick_move(self, orthants: Ints) -> Floats:
        """Where the objective would be least, were the Hessian of U the identity."""
        x = self.x[orthants] - self.gradients[orthants]
        half = x[:, : self.frame.splits] / 2
        x[:, : self.frame.splits] = half + np.sqrt(half * half + 1)
        return x

    def _descend(self) -> None:
        """Newton's method, with a BFGS estimate of the Hessian of U in each orthant."""
        size, splits = self.density.size, self.frame.splits
        hessians, lengths = np.tile(np.eye(size), (len(self.x), 1, 1)), np.ones(len(self.x))
        for _ in range(MOST_MOVES):
            loose = self._loose()
            if not len(loose := loose[lengths[loose] > 1e-12]):
                return
            x, gradients, hessian = self.x[loose], self.gradients[loose], hessians[loose]
            inverses = np.zeros(x.shape)
            inverses[:, :splits] = 1 / x[:, :splits]
            diagonal = inverses**2 + 1e-12 * hessian.trace(0, 1, 2)[:, None]
            barrier = diagonal[..., None] * np.eye(size)
            steps = np.linalg.solve(hessian + barrier, (inverses - gradients)[..., None])[..., 0]
            inside = 0.9 / np.maximum(-steps * inverses, 0.9).max(axis=1)
            steps *= (lengths[loose] * inside)[:, None]
            lower, moved = self._try(loose, x + steps)
            lengths[loose] /= 4
            lengths[loose[lower]] = np.minimum(16 * lengths[loose[lower]], 1)
            hessians[loose[lower]] = _updated(
                hessian[lower], steps[lower], (moved - gradients)[lower]
            )


def _updated(hessians: Floats, steps: Floats, changes: Floats) -> Floats:
    """Return the BFGS update of each, where the gradient's change shows a positive curvature."""
    foreseen = np.einsum("nij,nj->ni", hessians, steps)
    gained = changes / np.sqrt(np.einsum("ij,ij->i", changes, steps))[:, None]
    lost = foreseen / np.sqrt(np.einsum("ij,ij->i", foreseen, steps))[:, None]
    updated = hessians + gained[:, None] * gained[..., None] - lost[:, None] * lost[..., None]
    return np.where(np.isfinite(updated).all(axis=(1, 2), keepdims=True), updated, hessians)
