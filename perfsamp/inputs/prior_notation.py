"""The one notation for priors, as in `normal(0, 5) T[0, ]`. It is parsed, and never run."""

import math
import re
from typing import Any

from perfsamp.core.suggestion import suggestion
from perfsamp.inputs.numbers import Plain, interpret
from perfsamp.inputs.priors import FLAT, FORMS, NamedPrior
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable

_LONGEST, _LARGEST, _SMALLEST = 300, 1e100, 1e-100
_NOTATION = re.compile(r"([\w.-]+) ?(?:\(([^()]*)\))? ?(?:T ?\[([^\[\],]*),([^\[\],]*)\])?")
_MULTIPLE_OF_PI = re.compile(r"([-+]?)(?:([\d.]+)\*)?pi(?:/([\d.]+))?")
_EXAMPLE = "as in normal(0, 5), uniform(0, 10) or normal(0, 5) T[0, ]"
# What other tools' names are here. None is accepted, since their arguments often differ.
_ELSEWHERE = {
    "normal(mean, sd)": "n norm dnorm gaussian",
    "student_t(df, mean, scale)": "t dt student studentt",
    "uniform(low, high)": "u unif dunif",
    "exponential(rate)": "exp expon dexp",
    "normal(0, sd) T[0, ]": "halfnormal halfnorm",
    "cauchy(0, scale) T[0, ]": "halfcauchy",
    "student_t(df, 0, scale) T[0, ]": "halft halfstudentt",
    "normal(mean, sd) T[low, high]": "truncnorm truncatednormal",
}


def read_prior(section: Section, key: str) -> NamedPrior:
    """Read the prior under a key of a config."""
    value = section.required(key)
    try:
        return parse_prior(value)
    except ValueError as problem:
        raise section.error(key, printable(str(problem))) from None


def split_statement(statement: str) -> tuple[str, str]:
    """Split `dose ~ normal(0, 1)` into the name and the notation, or raise ValueError."""
    name, _, notation = (part.strip() for part in statement.rpartition("~"))
    if not name or not notation:
        raise ValueError("must be a name and its prior, as in 'dose ~ normal(0, 1)'.")
    return name, notation


def parse_prior(value: Any) -> NamedPrior:
    """Read the notation, or a frozen SciPy distribution.

    A ValueError's text follows the name of the key: "must be …", with the remedy.
    """
    if isinstance(value, NamedPrior):
        return value
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return _checked(_from_scipy(value))
    if not isinstance(value, str):
        raise ValueError(f"must be a distribution, {_EXAMPLE}.")
    text = " ".join(value.replace("−", "-").split())
    if len(text) > _LONGEST or not (found := _NOTATION.fullmatch(text)):
        # YAML splits {a: normal(0, 1)} at the comma.
        quotes = " Within YAML's braces, put it in quotes." * (text.count("(") > text.count(")"))
        raise ValueError(f"cannot be '{text[:60]}'. Write a distribution, {_EXAMPLE}.{quotes}")
    name, inside, low, high = found.groups()
    if name != FLAT and name not in FORMS:
        raise ValueError(f"has the unknown distribution '{name[:40]}'. {_nearest(name)}")
    given = inside.split(",") if inside and inside.strip() else []
    names = FORMS[name][0] if name in FORMS else ()
    if len(given) != len(names):
        raise ValueError(f"cannot be '{text[:60]}'. Write {_form(name)}.")
    arguments = tuple(
        _argument(part, parameter, name) for part, parameter in zip(given, names, strict=True)
    )
    truncation = _bound(low, -math.inf), _bound(high, math.inf)
    return _checked(NamedPrior(name, arguments, truncation))


def _form(name: str) -> str:
    return f"{name}({', '.join(FORMS[name][0])})" if name in FORMS else name


def _nearest(name: str) -> str:
    bare = re.sub(r"[-_.]", "", name.lower())
    for form, others in _ELSEWHERE.items():
        if bare in others.split():
            return f"Write {form}."
    return suggestion(name, [*FORMS, FLAT])


