"""`model: regression`: a config to a `Problem`, and what each method needs of it.

The heavy modules are imported where they are needed, so that other models start no slower.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from threading import Event
from typing import TYPE_CHECKING, Any

from perfsamp.core.suggestion import suggestion
from perfsamp.display.layout import Notify
from perfsamp.display.stages import stage
from perfsamp.inputs.config import Config
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Unavailable
from perfsamp.methods.blocks.streams import check_stream
from perfsamp.methods.chains.driving import Driven
from perfsamp.methods.coupling.protocol import Coalescing, Outlook
from perfsamp.methods.finding import Finding
from perfsamp.methods.rejection.protocol import Enveloped, Rejection, envelope_kind
from perfsamp.models.regression.design.data_key import DATA_KEYS, DESIGN, data_section, read_design
from perfsamp.models.regression.design.expression import short
from perfsamp.models.regression.families import NAMES, family_named
from perfsamp.models.regression.families.base import Family
from perfsamp.models.regression.posterior.prior_config import prior_kind, read_prior
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.scale_priors import read_scale_priors
from perfsamp.models.regression.samplers import SamplerFactory, choose_sampler

if TYPE_CHECKING:
    from perfsamp.models.regression.ball.steps import Steps
    from perfsamp.models.regression.posterior.density import LogConcavePosterior

_ELSEWHERE = {  # how the names of other tools begin
    ("binomial", "bernoulli", "logistic"): "logit, or probit",
    ("normal", "linear"): "gaussian",
    ("cumulative",): "ordinal",
}


class Regression(Enveloped, Coalescing):
    name = "regression"

    def __init__(self, config: Config) -> None:
        for key in (key for key in DATA_KEYS if key in config.chain):
            raise config.chain.error(key, "belongs under chain.data, beside `file`. Move it.")
        config.refuse_constants("a regression")
        chain = config.chain.allow("model", "family", "formula", "data", "prior", "scale_priors")
        self.source, self.family = config.source, _family(chain)
        self.formula = chain.text("formula")
        self.envelope = envelope_kind(config)
        prior_kind(chain)
        self.design = design = read_design(chain, config.folder, self.family.response)
        units = self.family.units(design, self.source)
        self.prior = read_prior(chain, design, units)
        scale_priors = read_scale_priors(chain, design, self.family.scales(design), units.size)
        self.columns = (
            *(f"beta[{name}]" for name in design.names),
            *self.family.auxiliary(design),
            *(name for term in design.groups for name in term.scale_columns),
            *(name for term in design.groups for name in term.effect_columns),
        )
        for name in (name for name, count in Counter(self.columns).items() if count > 1):
            raise chain.error("formula", f"gives two results the name {name}. Rename a label.")
        self.problem = Problem(
            source=self.source,
            names=design.names,
            x=design.x,
            intercept=design.about["intercept"],
            priors=replace(self.prior.priors, scales=scale_priors),
            groups=design.groups,
            categories=design.categories,
            **design.arrays(),
        )

    @cached_property
    def factory(self) -> SamplerFactory:
        return choose_sampler(self.family, self.problem, self.envelope)

    @property
    def posterior(self) -> "LogConcavePosterior":
        """For coupling."""
        if not self.family.latent_normal or self.design.groups or not self.factory.posterior:
            what = "a model with groups" if self.design.groups else f"{self.family.name} regression"
            raise Unavailable(
                f"coupling does not apply to {what}, only to plain probit", "Use direct or auto."
            )
        return self.factory.posterior

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        model = printable(f"{self.family.title} regression: {' '.join(self.formula.split())}")
        priors = (prior.describe(name) for name, prior in self.problem.priors.scales.items())
        return (model, *self.design.about["notes"], self.prior.note, *priors, *self.factory.notes)

    def rejection(self) -> Rejection:
        return self.factory.build()

    def outlook(self) -> Outlook:
        from perfsamp.models.regression.ball.cost import rough_outlook

        return rough_outlook(self.posterior)

    def foresee(self, outlook: Outlook) -> Outlook:
        from perfsamp.models.regression.ball.cost import foreseen_outlook

        return foreseen_outlook(outlook, self.ball_steps)

    @cached_property
    def ball_steps(self) -> "Steps":
        from perfsamp.models.regression.ball.steps import Steps

        stage("Proving the first radius")
        return Steps(self.posterior)

    def coupler(self, notify: Notify, *, compiling: bool = True) -> Driven:
        from perfsamp.models.regression.ball.coupler import BallCoupler

        return BallCoupler(self.ball_steps)

    def test_bound(
        self, coupler: Driven, seed: int, steps: int, abandoned: Event | None = None
    ) -> list[Finding]:
        from perfsamp.models.regression.ball.inspection import check

        return check(self.ball_steps, check_stream(seed), steps, abandoned)

    def section(self) -> dict[str, Any]:
        return {
            "model": self.name,
            "family": self.family.name,
            "formula": self.formula,
            "data": {"design": self.design},
            "prior": self.prior.setting,
            **self._scale_priors(),
        }

    def _scale_priors(self) -> dict[str, Any]:
        settings = {name: prior.setting for name, prior in self.problem.priors.scales.items()}
        return {"scale_priors": settings} if settings else {}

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
        groups = [
            {"factor": term.factor, "effects": list(term.effects), "levels": len(term.levels)}
            for term in self.design.groups
        ]
        facts = ("event", "rows_used", "rows_dropped", "header_line", "levels")
        return {
            "family": self.family.name,
            "formula": self.formula,
            "prior": self.prior.setting,
            **self._scale_priors(),
            "data": {key: about[key] for key in facts},
            **({"groups": groups} if groups else {}),
            **({"categories": list(self.design.categories)} if self.design.categories else {}),
            "effects": {
                "on": about["event"],
                "ratio": self.family.ratio,
                "not_ratios": [f"beta[{name}]" for name in about["not_ratios"]],
                "tied": [f"beta[{name}]" for name in about.get("tied", ())],
            },
        }


def _family(chain: Section) -> Family:
    if "family" not in chain:
        raise chain.error("family", f"is missing. Add one of {', '.join(NAMES)}.")
    if (family := chain.text("family")) == "binomial":  # R's, with its usual link
        return family_named("logit")
    if family in NAMES:
        return family_named(family)
    for starts, ours in _ELSEWHERE.items():
        if family.lower().startswith(starts):
            raise chain.error("family", f"cannot be '{short(family)}'. Write {ours}.")
    raise chain.error(
        "family", f"is '{short(family)}', which is not supported. {suggestion(family, NAMES)}"
    )


def _plain(value: Any) -> Any:
    """What was read from YAML, as it can be written again."""
    if isinstance(value, Mapping):
        return {key: _plain(inside) for key, inside in value.items()}
    if isinstance(value, list):
        return [_plain(inside) for inside in value]
    return str(value) if isinstance(value, str) else value
