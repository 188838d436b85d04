"""A plan: the model, the method and every constant, with nothing left to choose."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from perfsamp.certificate import ROUNDING
from perfsamp.config import Config
from perfsamp.errors import InputError, Unsafe
from perfsamp.models import load_model
from perfsamp.models.base import Model, NoCertificate
from perfsamp.planning.forecast import proposals_a_draw
from perfsamp.planning.tuning import SETTINGS, Candidate, Condition, tune
from perfsamp.samplers.proposal import Proposal

DIRECT_FROM = 1e5  # steps a draw
REFUSE_FROM = 1e12


@dataclass(frozen=True)
class Plan:
    config: Config
    model: Model
    tuned: Candidate | None  # None for the direct method
    notes: tuple[str, ...]

    @property
    def method(self) -> str:
        return self.tuned.method if self.tuned else "direct"

    @cached_property
    def proposal(self) -> Proposal:
        assert self.tuned is not None
        return self.tuned.weights.proposal(self.config.factory)

    @cached_property
    def block(self) -> int:
        """How many draws share a random stream: some milliseconds' worth.

        A user's chain may run uncompiled, so its blocks are smaller, to share out among workers.
        """
        if "block" in self.config.sampler:
            return int(self.config.sampler["block"])
        most = min(4096, 2**18 / len(self.model.columns))
        if self.tuned:
            most = min(
                most, (2**13 if self.model.claimed else 2**17) / self.tuned.steps(self.config)
            )
        return int(2 ** math.floor(math.log2(max(1, most))))

    def params(self) -> dict[str, Any]:
        assert self.tuned is not None
        thinning = min(1.0, self.tuned.certificate.epsilon / self.tuned.proven.epsilon)
        return self.model.params(self.tuned.shape, thinning)

    def forecast(self) -> dict[str, float] | None:
        """The steps that the config's draws will take."""
        if self.tuned is None:
            return None
        draws = self.config.draws
        return {
            name: draws * float(self.tuned.steps(self.config, draws, level))
            for name, level in (("median", 0.5), ("q95", 0.95))
        }

    def constants(self) -> dict[str, float | None]:
        """Every constant by its key; None where the method has no use for it, or it is infinite."""
        keys = ("epsilon", "lambda", "b", "A", "v_min", "v_out", "J", "beta_star", "beta", "M")
        values: dict[str, Any] = dict.fromkeys(keys, math.nan)
        if self.tuned:
            certificate = self.tuned.certificate
            if certificate.v_min > 0:
                values["J"] = np.exp(certificate.log_j())
                values["beta_star"] = np.exp(certificate.rate_limit())
            values |= certificate.by_key() | self.tuned.settings | self.tuned.shape
            values |= self.model.shown()
        return {key: float(value) if np.isfinite(value) else None for key, value in values.items()}

    def outline(self) -> dict[str, Any]:
        """What a run shows first, and records."""
        return {
            "model": self.model.name,
            "method": self.method,
            "factory": self.config.factory.name,
            "constants": self.constants(),
            "vouched_by": "user" if self.model.claimed else "perfsamp",
            "notes": list(self.notes),
            "forecast": self.forecast(),
            "requested": self.config.draws,
        }

    def document(self) -> dict[str, Any]:
        """The config with every choice written in. Planning it again gives this plan."""
        document: dict[str, Any] = {"chain": self.model.section()}
        sampler: dict[str, Any] = {"method": self.method}
        if self.tuned:
            constants = self.tuned.certificate.by_key()
            epsilon = constants.pop("epsilon")
            document |= {
                "drift": self.tuned.shape | constants,
                "minorization": {"epsilon": epsilon},
            }
            sampler |= self.tuned.settings
        return document | {
            "sampler": sampler | {"block": self.block},
            "factory": dict(vars(self.config.factory)),
            "draws": self.config.draws,
            "seed": self.config.seed,
        }


