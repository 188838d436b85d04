"""The user's function: its trace, and the tests that the trace is that function.

The graph computes with real numbers where the function overflows, or rounds a probability to 0. So
at fixed points far from the posterior's mass, the function may be lower, but hardly higher: that
would be mass that the graph lacks. At accepted draws the two must agree closely.
"""

import linecache
import traceback
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.methods.chains.opens import code_of, is_installed
from perfsamp.methods.rejection.boxes.errors import GraphTooLargeError, NotANumberError
from perfsamp.methods.rejection.boxes.undefined import nan_origin
from perfsamp.models.likelihood.log_posterior import LogPosterior
from perfsamp.models.likelihood.prior_box import PriorBox
from perfsamp.models.likelihood.tracing.algebra import Algebra
from perfsamp.models.likelihood.tracing.paths import posterior_graph, trace
from perfsamp.models.likelihood.tracing.tape import STATEFUL, SourceLine, Untraceable

FIXED_POINTS, REPEATED_POINTS, CHECKED_DRAWS = 40, 6, 60
_CLOSE = {"atol": 1e-6, "rtol": 1e-8}
_ROUGH = 0.05  # the relative error allowed where cancellation may have eaten the digits
_UNDERFLOW = -30.0  # A log-likelihood below this may come from a probability that rounds to 0.
_DEFINE_IT = "Narrow the priors to where it is defined, or return -np.inf there."


class FunctionValue(NamedTuple):
    value: float
    out_of_range: bool  # whether some step overflowed, underflowed or divided by 0


