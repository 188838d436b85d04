"""The config's `chain.scale_priors`: a distribution on s > 0 for each of a model's scales.

The proofs may use two facts of every distribution here. Its density never rises with s, and the log
of that density is concave in log s.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from perfsamp.core.arrays import Reals
from perfsamp.core.suggestion import suggestion
from perfsamp.inputs.numbers import Range
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.expression import short, spread
from perfsamp.models.regression.design.stored import Design

KEY = "scale_priors"
OTHERS = "others"  # in a mapping by name, all that are not named
SHAPE = "shape"  # Its distribution is that of 1/√shape.
DISTRIBUTIONS = ("exponential", "half-normal", "half-t", "half-cauchy", "flat")
_SCALE, _DF = Range(least=1e-100, most=1e100), Range(least=0.1, most=1e6)


@dataclass(frozen=True)
class ScalePrior:
    distribution: str
    scale: float  # A flat distribution has the default's, as the size of s to expect.
    df: float = 1.0  # of a half-t; a half-Cauchy has 1
    divisor = ""  # in words, such as /sigma, if this is the prior of a ratio

    @property
    def proper(self) -> bool:
        return self.distribution != "flat"

    def log_density(self, s: Reals) -> Reals:
        """A flat distribution's density is 1."""
        x, df = np.asarray(s, float) / self.scale, self.df
        match self.distribution:
            case "flat":
                return np.zeros_like(x)
            case "exponential":
                return -x - math.log(self.scale)
            case "half-normal":
                return -x * x / 2 - math.log(self.scale * math.sqrt(math.pi / 2))
        height = -special.betaln(df / 2, 0.5) - math.log(self.scale * math.sqrt(df) / 2)
        return height - (df + 1) / 2 * np.log1p(x * x / df)

    def log_slope(self, s: Reals) -> Reals:
        """Return the slope of `log_density` against log s."""
        x = np.asarray(s, float) / self.scale
        match self.distribution:
            case "flat":
                return np.zeros_like(x)
            case "exponential":
                return -x
            case "half-normal":
                return -x * x
        return -(self.df + 1) * x * x / (self.df + x * x)

    @property
    def setting(self) -> str | dict[str, Any]:
        """Return the prior as a config gives it."""
        if not self.proper:
            return self.distribution
        return {"law": self.distribution, "scale": self.scale} | (
            {"df": self.df} if self._has_df else {}
        )

    @property
    def _has_df(self) -> bool:
        return self.distribution == "half-t"

    def describe(self, name: str) -> str:
        what = scale_title(name)
        size = (
            f", with {'mean' if self.distribution == 'exponential' else 'scale'} {self.scale:.4g}"
        )
        distribution = self.distribution.replace("cauchy", "Cauchy") + size * self.proper
        return printable(f"Prior of {what}: {distribution}{f' and {self.df:g} df' * self._has_df}.")


def scale_column(name: str) -> str:
    return f"sd[{name}]" if "|" in name else name


def scale_title(name: str) -> str:
    """Name the quantity that a scale's prior is for."""
    return f"1/sqrt({name})" if name == SHAPE else scale_column(name)


def read_scale_priors(
    chain: Section,
    design: Design,
    auxiliary: Sequence[str],
    unit: float,
    defaults: Mapping[str, ScalePrior] | None = None,
) -> dict[str, ScalePrior]:
    """`auxiliary` names the family's scales, and `unit` is the size of the linear predictor.

    A scale's default is exponential, unless `defaults` has another.
    """
    sizes = dict.fromkeys(auxiliary, unit)
    for term in design.groups:
        for name, column in zip(term.scales, term.z.T, strict=True):
            sizes[name] = unit / (spread(column, design.weights) or abs(float(column[0])) or 1.0)
    given = chain.section(KEY)
    if given.values and not sizes:
        raise chain.error(KEY, "is given, but this model has no scale. Remove it.")
    keys: dict[str, str] = {}  # the config's, by the scale's name
    for key in given.values:
        if (scale := scale_named(key, [*sizes, OTHERS])) is None:
            problem = f"names '{short(key)}', which is no scale of this model."
            raise chain.error(KEY, printable(f"{problem} {suggestion(key, [*sizes, OTHERS])}"))
        if scale in keys:
            raise chain.error(KEY, f"names '{short(scale)}' twice. Keep one of the two.")
        keys[scale] = key
    if OTHERS in keys:  # It is checked even if no scale is left for it.
        _read(given, keys[OTHERS], ScalePrior("exponential", unit))
    usual = {name: ScalePrior("exponential", size) for name, size in sizes.items()}
    usual.update(defaults or {})
    return {n: _read(given, keys.get(n, keys.get(OTHERS)), default) for n, default in usual.items()}


def _loose(name: str) -> str:
    """Return a name without sd[ ], spaces or backticks, and with 1|g for Intercept|g."""
    bare = re.sub(r"[\s`]", "", re.sub(r"^sd\[(.*)\]$", r"\1", name))
    return re.sub(r"^1\|", "Intercept|", bare)


def scale_named(key: str, names: Sequence[str]) -> str | None:
    """Find the one scale that a user's name means."""
    found = [key] if key in names else [name for name in names if _loose(name) == _loose(key)]
    return found[0] if len(found) == 1 else None


def _read(given: Section, key: str | None, default: ScalePrior) -> ScalePrior:
    if key is None or (isinstance(value := given.required(key), str) and value == "default"):
        return default
    if isinstance(value, str) and value == "flat":
        return ScalePrior("flat", default.scale)
    if not isinstance(value, Mapping):
        raise given.error(key, "must be flat, default, or as in {law: half-cauchy, scale: 5}.")
    entry = given.section(key)
    entry.required("law")
    if (distribution := entry.choice("law", DISTRIBUTIONS, "")) == "flat":
        entry.allow("law")
        return ScalePrior(distribution, default.scale)
    if distribution == "half-t":
        entry.allow("law", "scale", "df")
        return ScalePrior(distribution, entry.number("scale", _SCALE), entry.number("df", _DF))
    return ScalePrior(distribution, entry.allow("law", "scale").number("scale", _SCALE))
