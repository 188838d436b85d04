"""Draws from a built-in model's direct sampler, to hold a run against."""

from collections.abc import Sequence

import numpy as np

from perfsamp.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.methods.direct.offer import Solved
from perfsamp.models import BUILT_IN
from perfsamp.storage.files import CONFIG
from perfsamp.storage.inputs import stored_config
from perfsamp.storage.reader import StoredRun

MOST_DRAWS = 200_000
MOST_VALUES = 4e7


def reference_draws(run: StoredRun, places: Sequence[int]) -> Floats | None:
    """None for a user's chain, whose code a report never runs."""
    if run.record["vouched_by"] == "user":
        return None
    config = stored_config(run.folder, run.inputs()[CONFIG], {})
    if (name := config.chain.text("model")) not in BUILT_IN:
        return None
    if not isinstance(model := BUILT_IN[name](config), Solved):
        return None
    try:
        sampler = model.direct()
    except InputError:  # A chain can serve a prior that the direct sampler cannot.
        return None
    # A run's own streams have keys of length one.
    rng = np.random.default_rng(np.random.SeedSequence(config.seed, spawn_key=(0, 0)))
    width = len(run.columns)
    batch = min(2**20 // width, 20_000)
    batches = range(0, int(min(MOST_DRAWS, MOST_VALUES / width)), batch)
    with np.errstate(all="ignore"):
        return np.vstack([sampler(rng, batch)[0][:, places] for _ in batches])
