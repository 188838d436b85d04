"""The config's `chain.prior`: the default, flat, or normals that are given."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.core.suggestion import suggestion
from perfsamp.errors import worded
from perfsamp.inputs.numbers import Range
from perfsamp.inputs.section import Section
from perfsamp.models.regression.design.expression import listed, short, spread
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.posterior.priors import Priors

SCALE = 2.5
OTHERS = "others"  # in a mapping by coefficient, all that are not named
_RANGES = {"mean": Range(least=-1e100, most=1e100), "sd": Range(least=1e-100, most=1e100)}


class Units(NamedTuple):
    """The centre and the size that the default priors expect of the linear predictor."""

    centre: float = 0.0
    size: float = 1.0


class Choice(NamedTuple):
    priors: Priors  # with no scale
    setting: str | dict[str, Any]  # as a config gives it
    note: str


def prior_kind(chain: Section) -> str:
    """All that can be checked before the data are read."""
    if isinstance(chain.values.get("prior"), Mapping):
        chain.section("prior").allow(*_RANGES).required("sd")
        return "given"
    if "prior" not in chain:
        return "default"
    if (kind := str(chain.values["prior"])) not in ("default", "flat"):
        raise chain.error(
            "prior", f"cannot be '{short(kind)}'. Write flat, default, or {{mean: 0, sd: 10}}."
        )
    return kind


def read_prior(chain: Section, design: Design, units: Units) -> Choice:
    size = len(design.names)
    if (kind := prior_kind(chain)) == "flat":
        return Choice(
            Priors(np.zeros(size), np.full(size, np.inf), kind=kind), kind, "Prior: flat."
        )
    if kind == "default":
        return _default(chain, design, units)
    section, names = chain.section("prior"), design.names
    if not names:
        raise chain.error("prior", "is given, but this model has no coefficient. Remove it.")
    mean, sd = (_by_coefficient(section, key, names) for key in _RANGES)
    setting = {
        key: dict(zip(names, values.tolist(), strict=True)) if np.ptp(values) else float(values[0])
        for key, values in (("mean", mean), ("sd", sd))
    }
    distributions = [f"N({centre:g}, {width:g}^2)" for centre, width in zip(mean, sd, strict=True)]
    each = f"every coefficient {distributions[0]}"
    if len(set(distributions)) > 1:
        each = listed(
            (
                f"{short(n)} {distribution}"
                for n, distribution in zip(names, distributions, strict=True)
            ),
            12,
        )
    return Choice(Priors(mean, sd), setting, f"Prior: independent, {each}.")


def _default(chain: Section, design: Design, units: Units) -> Choice:
    intercept = design.about["intercept"]
    spreads = np.array([1.0] * intercept + [spread(x) for x in design.x.T[int(intercept) :]])
    if constant := [name for name, sd in zip(design.names, spreads, strict=True) if not sd]:
        raise chain.error(
            "prior",
            f"is the default, which divides by each column's sd, but {listed(constant)} is the "
            "same in every row used. Take it out of the formula, or give a prior, as in "
            f"{worded('chain.prior', {'sd': 2.5})}.",
        )
    scale, mean = SCALE * units.size, np.zeros(len(spreads))
    parts = [f"each slope is N(0, ({scale:g}/s)^2), with s the sd of its column"]
    if not design.names:
        parts = ["there is no coefficient"]
    if intercept:
        mean[0] = units.centre
        parts.append(f"the linear predictor at the columns' means is N({mean[0]:g}, {scale:g}^2)")
    prior = Priors(mean, scale / spreads, centred=intercept, kind="default")
    return Choice(prior, "default", f"Prior: the default, in which {', and '.join(parts)}.")


def _loose(name: str) -> frozenset[str]:
    """Without beta[ ], spaces, backticks, or the order within an interaction."""
    return frozenset(re.sub(r"[\s`]", "", re.sub(r"^beta\[(.*)\]$", r"\1", name)).split(":"))


def _by_coefficient(prior: Section, key: str, names: Sequence[str]) -> Floats:
    if isinstance(prior.values.get(key), list | tuple | np.ndarray):
        raise prior.error(key, f"must be a number, or a mapping such as {{{names[0]}: 10}}.")
    if not isinstance(prior.values.get(key), Mapping):
        return np.full(len(names), prior.number(key, _RANGES[key], 0.0))
    given, values = prior.section(key), np.full(len(names), np.nan)
    rest = 0.0 if key == "mean" else np.nan
    loose = [_loose(name) for name in names]
    for name in given.values:
        if name in names:
            place = names.index(name)
        elif loose.count(_loose(name)) == 1:
            place = loose.index(_loose(name))
        elif name == OTHERS:
            rest = given.number(name, _RANGES[key])
            continue
        else:
            known = suggestion(name, [*names, OTHERS])
            raise prior.error(key, f"names '{short(name)}', which is no coefficient. {known}")
        if not np.isnan(values[place]):
            raise prior.error(key, f"names '{short(names[place])}' twice. Keep one of the two.")
        values[place] = given.number(name, _RANGES[key])
    values[np.isnan(values)] = rest
    if lacking := [name for name, value in zip(names, values, strict=True) if np.isnan(value)]:
        raise prior.error(
            key, f"has no entry for {listed(lacking)}. Add each, or one such as `{OTHERS}: 10`."
        )
    return values
