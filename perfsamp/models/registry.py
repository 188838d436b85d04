"""From a config to its model."""

from collections.abc import Callable

from perfsamp.core.posterior import Posterior
from perfsamp.core.suggestion import suggestion
from perfsamp.inputs.config import Config
from perfsamp.methods.chains.chain import Chain
from perfsamp.methods.model import Model
from perfsamp.models.likelihood.model import TracedLikelihood, UserLikelihood
from perfsamp.models.likelihood.nonlinear import regression_model
from perfsamp.models.paper.gibbs import Gibbs
from perfsamp.models.paper.metropolis import Metropolis
from perfsamp.models.paper.random_effects import RandomEffects
from perfsamp.models.user_chain.base import is_user_model
from perfsamp.models.user_chain.claims import ClaimedChain
from perfsamp.models.user_chain.monotone import Monotone
from perfsamp.models.user_chain.source import load_chain

BUILT_IN: dict[str, Callable[[Config], Model]] = {
    "metropolis": Metropolis,
    "gibbs": Gibbs,
    "random-effects": RandomEffects,
    "regression": regression_model,
    "likelihood": TracedLikelihood,
}


def load_model(config: Config) -> Model:
    name = config.chain.values.get("model")
    if is_user_model(name):
        loaded = load_chain(config)
        if isinstance(loaded.chain, Posterior):
            return UserLikelihood(config, loaded.source, loaded.chain)
        return (ClaimedChain if isinstance(loaded.chain, Chain) else Monotone)(config, loaded)
    if not isinstance(name, str) or name not in BUILT_IN:
        if name is None and {"formula", "family"} & config.chain.values.keys():
            raise config.chain.error("model", "is missing.", "Add `model: regression`.")
        if name is None:
            config.chain.allow("model", "data", "prior", "params")
        name = config.chain.text("model")
        known = suggestion(name, [*BUILT_IN, "FILE.py:NAME"])
        raise config.chain.error("model", f"cannot be '{name[:100]}'. {known}")
    return BUILT_IN[name](config)
