"""The config's `chain.prior`, for all coefficients: the default, flat, or normals."""

import re
from collections.abc import Collection, Mapping, Sequence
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
from perfsamp.models.regression.posterior.scale_priors import ScalePrior

SCALE = 2.5
OTHERS = "others"  # in a mapping by coefficient, all that are not named
_RANGES = {"mean": Range(least=-1e100, most=1e100), "sd": Range(least=1e-100, most=1e100)}


class Units(NamedTuple):
    """The centre and the size that the default priors expect of the linear predictor."""

    centre: float = 0.0
    size: float = 1.0
    intercept_scale: float = SCALE  # in sizes
    factor: str = ""  # in words, a parameter that multiplies the size
    scales: Mapping[str, ScalePrior] = {}  # the defaults that are not exponential with that size


class Choice(NamedTuple):
    priors: Priors  # with no scale
    setting: str | dict[str, Any]  # as a config gives it
    note: str


def prior_kind(chain: Section) -> str:
    """Check all that can be checked before the data are read."""
    if isinstance(chain.values.get("prior"), Mapping):
        chain.section("prior").allow(*_RANGES).required("sd")
        return "given"
    if "prior" not in chain:
        return "default"
    if (kind := str(chain.values["prior"])) not in ("default", "flat"):
        one = worded("chain.priors", {"NAME": "normal(0, 1)"})
        raise chain.error(
            "prior",
            f"cannot be '{short(kind)}'.",
            f"Write flat, default, or {{mean: 0, sd: 10}}. For one coefficient, write {one}.",
        )
    return kind


def read_prior(
    chain: Section, design: Design, names: Sequence[str], units: Units, named: Collection[int] = ()
) -> Choice:
    """Read the prior of the coefficients `names`. Those at the places `named` will get another."""
    size, kind = len(names), prior_kind(chain)
    title = "Prior of the other coefficients" if named else "Prior"
    if kind == "flat":
        flat = Priors(np.zeros(size), np.full(size, np.inf), kind=kind)
        return Choice(flat, kind, f"{title}: flat.")
    if kind == "default":
        priors, words = _default(chain, design, names, units, named)
        return Choice(priors, kind, f"{title}: the default, in which {words}.")
    if not names:
        raise chain.error("prior", "is given, but this model has no coefficient.", "Remove it.")
    mean, sd = (_by_coefficient(chain.section("prior"), key, names, named) for key in _RANGES)
    setting = {
        key: dict(zip(names, values.tolist(), strict=True)) if np.ptp(values) else float(values[0])
        for key, values in (("mean", mean), ("sd", sd))
    }
    normals = {names[at]: f"N({mean[at]:g}, {sd[at]:g}^2)" for at in range(size) if at not in named}
    each = listed((f"{short(name)} {normal}" for name, normal in normals.items()), 12)
    if len(alike := set(normals.values())) == 1:
        each = f"every coefficient {alike.pop()}"
    return Choice(Priors(mean, sd), setting, f"{title}: independent, {each}.")


def _default(
    chain: Section, design: Design, names: Sequence[str], units: Units, named: Collection[int]
) -> tuple[Priors, str]:
    """Each linear predictor has the same default. Return its description too."""
    intercept, columns = design.about["intercept"], len(design.names)
    spreads = np.array(
        [1.0] * intercept + [spread(x, design.weights) for x in design.x.T[int(intercept) :]]
    )
    spreads = np.resize(spreads, len(names))
    spreads[list(named)] = 1.0
    if constant := [name for name, sd in zip(names, spreads, strict=True) if not sd]:
        raise chain.error(
            "prior",
            f"is the default, which divides by each column's sd, but {listed(constant)} is the "
            "same in every row used.",
            "Take it out of the formula, or give a prior, as in "
            f"{worded('chain.prior', {'sd': 2.5})}.",
        )
    scale, mean = SCALE * units.size, np.zeros(len(names))
    words = f"each slope is N(0, ({scale:g}{units.factor}/s)^2), with s the sd of its column"
    centred = tuple(intercept and at not in named for at in range(0, len(names), columns or 1))
    if any(centred):
        mean[::columns] = units.centre
        spreads[::columns] = SCALE / units.intercept_scale
        sd = f"({scale / spreads[0]:g}{units.factor})" if units.factor else f"{scale:g}"
        words += f", and the linear predictor at the columns' means is N({mean[0]:g}, {sd}^2)"
    priors = Priors(
        mean,
        scale / spreads,
        centred=centred if len(centred) > 1 else any(centred),
        kind="default",
        defaults=tuple(at for at in range(len(names)) if at not in named),
    )
    return priors, words if names else "there is no coefficient"


def _loose(name: str) -> frozenset[str]:
    """Drop beta[ ], spaces, backticks, R's (Intercept), and the order within an interaction."""
    bare = re.sub(r"[\s`]", "", re.sub(r"^beta\[(.*)\]$", r"\1", name))
    return frozenset(bare.replace("(Intercept)", "Intercept").split(":"))


def place_of(name: str, names: Sequence[str]) -> int | None:
    """Find the one coefficient that a user's name means."""
    if name in names:
        return names.index(name)
    places = [at for at, other in enumerate(names) if _loose(other) == _loose(name)]
    return places[0] if len(places) == 1 else None


def _by_coefficient(
    prior: Section, key: str, names: Sequence[str], named: Collection[int]
) -> Floats:
    if isinstance(prior.values.get(key), list | tuple | np.ndarray):
        raise prior.error(key, f"must be a number, or a mapping such as {{{names[0]}: 10}}.")
    if not isinstance(prior.values.get(key), Mapping):
        return np.full(len(names), prior.number(key, _RANGES[key], 0.0))
    given, values = prior.section(key), np.full(len(names), np.nan)
    rest = 0.0 if key == "mean" else np.nan
    for name in given.values:
        if (place := place_of(name, names)) is None:
            if name != OTHERS:
                hint = suggestion(name, [*names, OTHERS])
                raise prior.error(key, f"names '{short(name)}', which is no coefficient.", hint)
            rest = given.number(name, _RANGES[key])
            continue
        if not np.isnan(values[place]):
            raise prior.error(key, f"names '{short(names[place])}' twice.", "Keep one of the two.")
        values[place] = given.number(name, _RANGES[key])
    values[np.isnan(values)] = rest
    values[[place for place in named if np.isnan(values[place])]] = 1.0
    if lacking := [name for name, value in zip(names, values, strict=True) if np.isnan(value)]:
        raise prior.error(
            key, f"has no entry for {listed(lacking)}.", f"Add each, or one such as `{OTHERS}: 10`."
        )
    return values
