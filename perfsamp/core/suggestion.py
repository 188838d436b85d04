"""The nearest known name."""

import difflib
from collections.abc import Collection


def suggestion(word: str, known: Collection[str]) -> str:
    lowered = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower()[:100], lowered, n=1)
    guess = f"Did you mean '{lowered[near[0]]}'? " if near else ""
    return f"{guess}Known: {', '.join(known) or 'none'}."
