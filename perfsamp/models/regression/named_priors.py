"""All the priors of a config. `chain.priors` has those of single parameters, in the notation."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from perfsamp.core.suggestion import suggestion
from perfsamp.errors import InputError, worded
from perfsamp.inputs import prior_notation
from perfsamp.inputs.priors import NamedPrior
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.methods.rejection.truncation import HeavyTailError
from perfsamp.models.regression.design.expression import short
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.families.base import Family
from perfsamp.models.regression.posterior.corrections import Correction, normal_base, scale_base
from perfsamp.models.regression.posterior.prior_config import place_of, read_prior
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.scale_priors import (
    SHAPE,
    read_scale_priors,
    scale_column,
    scale_named,
    scale_title,
)

KEY = "priors"


class StatedPriors(NamedTuple):
    priors: Priors
    settings: dict[str, Any]  # the keys of `chain` that give them again
    notes: tuple[str, ...]


def read_named(chain: Section) -> dict[str, NamedPrior]:
    """Read the priors by the user's names. This needs no data."""
    section = chain.section(KEY)
    named = {key: prior_notation.read_prior(section, key) for key in section.values}
    for key, prior in named.items():
        if prior.greatest_log_density() == math.inf:
            problem = f"is {prior.text}, whose density has no bound."
            raise section.error(
                key, problem, "Truncate it away from its pole, as in T[0.01, 0.99]."
            )
    return named


def read_priors(
    chain: Section, design: Design, family: Family, columns: Sequence[str]
) -> StatedPriors:
    """`columns` are those of a draw."""
    units, names = family.units(design, chain.source), family.coefficients(design)
    scales = read_scale_priors(chain, design, family.scales(design), units.size, units.scales)
    named = read_named(chain)
    coefficient_keys, scale_keys = _resolved(chain, design, family, list(scales))
    overall = read_prior(chain, design, names, units, coefficient_keys)
    mean, sd = overall.priors.mean.copy(), overall.priors.sd.copy()
    notes = [overall.note] if len(coefficient_keys) < len(names) or not names else []
    corrections = []
    for place, key in sorted(coefficient_keys.items()):
        base, log_top = normal_base(prior := named[key])
        mean[place], sd[place] = base.arguments or (0.0, math.inf)
        if prior.text != base.text:
            corrections.append(Correction(key, place, prior, base, log_top))
        is_intercept = design.about["intercept"] and place % len(design.names) == 0
        where = ", where every column is 0" if is_intercept and len(design.names) > 1 else ""
        notes.append(f"Prior of {names[place]}{where}: {prior.text}.")
    settings = {name: prior.setting for name, prior in scales.items() if name not in scale_keys}
    for name, default in scales.items():
        if name not in scale_keys:
            notes.append(default.describe(name))
            continue
        prior = _positive_part(chain, key := scale_keys[name], named[key])
        scales[name], bound = scale_base(prior, default.scale)
        if bound is not None:
            column, power = columns.index(scale_column(name)), -0.5 if name == SHAPE else 1.0
            corrections.append(Correction(key, column, prior, scales[name], bound, power))
        notes.append(f"Prior of {scale_title(name)}: {prior.text}.")
    priors = replace(
        overall.priors, mean=mean, sd=sd, scales=scales, corrections=tuple(corrections)
    )
    keys = {"scale_priors": settings, KEY: {key: prior.text for key, prior in named.items()}}
    keys = {key: value for key, value in keys.items() if value}
    return StatedPriors(priors, {"prior": overall.setting, **keys}, tuple(map(printable, notes)))


def _resolved(
    chain: Section, design: Design, family: Family, scales: list[str]
) -> tuple[dict[int, str], dict[str, str]]:
    """Return the user's key for each coefficient that has one, and for each scale.

    With several linear predictors, a column's name stands for its coefficient in each.
    """
    names = family.coefficients(design)
    elsewhere = {scale_named(key, scales) for key in chain.section("scale_priors").values}
    found: dict[int | str, str] = {}
    for key in chain.section(KEY).values:
        meant: list[int | str] = []
        if (place := place_of(key, names)) is not None:
            meant.append(place)
        elif (place := place_of(key, design.names)) is not None:
            meant.extend(range(place, len(names), len(design.names)))
        if scale := scale_named(key, scales):
            if meant:
                problem = f"names '{short(key)}', which is both a coefficient and a scale."
                remedy = f"Write beta[{short(key)}], or use {worded('chain.scale_priors')}."
                raise chain.error(KEY, printable(problem), printable(remedy))
            meant.append(scale)
        if not meant:
            problem = f"names '{short(key)}', which is no coefficient or scale of this model."
            raise chain.error(
                KEY, printable(problem), printable(suggestion(key, [*names, *scales]))
            )
        if any(target in found or target in elsewhere for target in meant):
            problem = f"names '{short(key)}', which has another prior already."
            raise chain.error(KEY, printable(problem), "Keep one of the two.")
        found |= dict.fromkeys(meant, key)
    places = {target: key for target, key in found.items() if isinstance(target, int)}
    return places, {target: key for target, key in found.items() if isinstance(target, str)}


def _positive_part(chain: Section, key: str, prior: NamedPrior) -> NamedPrior:
    prior = prior.within(0, math.inf)
    if prior.support[1] <= 0 or (prior.proper and not prior.kept_probability > 1e-200):
        problem = "has next to no probability above 0, where a scale lies."
        raise chain.section(KEY).error(key, problem, "Move it.")
    return prior


@contextmanager
def explaining_flat_bases(priors: Priors, source: str) -> Iterator[None]:
    """Reword a refusal that is due to the flat prior by way of which a scale's is sampled."""
    try:
        yield
    except HeavyTailError as error:
        for name, base in priors.scales.items():
            if base.proper or scale_column(name) not in error.columns:
                continue
            for key in (each.name for each in priors.corrections if each.base is base):
                problem = (
                    f"{source}: the prior of {scale_title(name)} is sampled by way of a flat one, "
                    "under which these data do not bound it."
                )
                example = worded("chain.priors", {key: f"normal(0, {base.scale:.1g})"})
                remedy = f"Give it an upper bound, or a prior centred at 0, as in {example}."
                raise InputError(
                    printable(problem), printable(remedy), key="chain.priors"
                ) from None
        raise
