"""Many states held against the ball, for `check`. No draw uses this."""

from threading import Event

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.methods.blocks.meter import Halt
from perfsamp.methods.finding import Finding, at_most
from perfsamp.models.regression.ball import point
from perfsamp.models.regression.ball.steps import Ball, Steps
from perfsamp.models.regression.envelope.inspection import rays

STATES = 24
SLOWER = 8  # A step of so many states takes about so many of a run's.
LONGEST = 12  # steps of one trial
Sighting = tuple[float, Floats]  # a state's share of the radius, and the state


def directions(steps: Steps, rng: Generator, count: int) -> Floats:
    """Return unit rows: some at random, and the rest where the chain is slowest."""
    chain, some = steps.chain, count // 6
    slowest = np.linalg.eigh(chain.shape.T @ chain.shape)[1].T[:some]
    longest = chain.rows[np.argsort(-chain.lengths)[:some]]
    return rays(np.vstack([slowest, longest]), rng, count)


@steady()
def check(
    steps: Steps, rng: Generator, count: int, abandoned: Event | None = None
) -> list[Finding]:
    """Open rounds on states that are up to 1e9 out, and follow them.

    Few of those end near the ball's edge. So each trial also follows states from the edge of a
    ball of some size that a round passes through.
    """
    opened: list[Sighting] = []
    moved: list[Sighting] = []
    size = steps.posterior.size
    while len(moved) * SLOWER < count:
        starts = directions(steps, rng, STATES) * 10 ** rng.uniform(-1, 9, (STATES, 1))
        first = steps.open(starts, rng)
        opened.append(_outermost(first))
        radius = first.radius * 10 ** rng.uniform(np.log10(0.01 / size / first.radius), 0)
        edge = np.vstack([np.zeros(size), radius * directions(steps, rng, STATES)])
        for ball in (first, Ball(edge + rng.standard_normal(size), radius)):
            for _ in range(LONGEST):
                if abandoned and abandoned.is_set():
                    raise Halt
                ball = steps.move(ball, rng)
                moved.append(_outermost(ball))
                if point.probability(ball.radius, size) > 0.999:
                    break
    return [
        _finding(steps, "first_ball", "distance/radius, as a round opens", opened),
        _finding(steps, "ball", "distance/radius, after a step", moved),
    ]


def _outermost(ball: Ball) -> Sighting:
    depths = np.nan_to_num(ball.depths(), nan=np.inf)
    return float(depths.max()), ball.points[1 + depths.argmax()].copy()


def _finding(steps: Steps, key: str, claim: str, seen: list[Sighting]) -> Finding:
    depth, state = max(seen, key=lambda pair: pair[0])
    return at_most(key, claim, depth, 1, steps.coefficients(state).tolist())
