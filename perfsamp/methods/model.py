"""What every model has. What a method needs besides is in that method's `protocol.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from perfsamp.inputs.config import Config


class Model(ABC):
    name: str
    columns: tuple[str, ...]
    notes: tuple[str, ...] = ()
    claimed = False  # whether exactness rests on the user's word, not a proof

    @abstractmethod
    def section(self) -> dict[str, Any]:
        """Return the config's `chain`, with nothing left to read or to choose. Workers get this."""

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Return the section as a run directory keeps it, and the files that it names."""
        return self.section(), {}

    def linked(self, config: Config, moved: Callable[[str], str]) -> dict[str, Any]:
        """Return the section for a config in another folder, which still names the user's files."""
        section, data = self.section(), config.chain.section("data")
        for key in ("file", "summary"):
            if key in data:
                section["data"] = data.as_text()
                section["data"][key] = moved(str(data.file(key, config.folder)))
        return section

    def described(self) -> dict[str, Any]:
        """Return more entries for run.json. With `effects`, the summary gives signs and ratios."""
        return {}

    def tail_indices(self) -> dict[str, float]:
        """Return, for each variable with a power-law tail, the order of its first infinite
        moment.
        """
        return {}