def _number(text: str) -> float:
    """Read a decimal, a ratio, or a multiple of pi."""
    try:
        if found := _MULTIPLE_OF_PI.fullmatch(text.replace(" ", "")):
            return float(found[1] + (found[2] or "1")) * math.pi / float(found[3] or 1)
        number = interpret(Plain(text))
    except (ValueError, ZeroDivisionError):
        number = None
    if isinstance(number, bool) or not isinstance(number, int | float) or math.isnan(number):
        raise ValueError(f"has '{text.strip()[:40]}' where a number belongs, such as 2.5 or 1e-3.")
    return float(number)


def _argument(text: str, expected: str, name: str) -> float:
    keyword, equals, number = text.rpartition("=")
    if equals and keyword.strip() != expected:
        raise ValueError(f"has '{text.strip()[:40]}' in place of {expected}. Write {_form(name)}.")
    return _number(number)


def _bound(text: str | None, absent: float) -> float:
    return _number(text) if text and text.strip() else absent


def _checked(prior: NamedPrior) -> NamedPrior:
    if prior.proper:
        _check_arguments(prior)
    low, high = prior.support
    if not low < high:
        raise ValueError("is truncated to nothing. Write T[low, high] within its range.")
    if any(_LARGEST < abs(end) < math.inf for end in (low, high)):
        raise ValueError(f"is truncated past {_LARGEST:g}. Leave that bound empty, as in T[0, ].")
    if prior.proper and not prior.kept_probability > 1e-200:
        raise ValueError("is truncated to where it has next to no probability. Move the bounds.")
    return prior.within(-math.inf, math.inf)


def _check_arguments(prior: NamedPrior) -> None:
    for name, value in zip(FORMS[prior.name][0], prior.arguments, strict=True):
        least = _SMALLEST if name in prior.family.positive else -_LARGEST
        if not least <= value <= _LARGEST:
            allowed = "above 0" if value <= 0 < least else f"between {least:g} and {_LARGEST:g}"
            raise ValueError(f"has {name} = {value:g} in {_form(prior.name)}. Make it {allowed}.")
    low, high = prior.family.support
    if not low < high:
        raise ValueError(f"must have low below high, in {_form(prior.name)}.")


def _from_scipy(frozen: Any) -> NamedPrior:
    kind = str(frozen.dist.name)
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    try:
        *shapes, loc, scale = (float(given[name]) for name in names)
    except (TypeError, ValueError):
        raise ValueError("must be the distribution of one number, not of an array.") from None
    if not scale > 0:
        raise ValueError(f"has scale = {scale:g}. Make it above 0.")
    whole = (float(frozen.support()[0]), float(frozen.support()[1]))
    match kind:
        case "norm" | "halfnorm" | "truncnorm":
            return NamedPrior("normal", (loc, scale), whole)
        case "cauchy" | "halfcauchy":
            return NamedPrior("cauchy", (loc, scale), whole)
        case "t":
            return NamedPrior("student_t", (shapes[0], loc, scale))
        case "uniform":
            return NamedPrior("uniform", (loc, loc + scale))
        case "expon" if loc == 0:
            return NamedPrior("exponential", (1 / scale,))
        case "gamma" if loc == 0:
            return NamedPrior("gamma", (shapes[0], 1 / scale))
        case "lognorm" if loc == 0:
            return NamedPrior("lognormal", (math.log(scale), shapes[0]))
        case "loguniform" | "reciprocal" if loc == 0:
            return NamedPrior("loguniform", (shapes[0] * scale, shapes[1] * scale))
        case "beta" if (loc, scale) == (0, 1):
            return NamedPrior("beta", tuple(shapes))
    moved = ", shifted or stretched" * ((loc, scale) != (0, 1))
    raise ValueError(
        f"is SciPy's {kind[:40]}{moved}, which the notation lacks. Use one of "
        f"{', '.join(map(_form, FORMS))}."
    )