class UserFunction:
    def __init__(
        self, function: Callable[..., Any], data: Mapping[str, Any], box: PriorBox
    ) -> None:
        self.function, self.data, self.box = function, data, box
        self.tape = Algebra(box.lower, box.upper)
        code = code_of(function)
        self.definition = (code.co_filename, code.co_firstlineno) if code else ("the function", 0)

    def error(self, problem: str, remedy: str, line: SourceLine = ("", 0)) -> InputError:
        """Points to a line, or else to the function's first."""
        file, number = line if line[1] else self.definition
        source = linecache.getline(file, number).strip()[:200]
        quoted = f"\n    {printable(source)}" * bool(source)
        return InputError(printable(f"{file}, line {number}: {problem}."), remedy + quoted)

    def traced(self, label: str) -> LogPosterior:
        points = self.box.spread_points(FIXED_POINTS)
        earlier = [self._at(points[0])]  # An ordinary error is best shown by an ordinary call.
        try:
            log_likelihood = trace(self.tape, self.function, self.data)
            graph = posterior_graph(log_likelihood, self.box.log_density)
            earlier += [self._at(point) for point in points[1:REPEATED_POINTS]]
            found = [self._at(point) for point in points[::-1]][::-1]
            for first, second in zip(earlier, found, strict=False):
                if not np.isclose(first.value, second.value, 1e-12, 1e-12, equal_nan=True):
                    raise Untraceable(*STATEFUL, self._line_that_changes())
        except Untraceable as refusal:
            raise self.error(*refusal.args) from None
        except GraphTooLargeError as error:
            file, number = self.definition
            raise InputError(printable(f"{file}, line {number}: {error}")) from None
        finally:
            self.tape.closed = True
        posterior = LogPosterior(label, graph, self.box)
        self._compare_roughly(posterior, points, found)
        return posterior

    def _line_that_changes(self) -> SourceLine:
        """A second trace adds its first new node where the function first departs from itself."""
        known = len(self.tape.nodes)
        trace(self.tape, self.function, self.data)
        return self.tape.line(self.tape.nodes[known].tag if self.tape.nodes[known:] else 0)

    def _at(self, point: Floats) -> FunctionValue:
        events: list[str] = []
        try:
            with np.errstate(
                all="call", invalid="ignore", call=lambda kind, _: events.append(kind)
            ):
                returned = self.function(point.copy(), **self.data)
        except ArithmeticError:
            return FunctionValue(np.nan, True)
        except Untraceable as refusal:  # A traced value was kept from an earlier call.
            raise self.error(*refusal.args) from None
        except (Exception, SystemExit) as error:
            raise self._raised(error, point) from None
        value = np.asarray(returned[0] if isinstance(returned, tuple) else returned)
        if value.dtype.kind not in "fiu":
            what = "None" if returned is None else f"a value of type {value.dtype}"
            problem = f"the function returns {what} at {self.box.shown(point)}"
            raise self.error(problem, "Return the log-likelihood, as a real number.")
        if value.size != 1:
            raise self.error(f"the function returns {value.size:,} numbers", "Return their sum.")
        return FunctionValue(float(value.item()), bool(events))

    def _raised(self, error: BaseException, point: Floats) -> InputError:
        lines = [
            (frame.filename, frame.lineno or 0)
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename == self.definition[0] or not is_installed(frame.filename)
        ]
        said = f"{type(error).__name__}: {str(error)[:300].rstrip('.')}"
        remedy = "It must return a number, or -np.inf, everywhere in the priors' range."
        if "unpack" in said or isinstance(error, IndexError):
            remedy = f"Its first argument is the vector ({', '.join(self.box.names)})."
        problem = f"the function fails at {self.box.shown(point)}, with {said}"
        return self.error(problem, remedy, lines[-1] if lines else ("", 0))

    def _compare_roughly(
        self, posterior: LogPosterior, points: Floats, found: list[FunctionValue]
    ) -> None:
        traced = posterior.log_likelihood(points)
        for point, ours, (theirs, out_of_range) in zip(points, traced, found, strict=True):
            if np.isnan(theirs) and not out_of_range:
                raise self.not_a_number(point, _tag_of_nan(posterior, point))
            if np.isclose(ours, theirs, **_CLOSE):  # type: ignore[call-overload]
                continue
            overflowed = out_of_range and not (np.isfinite(theirs) and np.isfinite(ours))
            rounded = ours < _UNDERFLOW and theirs < ours * (1 - _ROUGH)
            if not overflowed and not rounded:
                raise self._mismatch(posterior, point, ours, theirs)

    def compare_at_draws(self, posterior: LogPosterior) -> None:
        """The draws have a stream of their own, and come before any that a run keeps."""
        batches = posterior.envelope.batches(np.random.default_rng(0), CHECKED_DRAWS)
        points = np.vstack([batch.draws for batch in batches])[:CHECKED_DRAWS]
        # These values, by which the draws were accepted, are finite.
        accepted = posterior.envelope.log_density((points,)) - self.box.log_density(points.T)
        for point, ours in zip(points, accepted, strict=True):
            theirs, out_of_range = self._at(point)
            if np.isclose(ours, theirs, **_CLOSE):  # type: ignore[call-overload]
                continue
            if out_of_range:
                raise self.error(
                    f"the function overflows or underflows at {self.box.shown(point)}, where the "
                    f"posterior has mass. It gives {theirs:.10g} for {ours:.10g}",
                    "Work with logarithms throughout, as logpdf and np.logaddexp do.",
                )
            raise self._mismatch(posterior, point, ours, theirs)

    def _mismatch(
        self, posterior: LogPosterior, point: Floats, ours: float, theirs: float
    ) -> InputError:
        if np.isnan(ours) or np.isnan(theirs):
            return self.not_a_number(point, _tag_of_nan(posterior, point))
        return self.error(
            f"the function gives {theirs:.10g} at {self.box.shown(point)}, but its trace gives "
            f"{ours:.10g}",
            "It must compute in float64, with no test of a value's type, no try that hides an "
            "error, and no change to its data.",
        )

    def not_a_number(self, point: Any, tag: int) -> InputError:
        """Calls the function there, which may raise an error of its own."""
        theirs = self._at(np.array(point, float)).value
        where = f"at {self.box.shown(point)}, inside the priors' range"
        problem, remedy = f"the log-likelihood is NaN {where}", _DEFINE_IT
        if not np.isnan(theirs):
            problem = f"this has no value {where}, though the function gives {theirs:.6g}"
            remedy = "Narrow the priors, or test the parameters before this line."
        for node in self.tape.nodes:
            in_data = node.values is not None and node.size > 1 and np.isnan(node.values).any()
            if in_data and node.tag == tag:
                remedy = "The data have NaN at this line. Leave out those rows."
        return self.error(problem, remedy, self.tape.line(tag))

    def reworded(self, error: NotANumberError) -> InputError:
        return self.not_a_number(list(error.point.values()), error.tag)


def _tag_of_nan(posterior: LogPosterior, point: Floats) -> int:
    is_nan = np.isnan(posterior.graph.evaluate(point)[0])
    return nan_origin(posterior.graph, point).tag if is_nan else 0
