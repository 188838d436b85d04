"""A log-concave posterior by rejection from its tangent planes, or from its radial envelope.

The planes cost about 1.32 proposals a draw for each coordinate, whatever the rows are. The radial
envelope is far cheaper where rows are many. So the choice is by forecast, with no clock or seed.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.methods.base import Bounds
from perfsamp.methods.rejection.loop import Evaluation, PointArrays, Proposals
from perfsamp.methods.rejection.pilot import run_pilot
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.methods.rejection.radial.display import KEYS, envelope_plot, envelope_table
from perfsamp.methods.rejection.tangents.density import TangentPosterior
from perfsamp.methods.rejection.tangents.design import MOST_SPLITS, PlaneDesign
from perfsamp.methods.rejection.tangents.envelope import TangentEnvelope


class TangentSampler(Rejection):
    """The forecast is from a sample of the orthants. All the planes are made when first needed."""

    kind = "planes"

    def __init__(self, posterior: TangentPosterior, design: PlaneDesign) -> None:
        self.posterior, self.design = posterior, design
        self.names, self.width = posterior.names, len(posterior.names)
        self.log_mass_error, self.most_in_batch = posterior.log_scale_error, 1 << 12
        self.sample: TangentEnvelope | None = TangentEnvelope(design, sampled=True)
        evaluations = int(np.clip(1e7 / posterior.nanoseconds, 100, 4000))
        laplace = posterior.size / 2 * math.log(2 * math.pi) - design.log_mass()
        pilot = run_pilot(self, 4000, laplace, evaluations)
        self.sample, self.proposals = None, pilot.proposals
        spared = (1 - pilot.evaluated) * posterior.nanoseconds
        self.nanoseconds = self.proposals * (design.proposal_nanoseconds - spared)

    @cached_property
    def envelope(self) -> TangentEnvelope:
        with steady():
            envelope = TangentEnvelope(self.design)
        stage("")
        if envelope.log_mass == math.inf:
            raise _out_of_reach(self.posterior)
        return envelope

    @cached_property
    def log_mass(self) -> float | None:  # type: ignore[override]
        return self.figures()["log_mass"] if self.posterior.proper_prior else None

    def prepare(self) -> None:
        _ = self.envelope

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        return (self.sample or self.envelope).propose(rng, count, far)

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        (v,), posterior = points, self.posterior
        return Evaluation(-posterior.rise(v), lambda _, places: posterior.coefficients(v[places]))

    def coordinates(self, points: PointArrays) -> Floats:
        return self.posterior.coefficients(points[0])

    def figures(self) -> dict[str, float]:
        log_mass = self.posterior.log_scale + self.envelope.log_mass
        return {"planes": self.envelope.count, "log_mass": log_mass}

    @steady()
    def bounds(self, rows: int) -> Bounds:
        """In the radial envelope's form, along the directions of some proposals."""
        (v,), _, _ = self.propose(np.random.default_rng(0), 10_000)
        lengths = np.linalg.norm(v, axis=1)
        directions = (v / lengths[:, None])[: min(self.affordable(3e8 / rows), 400)]
        profile = []
        for radius in np.arange(1, rows + 1) * float(f"{lengths.max() / rows:.2g}"):
            rises = np.minimum(self.posterior.rise(radius * directions), 1e300)
            bound = -self.envelope.log_envelope(radius * directions).max()
            figures = radius, bound, rises.min(), np.median(rises), np.mean(lengths > radius)
            profile.append(dict(zip(KEYS, map(float, figures), strict=True)))
        table = envelope_table(profile, "The bound is the planes' least, over the same directions.")
        return Bounds(profile, table, lambda: envelope_plot(profile))

    def advice(self) -> str:
        return _advice(self.posterior)


@steady()
def cheaper_sampler(
    posterior: TangentPosterior, radial: Callable[[], Rejection | None] | None, kind: str = "auto"
) -> Rejection:
    """`radial` builds the posterior's radial sampler, if it has one. `kind` may name the choice."""
    rival = radial() if radial and kind != "planes" else None
    if rival and kind == "radial":
        return rival
    cost, design = rival.nanoseconds if rival else math.inf, PlaneDesign(posterior)
    if design.outruns(cost):
        stage("Placing the tangent planes")
        design = design.tuned()
        if design.log_mass() < math.inf:
            planes = TangentSampler(posterior, design)
            if not rival or design.outruns(cost, planes.proposals):
                return planes
    if not rival:
        raise _out_of_reach(posterior)
    return rival


def _advice(posterior: TangentPosterior) -> str:
    return (
        f"Tangent planes reach about {MOST_SPLITS} parameters, and this model has "
        f"{posterior.size:,}. Use fewer terms, merge rare levels, or give {worded('chain.prior')} "
        "a smaller sd."
    )


def _out_of_reach(posterior: TangentPosterior) -> InputError:
    return InputError(f"{posterior.source}: this model is out of reach. {_advice(posterior)}")
