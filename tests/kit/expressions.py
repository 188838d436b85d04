"""Expression graphs for the tests of their bounds: written by hand, or at random."""

import numpy as np

from perfsamp.methods.rejection.boxes.builder import GraphBuilder
from perfsamp.methods.rejection.boxes.operations import ROW_WISE, Op

FUNCTIONS = [op for op in Op if op >= Op.STEP]
OTHERS = [op for op in ROW_WISE if op < Op.STEP]


class Term:
    """A node with Python's arithmetic. `term.log()` applies `Op.LOG`, and so on."""

    __array_ufunc__ = None

    def __init__(self, builder, node):
        self.builder, self.node = builder, node

    def apply(self, op, *others):
        build = self.builder
        nodes = [one.node if isinstance(one, Term) else build.constant(one) for one in others]
        return Term(build, build.apply(op, self.node, *nodes))

    def __getattr__(self, name):
        return lambda *others: self.apply(Op[name.upper()], *others)

    def __add__(self, other):
        return self.add(other)

    def __sub__(self, other):
        return self.subtract(other)

    def __mul__(self, other):
        return self.multiply(other)

    def __neg__(self):
        return self * -1

    def __rsub__(self, other):
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def sum(self):
        return Term(self.builder, self.builder.sum(self.node))


def graph_of(function, dimension):
    builder = GraphBuilder(dimension)
    return builder.finish(function(*(Term(builder, j) for j in range(dimension))).node)


def normal(residual, sd):
    return -0.5 * residual.square_over(sd.square()) - sd.log() - np.log(2 * np.pi) / 2


def constants_for(op, rng):
    if op == Op.POWER:
        return [rng.choice([-3, -2, -1.5, -0.5, 0, 0.3, 1, 1.5, 2.5, 3, 4])]
    if op == Op.POISSON:
        return [rng.choice([0, 0.5, 1, 7, 1000])]
    return list(rng.choice([0.3, 0.5, 1, 1.5, 2, 2.5, 3, 7, 40], ROW_WISE[op][0] - 1))


def random_term(rng, parameters, depth, rows=3):
    """Squares and positive factors are common, so that most functions stay in their domains."""

    def inner():
        return random_term(rng, parameters, depth - 1, rows)

    def data():
        return rng.normal(size=rng.choice([1, rows])) * 10 ** rng.uniform(-1, 1)

    if depth <= 0:
        one, two = (parameters[j] for j in rng.integers(len(parameters), size=2))
        return [one, one * data() + data(), one * data() + two][rng.integers(3)]
    if rng.random() < 0.45:
        op, operand = FUNCTIONS[rng.integers(len(FUNCTIONS))], inner()
        if op in (Op.LOG, Op.SQRT, Op.GAMMALN, Op.POISSON) and rng.random() < 0.7:
            operand = operand.square() + 0.1
        return operand.apply(op, *constants_for(op, rng))
    op = OTHERS[rng.integers(len(OTHERS))]
    if op == Op.SCALE:
        return (inner() * data()).sum()
    if op == Op.SQUARE_OVER:
        return inner().square_over(inner().exp() if rng.random() < 0.7 else inner())
    if op == Op.WHERE and rng.random() < 0.5:  # The branch that is not taken is NaN.
        guard = inner()
        return guard.where(guard.apply([Op.SQRT, Op.LOG][rng.integers(2)]) * data(), inner())
    if op == Op.WHERE:
        return inner().where(inner(), [inner(), -np.inf, -1e300][rng.choice([0, 0, 1, 2])])
    return inner().apply(op, *(inner() for _ in range(ROW_WISE[op][0] - 1)))


def random_density(rng, dimension):
    """A sum of random terms with either sign, often with a sum of squares among them."""

    def function(*parameters):
        total = random_term(rng, parameters, rng.integers(4)) * rng.normal(0, 3)
        if rng.random() < 0.5:
            total = total + random_term(rng, parameters, rng.integers(3)) * rng.normal(0, 3)
        if rng.random() < 0.6:
            residual = random_term(rng, parameters, rng.integers(3)) - rng.normal(size=3)
            scale = parameters[-1]
            variance = [scale.square(), scale.exp(), 10 ** rng.uniform(-3, 1)][rng.integers(3)]
            total = total - residual.square_over(variance)
        return total.sum()

    return graph_of(function, dimension)


def random_boxes(rng, count, dimension):
    """Most are of moderate size. Some are tiny, some overflow, and some end at 0."""
    shape = (count, dimension)
    scales = 10 ** rng.choice([-8, -1, 0, 0, 0, 0, 0.5, 1, 3], (count, 1))
    centres = rng.normal(size=shape) * scales
    widths = 10 ** (rng.choice([-11, -5, -1, 0, 0, 0, 0.5], (count, 1)) - rng.random(shape))
    lowers, uppers = centres - widths * scales, centres + widths * scales
    at_zero = rng.random(shape) < 0.1
    return np.where(at_zero & (lowers > 0), 0, lowers), np.where(at_zero & (uppers < 0), 0, uppers)


def points_in(rng, lower, upper, count):
    """Half of the coordinates are on a face, so there are vertices too. Returns θ and e."""
    e = np.clip(rng.uniform(-2, 2, (count, len(lower))), -1, 1)
    return at(lower, upper, e), e


def at(lower, upper, e):
    points = np.clip((lower + upper) / 2 + (upper - lower) / 2 * e, lower, upper)
    return np.where(e == -1, lower, np.where(e == 1, upper, points))
