"""The models: for each, its chain, the proof of its constants, and its exact answer."""

from collections.abc import Callable

from perfsamp.chains.chain import Chain
from perfsamp.config import Config
from perfsamp.inputs.suggestion import suggestion
from perfsamp.model import Model
from perfsamp.models.gibbs import Gibbs
from perfsamp.models.metropolis import Metropolis
from perfsamp.models.random_effects import RandomEffects
from perfsamp.models.user.base import is_user_model
from perfsamp.models.user.claims import ClaimedChain
from perfsamp.models.user.monotone import Monotone
from perfsamp.models.user.source import load_chain
from perfsamp.regression.model import Regression

BUILT_IN: dict[str, Callable[[Config], Model]] = {
    "metropolis": Metropolis,
    "gibbs": Gibbs,
    "random-effects": RandomEffects,
    "regression": Regression,
}


def load_model(config: Config) -> Model:
    name = config.chain.values.get("model")
    if is_user_model(name):
        loaded = load_chain(config)
        return (ClaimedChain if isinstance(loaded.chain, Chain) else Monotone)(config, loaded)
    if not isinstance(name, str) or name not in BUILT_IN:
        if name is None and {"formula", "family"} & config.chain.values.keys():
            raise config.chain.error("model", "is missing. Add `model: regression`.")
        if name is None:
            config.chain.allow("model", "data", "prior", "params")
        name = config.chain.text("model")
        known = suggestion(name, [*BUILT_IN, "FILE.py:NAME"])
        raise config.chain.error("model", f"cannot be '{name[:100]}'. {known}")
    return BUILT_IN[name](config)
