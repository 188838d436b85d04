"""The orders of the coupling method, carried out on a ball and the real state.

The real state is simulated at every step, and must be found inside the ball. It takes nothing from
the block's stream but a seed, when a round has failed. So it cannot affect where a round coalesces,
and a block's draws do not depend on the state that it inherits.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.methods.chains.driving import Act, Contradiction
from perfsamp.methods.coupling import rounds
from perfsamp.methods.coupling.rounds import COALESCED, PROBABILITY, WIDTH
from perfsamp.methods.finding import FAULT
from perfsamp.models.regression.ball import point
from perfsamp.models.regression.ball.steps import Ball, Steps, close

# The radius is the cells' WIDTH. From VECTORS on come the centre, the real state, and these two.
RATE, VECTORS = 3, 4  # RATE is the share of the radius that the last step left.
KEPT, ROW = 2, 3


class BallCoupler:
    address = None
    compiled = True  # NumPy lets go of the GIL.

    def __init__(self, steps: Steps) -> None:
        self.steps, self.size = steps, steps.posterior.size
        self.act: Act = self._act
        self.plain_act: Act = self._act

    def new_cells(self) -> Floats:
        return np.zeros(VECTORS + 4 * self.size)

    def kernel(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        return steady()(function)

    def explain(self, error: BaseException, cells: Floats) -> str:
        if isinstance(error, Contradiction | OverflowError):
            return str(error)
        return f"a step of the probit chain raised {error!r}. {FAULT}"

    def _act(self, what: int, cells: Floats, params: Any, rng: Generator) -> int:
        vectors = cells[VECTORS:].reshape(4, self.size)
        ball = Ball(vectors[:2], float(cells[WIDTH]))
        match what:
            case rounds.OPEN:
                vectors[:2], cells[WIDTH] = _checked(self.steps.open(ball.points[1:], rng))
                cells[RATE] = 1.0
                return 1
            case rounds.MOVE:
                vectors[:2], cells[WIDTH] = _checked(self.steps.move(ball, rng))
                cells[RATE] = cells[WIDTH] / ball.radius
                return 2  # the centre's, and the real state's
            case rounds.CLOSE:
                vectors[1], cells[COALESCED] = close(_checked(self.steps.aim(ball, rng)), rng)
                return 2
            case rounds.KEEP:
                vectors[KEPT] = vectors[1]
            case rounds.LOOK:
                cells[PROBABILITY] = point.probability(ball.radius * cells[RATE], self.size)
            case rounds.OUTPUT:
                vectors[ROW] = self.steps.coefficients(vectors[KEPT])
                if not np.isfinite(vectors[ROW]).all():
                    raise OverflowError("a draw passed 1e308. Rescale the data's columns.")
                return VECTORS + ROW * self.size
        return 0


def _checked(ball: Ball) -> Ball:
    if not (depth := ball.depths()[0]) <= 1:
        raise Contradiction(
            f"the real state left the ball that should hold every state: it was {depth:.9g} radii "
            f"from the centre. {FAULT}"
        )
    return ball
