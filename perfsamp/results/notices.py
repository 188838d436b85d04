"""A run's notes, in few lines."""

import itertools
import re
from collections.abc import Iterable

# Routine notes, by topic. Any other is a warning, which stands out on a line of its own.
_TOPICS = [
    re.compile(pattern)
    for pattern in (
        r"None was dropped\.$|^Modelling |^Each row counts |"
        r" is a factor with the baseline | has [\d,]+ groups of ",
        r"^Prior of |^Priors: |^The priors? .*truncated",
        r"^auto picked |^Writing to ",
    )
]


def _topic(note: str) -> object:
    return next((topic for topic in _TOPICS if topic.search(note)), object())


def compact(notes: Iterable[str]) -> list[str]:
    """Joins the routine notes of one topic that follow each other. No word is lost."""
    return [" ".join(same) for _, same in itertools.groupby(notes, _topic)]
