"""From a config to the cheapest certificate, and the refusal of a constant that is not safe."""

import math

from perfsamp.errors import InputError
from perfsamp.inputs.config import Config
from perfsamp.inputs.numbers import FRACTION, POSITIVE, ROUNDING, Range
from perfsamp.methods.base import Unsafe
from perfsamp.methods.regeneration.plan import RegenerationPlan
from perfsamp.methods.regeneration.protocol import NoCertificate, Regenerating
from perfsamp.methods.regeneration.tuning import SETTINGS, Candidate, Condition, Declared, tune

KAPPA = Range(above=1, most=1e12)
RANGES = {"beta": Range(above=1), "M": POSITIVE, "kappa": KAPPA, "decay": FRACTION}


def cheapest(config: Config, model: Regenerating) -> Candidate:
    """Return the best candidate of the samplers allowed, or the nearest miss."""
    settings, least = config.sampler.declared(RANGES), config.factory.least_kappa
    if settings.get("kappa", least) < least * (1 - ROUNDING):
        raise config.sampler.error(
            "kappa",
            f"= {settings['kappa']:g} has 1/kappa above 1 - omega, which the flegal-herbei "
            "factory does not allow.",
            f"Raise it to {least:.13g}, or lower factory.omega.",
        )
    methods = [config.method] if config.method in SETTINGS else ["excursion", "mixture"]
    if len(methods) > 1 and settings.keys() & {"beta", "M", "decay"}:
        methods = ["excursion" if "decay" in settings else "mixture"]
    given, reasons = Declared(config.epsilon, settings, config.factory), []
    found: list[Candidate] = []
    for method in methods:
        try:
            # The form that suits one method suits the other, and a search has under a second.
            like = found[0] if found and not found[0].failed() else None
            found.append(tune(given, model, method, like))
        except NoCertificate as reason:
            reasons.append(reason)
    if not found:
        raise reasons[0]
    return min(found, key=lambda candidate: (bool(candidate.failed()), candidate.score()))


def safe_plan(config: Config, model: Regenerating) -> RegenerationPlan:
    best = cheapest(config, model)
    plan = RegenerationPlan(config, model, best.method, best)
    if model.claimed:
        _refuse_inconsistent(plan)
    elif not math.isfinite(best.proven.next_drift):
        raise NoCertificate(
            "the bound on PV overflows, past 1e308, the largest float. "
            "Check the units of the data, of the prior and of `drift`"
        )
    for condition in best.failed():
        raise _refusal(plan, condition)
    if not best.steps() < 1e100:
        raise NoCertificate(_why_endless(best))
    return plan


def _why_endless(best: Candidate) -> str:
    constants = best.certificate
    if constants.epsilon < 1e-30:
        return f"epsilon is {constants.epsilon:.2g}, too small for any use"
    sizes = ", ".join(f"{key} = {value:.3g}" for key, value in constants.by_key().items())
    return f"the forecast overflows, or passes 1e100 steps a draw, with {sizes}"


def _refuse_inconsistent(plan: RegenerationPlan) -> None:
    """Refuse claims that no chain can meet."""
    claims = plan.tuned.certificate
    for name, value, least, of in (
        ("A", claims.next_drift, claims.v_min, "v_min"),
        ("b", claims.drift_offset, (1 - claims.drift_rate) * claims.v_min, "(1 - lambda) v_min"),
    ):
        if value < least * (1 - ROUNDING):
            problem = f"= {value:g} cannot be below {of} = {least:g}. Correct one of them."
            raise Unsafe(str(plan.config.drift.error(name, problem)), plan)


def _refusal(plan: RegenerationPlan, condition: Condition) -> Exception:
    config, model, best = plan.config, plan.model, plan.tuned
    key, value, limit = condition.key, float(condition.value), float(condition.limit)
    if key == "drift":
        reason = f"no drift can be proven: the best lambda is {value:.6g}, and it must be below 1"
        if not model.declared:
            return NoCertificate(reason)
        return InputError(
            f"{config.source}: {reason}. Enlarge the small set, or leave `drift` out."
        )
    if key in ("beta", "M") and not best.certificate.v_min > 0:
        return NoCertificate("the mixture method needs v_min above 0, so raise drift.K")
    if key in ("beta", "M") and key not in config.sampler:
        return NoCertificate("beta* is too near 1 for floating point")
    if key == "beta":
        return Unsafe(
            f"{config.source}: sampler.beta = {math.exp(value):.12g} must lie between 1 and "
            f"beta* = {math.exp(limit):.12g}. Lower it, or leave it out.",
            plan,
        )
    section = {"epsilon": "minorization", "M": "sampler", "decay": "sampler"}.get(key, "drift")
    # Rounded to the safe side, so that the value shown is accepted.
    shown = limit * (1 - 1e-9 if condition.upper else 1 + 1e-9)
    return Unsafe(
        f"{config.source}: {section}.{key} = {value:.10g} is not safe: what can be proven is "
        f"{shown:.10g} or {'less' if condition.upper else 'more'}. Use that, or leave it out.",
        plan,
    )
