"""Every enclosure and every piece holds for the values that the interpreter computes."""

import numpy as np
import pytest
from scipy.optimize import minimize

from expressions import (
    FUNCTIONS,
    at,
    constants_for,
    graph_of,
    normal,
    points_in,
    random_boxes,
    random_density,
)
from perfsamp.methods.rejection.boxes import enclosure as columns
from perfsamp.methods.rejection.boxes import functions
from perfsamp.methods.rejection.boxes.interpreter import Interpreter, compiled_functions, draw_from
from perfsamp.methods.rejection.boxes.operations import ROW_WISE, Op
from perfsamp.methods.rejection.boxes.pieces import PEAK, piece_heights
from perfsamp.methods.rejection.boxes.tape import NEEDS_FORM

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Bounded:
    """One box of a graph, bounded from a random reference."""

    def __init__(self, interpreter, lower, upper, rng):
        self.interpreter, self.lower, self.upper = interpreter, lower, upper
        self.work = interpreter.workspace()
        start = np.clip(rng.uniform(-1.5, 1.5, (1, len(lower))), -1, 1)
        self.boxes, _ = interpreter.bound(lower[None], upper[None], start, -np.inf, self.work)

    def heights(self, e):
        return piece_heights(np.repeat(self.boxes.pieces, len(e), axis=0), e)

    def excess(self, e):
        logs = self.interpreter.log_density(at(self.lower, self.upper, e))
        return np.nan_to_num(logs - self.heights(e), nan=-np.inf)

    def assert_holds(self, rng, count=64):
        tape, slots = self.interpreter.tape, self.work.slots
        points, e = points_in(rng, self.lower, self.upper, count)
        values = np.empty((len(slots), count))
        compiled_functions().evaluate(tape, points, values, np.empty(count))
        column = slots.T[:, :, None]
        assert not (values < column[columns.LOW]).any()
        assert not (values > column[columns.HIGH]).any()
        assert not np.isnan(values[slots[:, columns.NANS] == columns.NEVER]).any()
        assert np.isnan(values[slots[:, columns.NANS] == columns.ALWAYS]).all()
        forms = column[columns.CENTRE] + slots[:, columns.GRADIENT :].astype(np.longdouble) @ e.T
        outside = np.abs(values - forms) > column[columns.ERROR]
        assert not outside[tape.code[:, NEEDS_FORM] == 1].any()
        assert self.excess(e).max() <= 0
        return e

    def assert_holds_at_the_worst_point(self, rng):
        e = self.assert_holds(rng)
        found = minimize(
            lambda x: min(-self.excess(x[None])[0], 1e100),
            e[self.excess(e).argmax()],
            method="Nelder-Mead",
            bounds=[(-1, 1)] * e.shape[1],
            options={"maxfev": 30},
        )
        assert found.fun >= 0


def each_box(graph, rng, count):
    interpreter = Interpreter(graph)
    for lower, upper in zip(*random_boxes(rng, count, graph.dimension), strict=True):
        yield Bounded(interpreter, lower, upper, rng)


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_on_random_boxes(seed):
    rng, finite = np.random.default_rng(seed), []
    for _ in range(60):
        for box in each_box(random_density(rng, rng.integers(1, 4)), rng, 16):
            box.assert_holds(rng)
            finite.append(np.isfinite(box.boxes.log_masses[0]))
        box.assert_holds_at_the_worst_point(rng)
    assert np.mean(finite) > 0.6


@pytest.mark.parametrize("op", FUNCTIONS, ids=lambda op: op.name)
def test_each_function_with_either_sign(op):
    """The slope cancels the function's own, so that the curvature decides the bound."""
    rng = np.random.default_rng(op)
    for weight in (30, -30) * (1 if ROW_WISE[op][0] == 1 else 6):
        known, slope = constants_for(op, rng), rng.normal()

        def density(x, weight=weight, known=known, slope=slope):
            return x.apply(op, *known).sin() * 0.001 + (x.apply(op, *known) + x * slope) * weight

        for box in each_box(graph_of(density, 1), rng, 80 if not known else 20):
            box.assert_holds(rng, 128)


