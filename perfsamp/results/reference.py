"""A run's built-in model, and draws from its direct sampler to compare the run with."""

from collections.abc import Sequence

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.methods.model import Model
from perfsamp.methods.rejection.protocol import DirectlySampled
from perfsamp.models.registry import BUILT_IN
from perfsamp.runs.storage.files import CONFIG
from perfsamp.runs.storage.inputs import stored_config
from perfsamp.runs.storage.reader import StoredRun

MOST_DRAWS = 200_000
MOST_VALUES = 4e7


def stored_model(run: StoredRun) -> Model | None:
    """Return the run's model, or None for a user's chain, whose code a report never runs."""
    if run.record["vouched_by"] == "user":
        return None
    stage("Reading the model")
    config = stored_config(run.folder, run.inputs()[CONFIG], {})
    name = config.chain.text("model")
    return BUILT_IN[name](config) if name in BUILT_IN else None


def report_stream(run: StoredRun) -> np.random.Generator:
    """Return a stream that the run did not use: the run's have keys of length one."""
    return np.random.default_rng(np.random.SeedSequence(run.record["seed"], spawn_key=(0, 0)))


def reference_draws(run: StoredRun, model: Model | None, places: Sequence[int]) -> Floats | None:
    if not isinstance(model, DirectlySampled):
        return None
    try:
        sampler = model.direct()
    except InputError:  # A chain can serve a prior that the direct sampler cannot.
        return None
    stage("Drawing from the direct sampler")
    rng, width = report_stream(run), len(run.columns)
    batch = min(2**20 // width, 20_000)
    batches = range(0, int(min(MOST_DRAWS, MOST_VALUES / width)), batch)
    with np.errstate(all="ignore"):
        return np.vstack([sampler(rng, batch)[0][:, places] for _ in batches])