def make_plan(config: Config) -> Plan:
    model = load_model(config)
    if config.method == "direct":
        if model.claimed:
            raise InputError(
                f"{config.source}: the direct method is for the built-in models. "
                "Use mixture, excursion or auto."
            )
        return Plan(config, model, None, model.notes)
    if model.claimed:
        _refuse_inconsistent(config, model)
    may_go_direct = config.method == "auto" and not model.claimed
    try:
        best = cheapest(config, model, check=True)
    except NoCertificate as reason:
        if may_go_direct:
            return _direct_instead(config, model, f"no certificate can be proven ({reason})")
        remedy = "" if model.claimed else " Use --method direct, or change the prior or the drift."
        raise InputError(
            f"{config.source}: the {config.method} method cannot be used: {reason}.{remedy}"
        ) from None
    if may_go_direct and not (steps := float(best.steps(config))) < DIRECT_FROM:
        given = " with the declared constants" if config.declares_constants else ""
        cost = f"the best certificate{given} forecasts {steps:.2g} steps a draw"
        return _direct_instead(config, model, cost)
    notes = [f"auto picked the {best.method} method."] if config.method == "auto" else []
    if unused := sorted(config.sampler.keys() - {*SETTINGS[best.method], "block"}):
        notes.append(f"The {best.method} method has no use for sampler.{' or '.join(unused)}.")
    return Plan(config, model, best, (*model.notes, *notes))


def cheapest(config: Config, model: Model, *, check: bool) -> Candidate:
    """The best candidate of the methods allowed. With `check`, unsafe constants are refused."""
    methods = [config.method] if config.method in SETTINGS else ["excursion", "mixture"]
    if len(methods) > 1 and config.sampler.keys() & {"beta", "M", "decay"}:
        methods = ["excursion" if "decay" in config.sampler else "mixture"]
    found: list[Candidate] = []
    reasons = []
    for method in methods:
        try:
            # The form that suits one method suits the other, and a search has under a second.
            like = found[0] if found and not found[0].failed() else None
            found.append(tune(config, model, method, like))
        except NoCertificate as reason:
            reasons.append(reason)
    if not found:
        raise reasons[0]
    best = min(found, key=lambda candidate: (bool(candidate.failed()), candidate.score(config)))
    for condition in best.failed() if check else ():
        raise _refusal(config, model, best, condition)
    if check and not best.steps(config) < 1e100:
        raise NoCertificate(f"epsilon is {best.certificate.epsilon:.2g}, too small for any use")
    return best


def refuse_hopeless(plan: Plan) -> None:
    forecast = plan.forecast()
    if plan.tuned is None or forecast is None:
        return
    epsilon = plan.tuned.certificate.epsilon
    cost, unit = max(
        (forecast["median"] / plan.config.draws, "steps"),
        (float(proposals_a_draw(plan.method, plan.tuned.weights, epsilon)), "proposals"),
    )
    if cost > REFUSE_FROM:
        remedies = ["leave constants out of the config, so that they are tuned"]
        if plan.config.factory.name != "huber":
            remedies.append("use --factory huber")
        remedies.append("find a larger epsilon" if plan.model.claimed else "use --method direct")
        raise InputError(
            f"{plan.config.source}: a draw is forecast at {cost:.2g} {unit}, over the limit of "
            f"{REFUSE_FROM:.0e}: epsilon is {epsilon:.3g}, and a factory is needed from "
            f"n = {plan.proposal.offset / plan.proposal.rate:.3g}. "
            f"Either {', or '.join(remedies)}. --force runs it as it is."
        )


def _direct_instead(config: Config, model: Model, reason: str) -> Plan:
    note = f"auto picked the direct method, which is exact and runs no Markov chain: {reason}."
    return Plan(config, model, None, (*model.notes, note))


def _refuse_inconsistent(config: Config, model: Model) -> None:
    """Claims that no chain can meet."""
    claims = model.families("excursion")[0].prove({}, None)
    for name, value, least, of in (
        ("A", claims.next_drift, claims.v_min, "v_min"),
        ("b", claims.drift_offset, (1 - claims.drift_rate) * claims.v_min, "(1 - lambda) v_min"),
    ):
        if value < least * (1 - ROUNDING):
            problem = f"= {value:g} cannot be below {of} = {least:g}. Correct one of them."
            raise Unsafe(config.drift.error(name, problem))


def _refusal(config: Config, model: Model, best: Candidate, condition: Condition) -> Exception:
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
            f"beta* = {math.exp(limit):.12g}. Lower it, or leave it out."
        )
    section = {"epsilon": "minorization", "M": "sampler", "decay": "sampler"}.get(key, "drift")
    # Rounded to the safe side, so that the value shown is accepted.
    shown = limit * (1 - 1e-9 if condition.upper else 1 + 1e-9)
    return Unsafe(
        f"{config.source}: {section}.{key} = {value:.10g} is not safe: what can be proven is "
        f"{shown:.10g} or {'less' if condition.upper else 'more'}. Use that, or leave it out."
    )
