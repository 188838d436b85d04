"""Random streams. Each belongs to a fixed block of draws, whoever runs it and whenever."""

from numpy.random import SFC64, Generator, SeedSequence


def stream(seed: int, index: int) -> Generator:
    return Generator(SFC64(SeedSequence(seed, spawn_key=(index,))))


def check_stream(seed: int) -> Generator:
    """Return the stream of the checks. No block shares it, since none has a key of four words."""
    return Generator(SFC64(SeedSequence(seed, spawn_key=(2**32 - 1,) * 4)))
