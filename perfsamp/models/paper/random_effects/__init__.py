"""The one-way random effects model (the paper's section 6), balanced or not."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import orjson

from perfsamp.core.arrays import Floats
from perfsamp.inputs.config import Config
from perfsamp.inputs.limits import MAX_GROUPS
from perfsamp.inputs.numbers import NOT_NEGATIVE, POSITIVE, Range
from perfsamp.methods.regeneration.protocol import (
    CONSTANTS,
    DriftFamily,
    NoCertificate,
    Regenerating,
    Shape,
)
from perfsamp.methods.rejection.protocol import DirectlySampled, DirectSampler
from perfsamp.models.paper.gamma import stride
from perfsamp.models.paper.inverse_gamma import crossing
from perfsamp.models.paper.random_effects import cutoff_drift, linear_drift, units
from perfsamp.models.paper.random_effects.chain import CHAIN
from perfsamp.models.paper.random_effects.data import read_posterior
from perfsamp.models.paper.random_effects.direct import OneWaySampler
from perfsamp.models.paper.random_effects.power_drift import POWERS, PowerDrift
from perfsamp.models.paper.random_effects.rounding import rounding_notes

# The keys of `drift` that belong to each form of V. All take `power` and `K` too.
FORMS = {
    "linear": {"delta1": POSITIVE, "delta2": POSITIVE, "d": POSITIVE},
    "power": {"D1": POSITIVE, "D2": POSITIVE, "k": POSITIVE, "t": Range(least=0, most=1)},
    "cutoff": {"D1": POSITIVE, "D2": POSITIVE, "cutoff": Range(least=1, most=1, whole=True)},
}
OWN_KEYS = {key: allowed for keys in FORMS.values() for key, allowed in keys.items()}
SHAPE = {"power": Range(least=1, most=POWERS[-1], whole=True), "K": NOT_NEGATIVE} | OWN_KEYS
# Each form with its power, in the order of the search.
DRIFTS = [("linear", 1), ("cutoff", 1), *(("power", power) for power in POWERS)]
# Larger data go to a file of their own, since a config has a size limit.
INLINE_BYTES, SUMMARY = 100_000, "summary.json"


def _padded(values: Floats) -> Floats:
    """Pad to one length for every data set, since an array's length is part of its compiled
    type.
    """
    return np.pad(values, (0, MAX_GROUPS - len(values)))


class RandomEffects(Regenerating, DirectlySampled):
    name = "random-effects"
    chain = CHAIN

    def __init__(self, config: Config) -> None:
        self.as_given, self.labels, notes = read_posterior(config.chain, config.folder)
        self.posterior = self.as_given.in_safe_units()
        self.notes = (*notes, *rounding_notes(self.posterior, lambda: self._direct))
        self.columns = ("mu", "sigma2_phi", "sigma2_e", *(f"phi[{name}]" for name in self.labels))
        self.declared = config.drift.allow(*SHAPE, *CONSTANTS).declared(SHAPE | CONSTANTS)
        given = self.given(*OWN_KEYS)
        if self.given("k", "t"):
            self.declared.setdefault("power", 2)  # A weight means nothing without its power.
        self.drifts = [
            (form, power)
            for form, power in DRIFTS
            if given.keys() <= FORMS[form].keys() and self.declared.get("power", power) == power
        ]
        if not self.drifts:
            raise config.drift.error(
                next(iter(given)),
                "does not go with the other keys. The linear drift takes delta1, delta2 and d; "
                "powers from 2 take D1, D2, k and t; the cutoff drift takes cutoff, D1 and D2.",
            )
        if self.declared.get("d", math.inf) <= self.declared.get("K", 0):
            raise config.drift.error("d", "must be above K, or the small set is empty.")

    def section(self) -> dict[str, Any]:
        posterior = self.as_given
        sizes = posterior.sizes.astype(int).tolist()
        data = {
            "means": posterior.means.tolist(),
            "sizes": sizes[0] if posterior.balanced else sizes,
            "sse": posterior.sse,
        }
        if self.labels != [str(number + 1) for number in range(len(sizes))]:
            data["labels"] = self.labels
        return {"model": self.name, "data": data, "prior": posterior.prior._asdict()}

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        section = self.section()
        if len(data := orjson.dumps(section["data"])) <= INLINE_BYTES:
            return section, {}
        return section | {"data": {"summary": SUMMARY}}, {SUMMARY: data}

    def families(self, method: str) -> list[DriftFamily]:
        posterior = self.posterior
        if min(posterior.scales(0, 0)) == 0:
            raise NoCertificate("with beta1 = 0, or SSE + beta2 = 0, every small set has epsilon 0")
        declared = ({"K": 0.0} if method == "excursion" else {}) | self.given(*SHAPE)
        fixed = units.inward(declared, posterior.unit)
        families: list[DriftFamily] = []
        for form, power in self.drifts:
            if power >= min(posterior.shapes):
                if families:
                    break
                raise NoCertificate(f"a drift needs q/2 + alpha1 and N/2 + alpha2 above {power}")
            if form == "linear":
                families.append(linear_drift.family(posterior, fixed))
            elif form == "power":
                families.append(PowerDrift(posterior, power).family(fixed))
            elif cutoff_drift.serves(posterior):
                families.append(self._cutoff_drift.family(fixed))
        if not families:
            raise NoCertificate(
                "the cutoff drift needs equal sizes, and a prior of the data's scale"
            )
        return [units.outward(family, declared, posterior.unit) for family in families]

    @cached_property
    def _cutoff_drift(self) -> cutoff_drift.CutoffDrift:
        """Build the cutoff drift once, since its tables serve both methods."""
        return cutoff_drift.CutoffDrift(self.posterior)

    def params(self, shape: Shape, thinning: float) -> dict[str, Any]:
        posterior, classes = self.posterior, self.posterior.classes
        shape = units.inward(shape, posterior.unit)
        if "d" in shape:
            limits, weights = linear_drift.limits(shape), (shape["d"] - shape["K"],) * 2
        else:
            limits, weights = (shape["D1"], shape["D2"]), (1.0, shape.get("k", 1.0))
        values: dict[str, Any] = {key: float(shape.get(key, 0)) for key in ("K", "power", "cutoff")}
        lows, highs = posterior.scales(0, 0), posterior.scales(*limits)
        for index, distribution in enumerate(zip(posterior.shapes, lows, highs, strict=True)):
            entries = (
                *distribution,
                stride(distribution[0]),
                crossing(*distribution),
                limits[index],
                weights[index],
            )
            names = ("shape", "low", "high", "stride", "point", "D", "weight")
            values |= {f"{n}{index + 1}": entry for n, entry in zip(names, entries, strict=True)}
        return values | {
            "thinning": thinning,
            "unit": posterior.unit,
            "centre": posterior.centre,
            "q": len(posterior.sizes),
            "classes": len(classes.size),
            "offsets": _padded(posterior.offsets),
            "sizes": _padded(posterior.sizes),
            "class_size": _padded(classes.size),
            "class_groups": _padded(classes.groups),
            "class_stride": _padded(stride(classes.groups / 2 - 1)),
            "class_mean": _padded(classes.mean),
            "class_root_scatter": _padded(np.sqrt(classes.scatter)),
        }

    def direct(self) -> DirectSampler:
        return self._direct

    @cached_property
    def _direct(self) -> OneWaySampler:
        return OneWaySampler(self.posterior)

    def tail_indices(self) -> dict[str, float]:
        between, within = self.posterior.tail_indices
        mu = 2 * min(between, within)
        return {"mu": mu, "sigma2_phi": between, "sigma2_e": within, "phi": 2 * within}
