"""A regression whose formula is nonlinear. Its curve is traced, as a user's likelihood is.

A run keeps the design and the formula, from which the same graph is made again.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from perfsamp.errors import InputError, worded
from perfsamp.inputs.config import Config
from perfsamp.inputs.priors import NamedPrior
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Unavailable
from perfsamp.methods.rejection.boxes.errors import NotANumberError
from perfsamp.methods.rejection.boxes.graph import MAX_PARAMETERS
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.models.likelihood.curve import Curve
from perfsamp.models.likelihood.curve_families import curve_family
from perfsamp.models.likelihood.curve_formula import (
    CurveFormula,
    curve_parameters,
    pointing_to_priors,
    reading_formula,
)
from perfsamp.models.likelihood.log_posterior import LogPosterior
from perfsamp.models.likelihood.prior_box import PriorBox, read_proper_prior
from perfsamp.models.regression.design.data_key import read_design
from perfsamp.models.regression.design.expression import short
from perfsamp.models.regression.design.response import ResponseType
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.families.base import Family
from perfsamp.models.regression.model import Regression
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.problem import Problem

if TYPE_CHECKING:
    from perfsamp.models.regression.posterior.density import LogConcavePosterior

CURVE_FAMILIES: tuple[str, ...] = ("gaussian", "binomial", "poisson")
_RANGES = {"binomial": "is not between 0 and 1", "poisson": "is negative"}


def regression_model(config: Config) -> Regression:
    if parameters := curve_parameters(config.chain, config.folder):
        return NonlinearRegression(config, parameters)
    with pointing_to_priors(config.chain, config.folder):
        return Regression(config)


def read_curve_design(
    config: Config, parameters: tuple[str, ...], response: ResponseType | None
) -> Design:
    chain = config.chain
    with reading_formula(chain):
        linear = CurveFormula(chain.text("formula"), parameters).linear
    listing = Section(chain.values | {"formula": linear}, chain.source, chain.path)
    return read_design(listing, config.folder, response)


class NonlinearRegression(Regression):
    def __init__(self, config: Config, parameters: tuple[str, ...]) -> None:
        config.refuse_constants("a regression")
        chain, self.parameters = config.chain, parameters
        for key in (key for key in ("prior", "scale_priors") if key in chain):
            example = worded("chain.priors", {"sigma": "normal(0, 5)"})
            remedy = f"Give each prior by its name, as in {example}."
            raise chain.error(key, "is for linear formulas, and this one is nonlinear.", remedy)
        chain.allow("model", "family", "formula", "data", "priors", "parameters", "graph")
        self.source, self.formula = config.source, chain.text("formula")
        self.family = _family(chain)
        sent = chain.values.get("graph")  # A worker gets the envelope that the run has proven.
        self._whole = sent if isinstance(sent, LogPosterior) else None
        self.design = design = read_curve_design(config, parameters, self.family.response)
        self.as_read = design  # Weighted rows stay as they are.
        with reading_formula(chain):
            self.curve = Curve(CurveFormula(self.formula, parameters).curve, parameters, design)
        self.columns = (*self.curve.names, *self.family.auxiliary(design))
        if len(set(self.columns)) < len(self.columns):
            problem = "has a parameter named sigma, which is the name of the errors' sd."
            raise chain.error("formula", problem, "Give the parameter another name.")
        if len(self.columns) > MAX_PARAMETERS:
            problem = f"has {len(self.columns):,} parameters, and the limit is {MAX_PARAMETERS}."
            raise chain.error("formula", problem, "Index fewer by a factor, or use MCMC.")
        self.box = PriorBox(self._priors(chain.section("priors")))
        # Only its rows are used, by the refits of leave-one-out.
        flat = Priors(np.zeros(0), np.zeros(0))
        self.problem = Problem(self.source, design.names, design.x, True, flat, **design.arrays())

    def _priors(self, given: Section) -> dict[str, NamedPrior]:
        """The prior of `top` is that of each level, unless one has its own."""
        given.allow(*dict.fromkeys((*self.parameters, *self.columns)))
        priors = {}
        for name, owner in self.curve.owners.items():
            key = name if name in given or owner not in given else owner
            priors[name] = read_proper_prior(given, key)
        for name in self.family.auxiliary(self.design):
            size = self.family.units(self.design, self.source).size
            default = NamedPrior("exponential", (1 / size,))
            prior = read_proper_prior(given, name) if name in given else default
            priors[name] = prior.within(0, math.inf)
            if prior.support[1] <= 0 or not priors[name].kept_probability > 1e-200:
                raise given.error(name, "has no probability above 0.", "An sd is positive.")
        return priors

    def log_posterior(self, rows: Problem) -> LogPosterior:
        from perfsamp.models.likelihood.tracing.paths import graph_of

        def log_density(theta: Any) -> Any:
            mean = self.curve.values(theta, rows.x) * np.ones(len(rows.y))
            if rows.offset is not None:  # the log of the exposure
                mean = mean * np.exp(rows.offset)
            logs = self.family.log_likelihood(mean, theta[len(self.curve.names) :], rows)
            if rows.weights is not None:
                logs = logs * rows.weights
            return np.sum(logs) + self.box.log_density(theta)

        graph = graph_of(log_density, self.box.lower, self.box.upper)
        return LogPosterior("the formula", graph, self.box)

    def sampler(self, posterior: LogPosterior) -> Rejection:
        try:
            return posterior.sampler(self.source)
        except NotANumberError as error:
            point = np.array(list(error.point.values()))
            with np.errstate(all="ignore"):
                defined = np.isfinite(self.curve.values(point, self.design.x)).all()
            fault = _RANGES.get(self.family.name, "overflows") if defined else "has no value"
            raise InputError(
                printable(
                    f"{self.source}: in some row the curve {fault} at {self.box.shown(point)}, "
                    "inside the priors' range."
                ),
                "Narrow the priors to where it is an expected response, as with T[0, ].",
            ) from None

    def rejection(self) -> Rejection:
        self._whole = self._whole or self.log_posterior(self.problem)
        return self.sampler(self._whole)

    @property
    def posterior(self) -> "LogConcavePosterior":
        raise Unavailable("coupling does not apply to a nonlinear formula", "Use direct or auto.")

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        title = f"Nonlinear {self.family.name} regression: {' '.join(self.formula.split())}"
        # Each level has a parameter, so no factor has a baseline.
        read = (note for note in self.design.about["notes"] if " is a factor with " not in note)
        jumps = ["The curve jumps where a comparison changes, and a slope leaves that out."]
        priors = (self._whole or self.box).notes()
        return (printable(title), *read, *priors, *jumps * self.curve.jumps)

    def section(self) -> dict[str, Any]:
        return {
            "model": self.name,
            "family": self.family.name,
            "formula": self.formula,
            "parameters": list(self.parameters),
            "data": {"design": self.design},
            "priors": self.box.texts,
            "graph": self._whole,
        }

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        section, files = super().stored()
        return _without_graph(section), files

    def linked(self, config: Config, moved: Callable[[str], str]) -> dict[str, Any]:
        return _without_graph(super().linked(config, moved))

    def described(self) -> dict[str, Any]:
        about = self.design.about
        data = {key: about[key] for key in ("event", "rows_used", "rows_dropped", "header_line")}
        levels = {name[2:-1]: own for name, own in about["levels"].items()}  # from C(name)
        return {
            "family": self.family.name,
            "formula": self.formula,
            "nonlinear": True,
            **self.box.described(),
            "data": data | {"levels": levels},
        }


def _without_graph(section: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in section.items() if key != "graph"}


def _family(chain: Section) -> Family:
    name = chain.text("family")
    if (family := curve_family(name)) is None:
        raise chain.error(
            "family",
            printable(f"cannot be '{short(name)}' for a nonlinear formula."),
            f"It gives the expected response, with no link. Use {', '.join(CURVE_FAMILIES)}.",
        )
    return family
