"""The families of a regression, by name."""

from perfsamp.models.regression.families.base import Family
from perfsamp.models.regression.families.logit import Logit
from perfsamp.models.regression.families.poisson import Poisson
from perfsamp.models.regression.families.probit import Probit

__all__ = ["FAMILIES", "Family"]

FAMILIES: dict[str, Family] = {family.name: family for family in (Logit(), Probit(), Poisson())}
