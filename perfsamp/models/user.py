"""What any chain of a user's has as a model: its source, its params and its columns."""

import re
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from perfsamp.chains.chain import Chain
from perfsamp.chains.file import ChainFile, file_of
from perfsamp.chains.params import as_attributes, read_param
from perfsamp.chains.trial import call
from perfsamp.config import Config
from perfsamp.errors import InputError
from perfsamp.inputs.numbers import interpret
from perfsamp.inputs.text import printable, user_path
from perfsamp.model import Model


def is_user_model(model: Any) -> bool:
    return isinstance(model, Chain | ChainFile) or (isinstance(model, str) and ".py" in model)


class Loaded(NamedTuple):
    source: Any  # a ChainFile, or the chain itself
    chain: Any


def load_chain(config: Config) -> Loaded:
    source = config.chain.values["model"]
    if isinstance(source, str):
        path, colon, name = source.rpartition(":")
        if not colon or not name.isidentifier():
            raise config.chain.error("model", "needs the chain's name too: FILE.py:NAME.")
        source = ChainFile.read(user_path(path, config.folder), name)
    return Loaded(source, source.load() if isinstance(source, ChainFile) else source)


class UserChain(Model):
    claimed = True
    keys: tuple[str, ...] = ("model", "params")  # of the config's `chain`

    def __init__(self, config: Config, loaded: Loaded) -> None:
        section = config.chain.allow(*self.keys).section("params")
        self.source, self.chain = source, _ = loaded
        self.name = source.label if isinstance(source, ChainFile) else "from Python"
        self.values = {key: read_param(section, key) for key in section.values}
        self.p = as_attributes(self.values)
        self.columns = self._columns(self.prepare(config))
        if isinstance(source, ChainFile):
            words = set(re.findall(r"\w+", source.text))
            self.notes += tuple(
                f"{source.path} never mentions {section.name(key)}. Check its spelling."
                for key in self.values
                if key not in words
            )

    @abstractmethod
    def prepare(self, config: Config) -> int:
        """Read what its kind of chain needs, try each function, and give the width of a row."""

    def _columns(self, width: int) -> tuple[str, ...]:
        chain = self.chain
        names = call(chain, chain.columns, self.p) if callable(chain.columns) else chain.columns
        if names is None:
            names = ["x"] if width == 1 else [f"x[{i + 1}]" for i in range(width)]
        columns = tuple(printable(str(n)) for n in ([names] if isinstance(names, str) else names))
        if not 0 < width == len(set(columns)) == len(columns) or not all(columns):
            raise InputError(f"{file_of(chain)}: `columns` must be {width} distinct names.")
        if formulas := [name for name in columns if name.lstrip()[:1] in "=+-@"]:
            raise InputError(
                f"{file_of(chain)}: a spreadsheet would take the column '{formulas[0]}' for a "
                "formula. Start it with a letter."
            )
        return columns

    def section(self) -> dict[str, Any]:
        return {"model": self.source, "params": {k: interpret(v) for k, v in self.values.items()}}

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        if not isinstance(source := self.source, ChainFile):
            raise InputError(
                "A run directory keeps its chain's file. Save the chain in one and give "
                "model: FILE.py:NAME, or leave `out` away."
            )
        return self.section() | {"model": f"chain.py:{source.name}"}, {"chain.py": source.encoded()}

    def linked(self, config: Config, moved: Callable[[str], str]) -> dict[str, Any]:
        assert isinstance(self.source, ChainFile)
        return self.section() | {"model": f"{moved(self.source.path)}:{self.source.name}"}
