"""A config's own plan beside the one that tuning would give it, and the latter as a config."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from perfsamp.errors import InputError
from perfsamp.inputs.config import Config
from perfsamp.inputs.section import Section
from perfsamp.methods.base import Plan
from perfsamp.models.paper.metropolis import Metropolis, best_gamma
from perfsamp.models.user_chain.claims import ClaimedChain
from perfsamp.models.user_chain.search import describe_choice
from perfsamp.runs.planning.choice import candidates, make_plan

NOTHING_NAMED = (
    "Your constants are claims, so only the sampler's settings are tuned, as they are in any run "
    "that leaves them out. To search the small set and V too, name their params in chain.tune, as "
    "in {c: [0.5, 3]}, and compute the constants in the chain's `constants`."
)


def compare(config: Config, search_gamma: bool) -> dict[str, Plan]:
    """Return the plans `declared` and `tuned`, and `auto` if it would take another method."""
    declared, free = make_plan(config), config
    if config.declares_constants and not declared.choices():  # Show what auto turned down.
        declared = next((plan for plan in candidates(config)[0] if plan.choices()), declared)
    if not declared.model.claimed:  # A user's constants are claims, not choices.
        free = replace(free, drift=Section({}, config.source, "drift"), epsilon=None)
    if search_gamma and not isinstance(declared.model, Metropolis):
        raise InputError("--search-gamma is for the metropolis model alone. Leave it out.")

    def tuned(method: str) -> Plan:
        wanted = replace(free, sampler=Section({"method": method}, config.source, "sampler"))
        if search_gamma:
            chain = {"model": Metropolis.name, "params": {"gamma": best_gamma(wanted)}}
            wanted = replace(wanted, chain=Section(chain, config.source, "chain"))
        if isinstance(declared.model, ClaimedChain):
            return _searched(wanted, declared.model)
        return make_plan(wanted, explaining=True)

    plans = {"declared": declared, "tuned": tuned(config.method)}
    if config.method != "auto" and (best := tuned("auto")).method != config.method:
        plans["auto"] = best
    return plans


def _searched(config: Config, model: ClaimedChain) -> Plan:
    note = NOTHING_NAMED
    if model.spans:
        params = config.chain.section("params").values | model.cheapest(config, model.spans)
        chain = Section(config.chain.values | {"params": params}, config.source, "chain")
        config, note = replace(config, chain=chain), describe_choice(model.spans, params)
    plan = make_plan(config, explaining=True)
    plan.notes.append(note)
    return plan


def tuning_outline(plan: Plan) -> dict[str, Any]:
    """Return a plan's outline, with the params that `chain.tune` names, if any."""
    if isinstance(model := plan.model, ClaimedChain) and model.spans:
        return plan.outline() | {"params": {key: model.values[key] for key in model.spans}}
    return plan.outline()


def tuned_document(plan: Plan, folder: Path) -> dict[str, Any]:
    """Return the plan as a config to keep in `folder`.

    It still points to its chain or data file.
    """
    config, document = plan.config, plan.document()

    def moved(path: str) -> str:
        return os.path.relpath(os.path.realpath(path), os.path.realpath(folder))

    document["chain"] = plan.model.linked(config, moved)
    del document["sampler"]["block"]
    if not config.seeded:
        del document["seed"]
    return document
