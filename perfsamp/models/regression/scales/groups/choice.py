"""The choice between radial envelopes and tangent planes at the corners, by their forecasts."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.errors import InputError
from perfsamp.methods.rejection.corners.sampler import CornerSampler
from perfsamp.methods.rejection.deferred import CostForecast, Deferred
from perfsamp.methods.rejection.protocol import REFUSE_FROM, USUAL_DRAWS, Rejection
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood
from perfsamp.models.regression.scales.groups.model import GroupModel
from perfsamp.models.regression.scales.groups.terms import arrangements, is_slope
from perfsamp.models.regression.scales.intercepts.model import Intercepts
from perfsamp.models.regression.scales.nested.model import NestedEffects

FEW_PROPOSALS = 30.0  # One intercept keeps a radial envelope that takes no more for a draw.


@steady()
def cheapest_model(
    problem: Problem, likelihood: GroupedLikelihood, kind: str
) -> tuple[GroupModel, CostForecast]:
    """`kind` may name the envelope. Only the planes serve a slope or several nested terms."""
    ways = list(arrangements(problem.groups))
    single = [way for way in ways if len(way.nested) == 1 and not is_slope(way.nested[0])]
    radial = Intercepts(problem, likelihood, single[0]) if single and kind != "planes" else None
    found: list[tuple[GroupModel, CostForecast]] = []
    if radial and (kind == "radial" or radial.arrangement == ways[0]):
        found.append((radial, forecast := radial.forecast()))
        if kind == "radial" or forecast.proposals < FEW_PROPOSALS:
            return found[0]
    planes = NestedEffects(problem, likelihood, ways[0])
    found.append((planes, forecast := planes.forecast()))
    if radial and len(found) == 1 and 10 * radial.set_up < forecast.total:
        found.append((radial, radial.forecast()))
    return min(found, key=lambda pair: (not pair[1].in_reach, pair[1].total))


def group_sampler(
    problem: Problem,
    likelihood: GroupedLikelihood,
    kind: str,
    advise: Callable[[], str],
    in_support: Callable[[Floats], Any] | None,
) -> Rejection:
    def build(model: GroupModel) -> Rejection:
        model.advise = advise
        sampler = CornerSampler(model, str(model.kind))
        sampler.in_support = in_support
        return sampler

    model, forecast = cheapest_model(problem, likelihood, kind)
    if not forecast.in_reach:
        model.advise = advise
        deferred = Deferred(forecast, partial(build, model), model.advice)
        deferred.names = tuple(scale.name for scale in model.scales)
        deferred.width, deferred.kind = model.width, model.kind
        return deferred
    if kind != "auto":
        return build(model)

    def other_kind(to_beat: float) -> Rejection | None:
        """Build the other kind of envelope, and return it if its draws take less time."""
        with suppress(InputError):
            wanted = "planes" if model.kind == "radial" else "radial"
            other, cost = cheapest_model(problem, likelihood, wanted)
            if other.kind == wanted and cost.in_reach and cost.total < USUAL_DRAWS * to_beat:
                built = build(other)
                return built if built.nanoseconds < to_beat else None
        return None

    # The forecast saw few corners. At another, either kind may fail or prove far looser.
    try:
        sampler = build(model)
    except InputError:
        if model.kind == "planes" and (radial := other_kind(REFUSE_FROM)):
            return radial
        raise
    if sampler.proposals > max(FEW_PROPOSALS, 3 * forecast.proposals):
        return other_kind(sampler.nanoseconds) or sampler
    return sampler
