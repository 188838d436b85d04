"""A config's own plan beside the one that tuning would give it, and the latter as a config."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from perfsamp.config import Config
from perfsamp.errors import InputError
from perfsamp.inputs.section import Section
from perfsamp.models.base import NoCertificate
from perfsamp.models.metropolis import AnyGamma, Metropolis
from perfsamp.models.user_file import ChainFile
from perfsamp.planning.plan import Plan, cheapest, make_plan


def compare(config: Config, search_gamma: bool) -> dict[str, Plan]:
    """The plans `declared` and `tuned`, and `auto` if it would take another method."""
    declared = make_plan(config)
    if config.method == "auto" and declared.tuned is None and config.declares_constants:
        with contextlib.suppress(NoCertificate):  # Show what auto turned down.
            declared = replace(declared, tuned=cheapest(config, declared.model, check=True))
    free = replace(config, sampler={})
    if not declared.model.claimed:  # A user's constants are claims, not choices.
        free = replace(free, drift=Section({}, config.source, "drift"), epsilon=None)
    if search_gamma and not isinstance(declared.model, Metropolis):
        raise InputError("--search-gamma is for the metropolis model alone. Leave it out.")

    def tuned(method: str) -> Plan:
        wanted = replace(free, method=method)
        if search_gamma and method != "direct":
            gamma = cheapest(wanted, AnyGamma(wanted), check=False).shape["gamma"]
            chain = {"model": Metropolis.name, "params": {"gamma": round(gamma, 3)}}
            wanted = replace(wanted, chain=Section(chain, config.source, "chain"))
        return make_plan(wanted)

    plans = {"declared": declared, "tuned": tuned(config.method)}
    if config.method != "auto" and (best := tuned("auto")).method != config.method:
        plans["auto"] = best
    return plans


def tuned_document(plan: Plan, folder: Path) -> dict[str, Any]:
    """The plan as a config to keep in `folder`. It still points to its chain or data file."""
    config, document = plan.config, plan.document()

    def moved(path: str) -> str:
        return os.path.relpath(os.path.realpath(path), os.path.realpath(folder))

    chain, data = document["chain"], config.chain.section("data")
    if isinstance(source := chain["model"], ChainFile):
        chain["model"] = f"{moved(source.path)}:{source.name}"
    for key in ("file", "summary"):
        if key in data:
            chain["data"] = {name: data.text(name) for name in data.values if name in data}
            chain["data"][key] = moved(str(config.folder / data.text(key)))
    del document["sampler"]["block"]
    if not config.seeded:
        del document["seed"]
    return document
