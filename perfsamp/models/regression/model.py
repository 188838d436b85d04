"""`model: regression`: a config to a `Problem`, and what each method needs of it.

The heavy modules are imported where they are needed, so that other models start no slower.
"""

import copy
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from threading import Event
from typing import TYPE_CHECKING, Any

import numpy as np

from perfsamp.display.layout import Notify
from perfsamp.display.stages import stage
from perfsamp.inputs.config import Config
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Unavailable
from perfsamp.methods.blocks.streams import check_stream
from perfsamp.methods.chains.driving import Driven
from perfsamp.methods.coupling.protocol import Coalescing, Outlook
from perfsamp.methods.finding import Finding
from perfsamp.methods.rejection.protocol import Enveloped, Rejection, envelope_kind
from perfsamp.models.regression.design.data_key import DATA_KEYS, DESIGN, data_section, read_design
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.design.weights import written_out
from perfsamp.models.regression.families.names import read_family
from perfsamp.models.regression.named_priors import explaining_flat_bases, read_named, read_priors
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.prior_config import prior_kind
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.samplers import SamplerFactory, choose_sampler

if TYPE_CHECKING:
    from perfsamp.models.regression.ball.steps import Steps


class Regression(Enveloped, Coalescing):
    name = "regression"

    def __init__(self, config: Config) -> None:
        for key in (key for key in DATA_KEYS if key in config.chain):
            raise config.chain.error(key, "belongs under chain.data, beside `file`.", "Move it.")
        config.refuse_constants("a regression")
        chain = config.chain.allow(
            "model", "family", "formula", "data", "prior", "priors", "scale_priors"
        )
        self.source, self.family = config.source, read_family(chain)
        self.formula = chain.text("formula")
        self.envelope = envelope_kind(config)
        prior_kind(chain)
        read_named(chain)
        # As it is read and stored, a design has each row once, with any weight.
        self.as_read = design = read_design(chain, config.folder, self.family.response)
        if not self.family.takes_weights(design):
            groups = " with a group term" * bool(design.groups)
            design = written_out(design, f"{self.source}: family {self.family.name}{groups}")
        self.design = design
        names = self.family.coefficients(design)
        self.columns = (
            *(f"beta[{name}]" for name in names),
            *self.family.auxiliary(design),
            *(name for term in design.groups for name in term.scale_columns),
            *(name for term in design.groups for name in term.effect_columns),
        )
        for name in (name for name, count in Counter(self.columns).items() if count > 1):
            raise chain.error("formula", f"gives two results the name {name}.", "Rename a label.")
        self.stated = read_priors(chain, design, self.family, self.columns)
        priors = self.stated.priors
        if design.weights is not None:  # From the first row, so that a constant's mean is exact.
            means = design.x[0] + np.average(design.x - design.x[0], 0, design.weights)
            priors = replace(priors, column_means=means)
        self.problem = Problem(
            source=self.source,
            names=names,
            x=design.x,
            intercept=design.about["intercept"],
            priors=priors,
            groups=design.groups,
            categories=design.categories,
            **design.arrays(),
        )

    def with_rows(self, design: Design) -> "Regression":
        """Return the model on other copies of its rows, under the same priors, for its answers."""
        other, row_data = copy.copy(self), design.arrays()
        row_data.setdefault("weights", None)
        other.design = design
        other.problem = replace(self.problem, x=design.x, groups=design.groups, **row_data)
        return other

    @cached_property
    def factory(self) -> SamplerFactory:
        with explaining_flat_bases(self.problem.priors, self.source):
            return choose_sampler(self.family, self.problem, self.envelope)

    @property
    def posterior(self) -> LogConcavePosterior:
        """Return the posterior that the coupling method samples."""
        if self.problem.priors.corrections:
            raise Unavailable("coupling takes only normal and flat priors", "Use direct or auto.")
        if not self.family.latent_normal or self.design.groups or not self.factory.posterior:
            what = "a model with groups" if self.design.groups else f"{self.family.name} regression"
            raise Unavailable(
                f"coupling does not apply to {what}, only to plain probit", "Use direct or auto."
            )
        assert isinstance(self.factory.posterior, LogConcavePosterior)
        return self.factory.posterior

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        model = printable(f"{self.family.title} regression: {' '.join(self.formula.split())}")
        return (model, *self.design.about["notes"], *self.stated.notes, *self.factory.notes)

    def rejection(self) -> Rejection:
        with explaining_flat_bases(self.problem.priors, self.source):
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
            "data": {"design": self.as_read},
            **self.stated.settings,
        }

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        return self.section() | {"data": {"design": DESIGN}}, {DESIGN: self.as_read.to_bytes()}

    def linked(self, config: Config, moved: Callable[[str], str]) -> dict[str, Any]:
        data = data_section(config.chain)
        given = _plain(data.values)
        for key in ("file", "design"):
            if isinstance(given.get(key), str):
                given[key] = moved(str(data.file(key, config.folder)))
        return self.section() | {"data": given}

    def _betas(self, names: Sequence[str]) -> list[str]:
        return [f"beta[{name}]" for name in self.family.coefficients(self.design, names)]

    def described(self) -> dict[str, Any]:
        about = self.design.about
        groups = [
            {"factor": term.factor, "effects": list(term.effects), "levels": len(term.levels)}
            for term in self.design.groups
        ]
        facts = (
            "event",
            "rows_used",
            "rows_dropped",
            "header_line",
            "levels",
            "weights",
            "observations",
        )
        return {
            "family": self.family.name,
            "formula": self.formula,
            **self.stated.settings,
            "data": {key: about[key] for key in facts if key in about},
            **({"groups": groups} if groups else {}),
            **({"categories": list(self.design.categories)} if self.design.categories else {}),
            "effects": {
                "on": about["event"],
                "ratio": self.family.ratio,
                "not_ratios": self._betas(about["not_ratios"]),
                "tied": self._betas(about.get("tied", ())),
                **({"hazard_scale": "sigma"} if self.family.proportional_hazards else {}),
            },
        }


def _plain(value: Any) -> Any:
    """Return what was read from YAML, as it can be written again."""
    if isinstance(value, Mapping):
        return {key: _plain(inside) for key, inside in value.items()}
    if isinstance(value, list):
        return [_plain(inside) for inside in value]
    return str(value) if isinstance(value, str) else value
