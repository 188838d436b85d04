"""The config's `chain.family`, and what to say of the names that other tools use."""

import re

from perfsamp.core.suggestion import suggestion
from perfsamp.inputs.section import Section
from perfsamp.models.regression.design.expression import short
from perfsamp.models.regression.families import NAMES, family_named
from perfsamp.models.regression.families.base import Family

# Patterns of whole names, in lower case and with only their letters and digits.
_OTHER_NAMES = {
    "(binomial|bernoulli).*cloglog": "cloglog",
    "(binomial|bernoulli).*probit": "probit",
    "(binomial|bernoulli|logistic).*": "logit, or probit",
    "(normal|linear).*": "gaussian",
    "cumulative.*|ordered.*|polr|clm": "ordinal, whose link is the logit",
    "sratio|stoppingratio|cratio|continuationratio": "sequential, which is brms's sratio",
    "categorical|multinom|mlogit|softmax": "multinomial",
    "negativebinomial.*|negbin|nb|nbinom2?": "negbinomial",
    "coxph|coxme|cph|ph|proportionalhazards?": "cox",
    "survreg|aft|weibull(aft|ph)|exponential": "weibull, whose sigma is 1 for the exponential",
    "lnorm|loggaussian": "lognormal",
    "llogis|fisk": "loglogistic",
    "gamma.*": "gamma, but note that its link is the log, where R's Gamma has the inverse",
}
_LACKING = {  # with the nearest that there is
    "zeroinflated.*|zi(p|nb)|hurdle.*": "negbinomial allows for more zeros than poisson does",
    "quasipoisson|geometric|compoisson|nbinom1": "negbinomial takes overdispersed counts",
    "quasibinomial|betabinomial": "logit with an intercept for each row allows for overdispersion",
    "inversegaussian|wald|tweedie|frechet": "gamma takes a response above 0",
    "gompertz|gengamma|genf": "cox takes a baseline hazard of any shape",
    "acat|adjacent.*": "ordinal and sequential take ordered categories",
    "beta|student.*|t|skewnormal|(asym)?laplace|exgaussian|vonmises|dirichlet|quasi|cauchit": "",
}


def read_family(chain: Section) -> Family:
    if "family" not in chain:
        raise chain.error("family", "is missing.", f"Add one of {', '.join(NAMES)}.")
    if (name := chain.text("family")) == "binomial":  # R's, with its usual link
        return family_named("logit")
    if name in NAMES:
        return family_named(name)
    bare = re.sub("[^a-z0-9]", "", name[:100].lower())
    for pattern, ours in _OTHER_NAMES.items():
        if re.fullmatch(pattern, bare):
            raise chain.error("family", f"cannot be '{short(name)}'.", f"Write {ours}.")
    for pattern, nearest in _LACKING.items():
        if re.fullmatch(pattern, bare):
            remedy = f"Here {nearest}. " * bool(nearest) + f"The families are {', '.join(NAMES)}."
            raise chain.error(
                "family", f"is '{short(name)}', a family that perfsamp lacks.", remedy
            )
    raise chain.error(
        "family", f"is '{short(name)}', which is not supported.", suggestion(name, NAMES)
    )
