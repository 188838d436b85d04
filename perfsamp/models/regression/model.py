"""`model: regression`: a config to a `Problem`, and what that offers to each method.

The heavy modules are imported where they are needed, so that other models start no slower.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from perfsamp.arrays import Floats
from perfsamp.blocks.streams import check_stream
from perfsamp.chains.driving import Driven
from perfsamp.config import Config
from perfsamp.display.layout import Notify
from perfsamp.display.stages import stage
from perfsamp.inputs.section import Section
from perfsamp.inputs.suggestion import suggestion
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Unavailable
from perfsamp.methods.coupling.offer import Coalescing, Terms
from perfsamp.methods.direct.offer import Enveloped, Rejection
from perfsamp.methods.finding import Finding
from perfsamp.model import Panels
from perfsamp.models.regression.expression import short
from perfsamp.models.regression.priors import prior_kind, read_prior
from perfsamp.models.regression.problem import Problem
from perfsamp.models.regression.source import DESIGN, RESPONSE_KEYS, data_section, read_design

if TYPE_CHECKING:
    from perfsamp.models.regression.ball.steps import Steps
    from perfsamp.models.regression.posterior import Posterior

# Each family, and what it calls exp(β).
RATIOS = {"logit": "odds_ratio", "probit": None, "poisson": "rate_ratio"}


class Regression(Enveloped, Coalescing):
    name = "regression"

    def __init__(self, config: Config) -> None:
        for key in (key for key in RESPONSE_KEYS if key in config.chain):
            raise config.chain.error(key, "belongs under chain.data, beside `file`. Move it.")
        config.refuse_constants("a regression")
        chain = config.chain.allow("model", "family", "formula", "data", "prior")
        self.source, self.family = config.source, _family(chain)
        self.formula = chain.text("formula")
        prior_kind(chain)
        self.design = design = read_design(chain, config.folder, self.family == "poisson")
        self.prior = read_prior(chain, design)
        self.columns = tuple(f"beta[{name}]" for name in design.names)
        self.problem = Problem(
            family=self.family,
            names=design.names,
            x=design.x,
            intercept=design.about["intercept"],
            y=design.y,
            trials=design.trials,
            offset=design.offset,
            prior=self.prior.prior,
        )

    @cached_property
    def posterior(self) -> "Posterior":
        from perfsamp.models.regression.posterior import Posterior

        return Posterior(self.problem, self.source)

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        model = printable(f"{self.family.title()} regression: {' '.join(self.formula.split())}")
        return (model, *self.design.about["notes"], self.prior.note, *self.posterior.notes)

    def rejection(self) -> Rejection:
        from perfsamp.models.regression.direct import RegressionSampler

        return RegressionSampler(self.posterior)

    def terms(self) -> Terms:
        if self.family != "probit":
            raise Unavailable(
                f"coupling does not apply to {self.family} regression, only to probit",
                "Use direct or auto.",
            )
        from perfsamp.models.regression.ball.cost import rough_terms

        return rough_terms(self.posterior)

    def foresee(self, terms: Terms) -> Terms:
        from perfsamp.models.regression.ball.cost import foreseen_terms

        return foreseen_terms(terms, self.ball_steps)

    @cached_property
    def ball_steps(self) -> "Steps":
        from perfsamp.models.regression.ball.steps import Steps

        stage("Proving the first radius")
        return Steps(self.posterior)

    def coupler(self, notify: Notify, *, compiling: bool = True) -> Driven:
        from perfsamp.models.regression.ball.coupler import BallCoupler

        return BallCoupler(self.ball_steps)

    def test_bound(self, coupler: Driven, seed: int, steps: int) -> list[Finding]:
        from perfsamp.models.regression.ball.inspection import check

        return check(self.ball_steps, check_stream(seed), steps)

    def section(self) -> dict[str, Any]:
        return {
            "model": self.name,
            "family": self.family,
            "formula": self.formula,
            "data": {"design": self.design},
            "prior": self.prior.setting,
        }

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        return self.section() | {"data": {"design": DESIGN}}, {DESIGN: self.design.to_bytes()}

    def linked(self, config: Config, moved: Callable[[str], str]) -> dict[str, Any]:
        data = data_section(config.chain)
        given = _plain(data.values)
        for key in ("file", "design"):
            if isinstance(given.get(key), str):
                given[key] = moved(str(data.file(key, config.folder)))
        return self.section() | {"data": given}

    def described(self) -> dict[str, Any]:
        about = self.design.about
        facts = ("event", "rows_used", "rows_dropped", "header_line", "levels")
        return {
            "family": self.family,
            "formula": self.formula,
            "prior": self.prior.setting,
            "data": {key: about[key] for key in facts},
            "effects": {
                "on": about["event"],
                "ratio": RATIOS[self.family],
                "not_ratios": [f"beta[{name}]" for name in about["not_ratios"]],
            },
        }

    def plots(self, draws: Floats, rng: Generator) -> list[Panels]:
        from perfsamp.models.regression.plots import regression_plots

        return regression_plots(self.design, self.family, draws, rng)


def _family(chain: Section) -> str:
    if "family" not in chain:
        raise chain.error("family", "is missing. Add logit, probit or poisson.")
    if (family := chain.text("family")) in RATIOS:
        return family
    if family.lower().startswith(("binomial", "bernoulli", "logistic")):
        raise chain.error("family", f"cannot be '{short(family)}'. Write logit, or probit.")
    raise chain.error(
        "family", f"is '{short(family)}', which is not supported. {suggestion(family, RATIOS)}"
    )


def _plain(value: Any) -> Any:
    """What was read from YAML, as it can be written again."""
    if isinstance(value, Mapping):
        return {key: _plain(inside) for key, inside in value.items()}
    if isinstance(value, list):
        return [_plain(inside) for inside in value]
    return str(value) if isinstance(value, str) else value