X, Y = np.array([0.5, 1.0, 2.0, 3.5]), np.array([2.1, 1.4, 0.9, 0.2])
MODELS = {
    "decay": lambda a, b, c: normal(Y - a * (-X * b).exp(), c),
    "one residual": lambda a, b, c: -30 * (a * b - 0.3).square_over(c.square()) + 9 * a + 9 * c,
    "tilted square": lambda a, b, c: -20 * (a.sin() + b * c).square() + 12 * a,
    "log scale": lambda a, b, c: -(Y - a - b.square() * X).square_over(c.exp()) - c,
    "student": lambda a, b, c: -(c.square() + 1) * (Y - a - b * X).square().log1p(),
    "products": lambda a, b, c: 20 * a * b - 20 * b * c,
    "poisson": lambda a, b, c: (a.square() * (b * X).exp() + c.square()).poisson(np.round(9 * Y)),
    "logit": lambda a, b, c: 20 * ((a * b + c * X) * 0.4 - (a * b + c * X).softplus()),
    "log link": lambda a, b, c: 50 * ((a.sin() + c) * Y - (a.sin() + c).exp()) + b,
    "mixture": lambda a, b, c: normal(Y - a, c).logaddexp(normal(Y - b, c)),
    "softmax": lambda a, b, c: 9 * (a - (a * X).logaddexp(b + c)),
    "support": lambda a, b, c: (a - b).where(normal(Y - a, c), -np.inf),
    "onset": lambda a, b, c: (X - a).where(9 * (X - a).sqrt() + b, 0.0) + c,
    "onset in a rate": lambda a, b, c: (2 + (X - a).where(b * (X - a).sqrt(), 0.0)).poisson(Y),
    "far support": lambda a, b, c: (a - b).where(9 * (a - b).log() + c, -1e300),
    "guarded": lambda a, b, c: (a.log() + b).isfinite().where(c + a.log(), b),
    "offsets": lambda a, b, c: -1e6 * ((a + 1e8) - (b + 1e8) + c).square() + (a + 1e12).sin(),
    "steep": lambda a, b, c: -1e20 * (a + b * X + c - Y).square() + 1e19 * c,
    "steep plane": lambda a, b, c: 3e18 * a + 7e17 * b - 1.1e17 * X * c + 1e19,
    "cauchy tail": lambda a, b, c: (a.stdtr(1) * 1e6).sin() + b,
    "underflow": lambda a, b, c: ((a + 9).square_over((b + 420).exp()) * 1e180).sin() + c,
    "collinear": lambda a, b, c: -1e14 * (a + 0.3 * b - 0.7 * c).square(),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_terms_of_common_models(name):
    rng = np.random.default_rng(1)
    graph = graph_of(lambda *theta: MODELS[name](*theta).sum(), 3)
    for place, box in enumerate(each_box(graph, rng, 250)):
        box.assert_holds(rng, 128)
        if place % 50 == 0:
            box.assert_holds_at_the_worst_point(rng)


def test_control_a_piece_that_is_slightly_low():
    rng, graph = np.random.default_rng(1), graph_of(lambda a, b: -(a * b).square() + a.sin(), 2)
    box = Bounded(Interpreter(graph), np.array([1.0, 1.0]), np.array([1.01, 1.01]), rng)
    box.assert_holds_at_the_worst_point(rng)
    box.boxes.pieces[0, 2, PEAK] -= 1e-3
    with pytest.raises(AssertionError):
        box.assert_holds_at_the_worst_point(rng)


def test_a_piece_has_its_stated_mass_and_height():
    """By importance sampling, the piece's own draws give the volume of a box near its mode."""
    rng = np.random.default_rng(2)
    graph = graph_of(lambda a, b, c: -9 * (a + b * 0.8 - 0.3).square() - (b - c).square() + c, 3)
    for _ in range(20):
        lower = rng.normal(-0.5, 0.5, 3)
        upper = lower + 10 ** rng.uniform(-1, 0.3, 3)
        box = Bounded(Interpreter(graph), lower, upper, rng)
        points, heights = draw_from(
            rng, box.boxes.pieces, lower[None], upper[None], np.zeros(20_000, int)
        )
        e, inside = (2 * points - lower - upper) / (upper - lower), heights > -np.inf
        np.testing.assert_allclose(heights[inside], box.heights(e)[inside], 1e-9, 1e-9)
        masses = np.exp(box.heights(rng.uniform(-1, 1, (20_000, 3))) - box.boxes.log_masses)
        masses *= np.prod(upper - lower)
        error = np.hypot(masses.std(), inside.std()) / np.sqrt(20_000)
        assert abs(masses.mean() - inside.mean()) <= 4.5 * error


def test_the_interpreter_computes_what_numpy_does():
    rng, compared = np.random.default_rng(3), []
    for _ in range(200):
        graph, points = random_density(rng, 2), rng.normal(size=(20, 2))
        ours, theirs = Interpreter(graph).log_density(points), graph.evaluate(points)
        compared.extend(np.isclose(ours, theirs, 1e-9, 1e-9, equal_nan=True))
    assert np.mean(compared) > 0.995  # A sine of a huge number magnifies the last digit.


@pytest.mark.parametrize("op", FUNCTIONS, ids=lambda op: op.name)
def test_derivatives_and_critical_points(op):
    """Between its critical points, neither a function nor its second derivative turns."""
    rng = np.random.default_rng(op)
    for _ in range(1 if ROW_WISE[op][0] == 1 else 12):
        known = constants_for(op, rng)
        k, m = map(np.float64, [*known, 0, 0][:2])
        start, end = np.clip(functions.domain(op, k), -3, 3.1 if op < Op.GAMMALN else 12)
        x, step = np.linspace(start, end, 402)[1:-1], 1e-6
        found = [
            np.array([functions.derivatives(op, one, k, m) for one in x + move]).T
            for move in (0, step)
        ]
        np.testing.assert_allclose(found[0][0], ROW_WISE[op][1](x, *known), 1e-12, 1e-13)
        middle, change = (found[0] + found[1]) / 2, (found[1] - found[0]) / step
        np.testing.assert_allclose(middle[1:], change[:2], 1e-5, 1e-5)
        try:
            points = np.array(functions.critical_points(op, k, m, start))
        except ValueError:  # Compiled, the root of a negative number is NaN.
            points = np.array([np.nan])
        for curve in found[0][[0, 2]]:
            moves = np.diff(curve) * (np.abs(np.diff(curve)) > 1e-13)
            for turn in x[1:-1][moves[1:] * moves[:-1] < 0]:
                assert np.nanmin(np.abs(points - turn)) < 2 * (x[1] - x[0])
