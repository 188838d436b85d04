"""The config of `fit`, from a formula and the data."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from perfsamp.display.layout import Notify
from perfsamp.errors import worded
from perfsamp.inputs.config import make_config
from perfsamp.models.likelihood.curve_formula import curve_parameters, pointing_to_priors
from perfsamp.models.likelihood.nonlinear import read_curve_design
from perfsamp.models.regression.design.data_key import read_design

CHAIN_KEYS = ("family", "prior", "priors", "scale_priors")
_USUAL = {  # by the response's type: the family, and the reason
    "binary": ("logit", "successes and failures"),
    "real": ("gaussian", "numbers with more than two values"),
    "risk sets": ("cox", "survival times"),
    "times": ("weibull", "survival times in intervals"),
}


def formula_changes(
    source: str,
    formula: Any,
    data: Mapping[str, Any],
    keys: Mapping[str, Any],
    changes: Iterable[tuple[str, Any]],
    notify: Notify,
) -> list[tuple[str, Any]]:
    """Return the dotted keys that make the config, from an empty one.

    `keys` are of `chain` or of `chain.data`, and None where they are not given.
    """
    chain = {"model": "regression", "formula": formula, "data": {"typed": True, **data}}
    given = [
        (f"chain.{key}" if key in CHAIN_KEYS else f"chain.data.{key}", value)
        for key, value in keys.items()
        if value is not None
    ]
    given = [("chain", chain), *given, *changes]
    if "family" in (config := make_config({}, source, Path(), given)).chain:
        return given
    if parameters := curve_parameters(config.chain, config.folder):
        design = read_curve_design(config, parameters, None)
        given.append(("chain.parameters", list(parameters)))
    else:
        with pointing_to_priors(config.chain, config.folder):
            design = read_design(config.chain, config.folder, None)
    family, why = _USUAL[design.response_type]
    family = "binomial" if parameters and family == "logit" else family
    notify(
        f"No family was given, so it is {family}, for {why}. {worded('chain.family')} sets another."
    )
    return [*given, ("chain.family", family), ("chain.data", {"design": design})]
