"""A chain on {0, 1}. The small set is the atom {0}, so every step from it regenerates."""

from perfsamp import Chain


def step(x, p, rng):
    return 1 if rng.random() < (p.stay if x == 1 else p.leave) else 0


chain = Chain(
    start=lambda p: 0,
    step=step,
    in_small_set=lambda x, p: x == 0,
    regeneration=lambda x, y, p: 1.0,
    drift=lambda x, p: 1.0 if x == 0 else 100.0,
)
