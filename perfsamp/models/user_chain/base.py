"""What any chain of a user's has as a model: its source, its params and its columns."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from perfsamp.core.posterior import Posterior
from perfsamp.errors import InputError, worded
from perfsamp.inputs.config import Config
from perfsamp.inputs.numbers import interpret
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.methods.chains.chain import AnyChain
from perfsamp.methods.chains.file import ChainFile, file_of
from perfsamp.methods.chains.params import as_attributes, read_params, stored_params
from perfsamp.methods.chains.trial import call
from perfsamp.methods.model import Model
from perfsamp.models.user_chain.source import Loaded, named_files

_MAY_READ = re.compile(r"open|load|read_|from(txt|file)|memmap")


def is_user_model(model: Any) -> bool:
    names_a_file = isinstance(model, str) and ".py" in model
    return names_a_file or isinstance(model, AnyChain | Posterior | ChainFile)


class UserChain(Model):
    claimed = True
    keys: tuple[str, ...] = ("model", "params", "reads", "origin")  # of the config's `chain`

    def __init__(self, config: Config, loaded: Loaded) -> None:
        config.chain.allow(*self.keys)
        self.source, self.chain, self.reads = source, _, reads = loaded
        self.name = source.label if isinstance(source, ChainFile) else "from Python"
        section = self.given_params(config)
        self.values, notes = read_params(section, config.folder)
        self.notes, self.p = tuple(notes), as_attributes(self.values)
        with reads.refusing():
            self.columns = self._columns(self.prepare(config))
            reads.add(named_files(source, self.values.values()))
            reads.confirm()
        if isinstance(source, ChainFile):
            words = set(re.findall(r"\w+", source.text))
            self.notes += tuple(
                f"{source.path} never mentions {section.name(key)}. Check its spelling."
                for key in self.values
                if key not in words
            )
        if paths := list(reads.seen):
            listed = printable(", ".join(paths[:3])) + ", ..." * (len(paths) > 3)
            self.notes += (
                f"The chain reads {listed}. A run keeps no copy, so a resume or a worker must "
                f"find the same data there. Data given in {worded('chain.params')} travel with "
                "the run.",
            )

    def given_params(self, config: Config) -> Section:
        return config.chain.section("params")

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
        return {"model": self.source, "params": dict(self.values), "reads": self.reads.record()}

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        if not isinstance(source := self.source, ChainFile):
            raise InputError(
                "A run directory keeps its chain's file. Save the chain in one and give "
                f"model: FILE.py:NAME, or leave out {worded('out')}."
            )
        params, files = stored_params(self.values)
        section: dict[str, Any] = {"model": f"chain.py:{source.name}", "params": params}
        if source.finds_itself:
            section["origin"] = source.origin
        # An empty record tells a resume to refuse a file that the chain had yet to open.
        if (digests := self.reads.record().digests) or _MAY_READ.search(source.text):
            section["reads"] = digests
        return section, files | {"chain.py": source.encoded()}

    def linked(self, config: Config, moved: Callable[[str], str]) -> dict[str, Any]:
        return linked_section(self.source, self.values, config, moved)


def linked_section(
    source: ChainFile, values: Mapping[str, Any], config: Config, moved: Callable[[str], str]
) -> dict[str, Any]:
    """Name a user's file and params, for a config in another folder."""
    given, params = config.chain.section("params"), {}
    for key, value in values.items():
        if isinstance(given.values.get(key), Mapping):
            data = given.section(key)
            value = data.as_text() | {"file": moved(str(data.file("file", config.folder)))}
        params[key] = interpret(value)
    section = {"model": f"{moved(source.path)}:{source.name}", "params": params}
    return section | ({"origin": source.origin} if "origin" in config.chain else {})
