"""The plans that a config allows, and the cheapest of them."""

import math

from perfsamp.display.layout import Notify
from perfsamp.errors import InputError
from perfsamp.inputs.config import Config
from perfsamp.methods.base import BLOCK, Plan, Unavailable, Unsafe
from perfsamp.methods.registry import NAMES, PACKAGES, method_named
from perfsamp.models.registry import load_model


def candidates(config: Config) -> tuple[list[Plan], list[str]]:
    """Return at least one plan, and why each other method that applies has none."""
    methods = {name: method_named(name) for name in PACKAGES}
    ranges = {key: allowed for m in methods.values() for key, allowed in m.settings.items()}
    options = dict.fromkeys(key for method in methods.values() for key in method.options)
    config.sampler.allow("method", *ranges, *options, "block").declared(ranges | {"block": BLOCK})
    wanted, model = config.sampler.choice("method", NAMES, "auto"), load_model(config)
    usable = {name: m for name, m in methods.items() if isinstance(model, m.protocol)}
    if wanted not in (*usable, "auto"):
        raise InputError(
            f"{config.source}: the {wanted} method is for {methods[wanted].serves}. "
            f"Use {', '.join(usable)} or auto."
        )
    plans: list[Plan] = []
    refusals = []
    for method in dict.fromkeys(m for name, m in usable.items() if wanted in (name, "auto")):
        try:
            plans.append(method.plan(config, model, min((p.cost for p in plans), default=math.inf)))
        except Unavailable as refusal:
            refusals.append(refusal.args)
    if not plans:
        reason, *remedy = refusals[0]
        said = f"{config.source}: the {config.method} method cannot be used: {reason}."
        raise InputError(" ".join([said, *remedy]))
    return plans, [reason for reason, *_ in refusals]


def make_plan(config: Config, *, explaining: bool = False) -> Plan:
    """Return the cheapest plan. Unasked, why a method was passed over would read as a failure."""
    plans, reasons = candidates(config)
    best = min(plans, key=lambda plan: plan.cost) if plans[1:] else plans[0]  # A cost takes time.
    if config.method == "auto":
        best.notes.append(f"auto picked the {best.method} method{method_named(best.method).about}.")
        reasons += [plan.verdict() for plan in plans if plan is not best and best.cost > 0]
        if explaining and reasons:
            best.notes.append(f"It passed over the others: {'; '.join(reasons)}.")
    if unused := sorted(k for k in config.settings if k not in best.choices().get("sampler", {})):
        best.notes.append(f"The {best.method} method has no use for sampler.{' or '.join(unused)}.")
    return best


def plan_to_check(config: Config, notify: Notify) -> Plan:
    """Plan as `make_plan` does, but keep a declared constant that `run` would refuse."""
    try:
        plan = make_plan(config)
    except Unsafe as refusal:
        plan = refusal.plan
        plan.notes.append(f"`run` refuses this config, so it is tested as declared. {refusal}")
    for note in (*plan.model.notes, *plan.notes):
        notify(note)
    return plan
