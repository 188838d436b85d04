"""Forecasts of work, in nanoseconds of a usual core. They depend on the model's sizes alone."""

from collections.abc import Callable

import numpy as np

from perfsamp.models.regression.scales.boxes.reduction import Reduction

CACHE = 1 << 18  # numbers in the largest array of a batch
BUDGET, LONG_BUDGET = 8e9, 1.6e11
IN_SIGHT = 20  # log proposals a draw


class Costs:
    def __init__(self, data: Reduction) -> None:
        levels, width = data.levels, data.width
        pairs = sum(term.size == 2 for term in data.terms)
        scales = 1 + len(data.terms) + 2 * pairs
        effects = levels.size * levels.count + width
        self.proposal = 40.0 + 30 * scales
        self.factorization = 100 + 8.0 * levels.roots.size + 0.1 * data.between.work
        self.factorization += width**2 * (6 + width / 100)
        self.draw = 15.0 * effects * (1 + levels.size) + 2 * width**2 + data.parts.size
        self.tangent = 300 * scales + 4 * self.factorization
        self.split = (3 + scales) * (150.0 + 60 * len(data.terms) + 700 * pairs)
        self.round = 1e6
        self.least_in_round = int(np.clip(self.round / (self.tangent + self.split), 2, 64))
        self.most_at_once = max(CACHE // max(width**2, levels.size * effects, 64), 1)
        self.most_drawn = max(CACHE // (effects * max(levels.size, 1)), 1)
        self.usual_boxes = 8 * 4 ** min(scales, 6)
        # A pair's bound is loose near a correlation of ±1, so its end comes in sight late.
        self.patience = self.usual_boxes * 8**pairs if scales <= 6 else 0

    @property
    def too_large(self) -> bool:
        return bool(self.usual_boxes * (self.tangent + self.split) > LONG_BUDGET)

    def allow(
        self, work: float, boxes: int, log_proposals: float, rounded: Callable[[], bool]
    ) -> bool:
        """Set-up passes its first budget if the end is in sight, or it has made few boxes yet.

        More boxes do not cure rounding. `rounded` takes a factorization, and so is asked last.
        """
        if work >= LONG_BUDGET:
            return False
        if work < BUDGET or log_proposals < IN_SIGHT:
            return True
        return boxes < self.patience and (boxes < self.usual_boxes or not rounded())
