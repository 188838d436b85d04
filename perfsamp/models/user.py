"""A user's chain, as a model. Its constants are claims: nothing here proves them."""

import re
from collections.abc import Callable
from typing import Any

from perfsamp.chains.chain import Chain
from perfsamp.chains.file import ChainFile, file_of, where
from perfsamp.chains.params import as_attributes, read_param
from perfsamp.chains.trial import call, try_out
from perfsamp.config import CLAIMS, EPSILON, Config
from perfsamp.errors import InputError
from perfsamp.inputs.numbers import interpret
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.offer import (
    CONSTANTS,
    Family,
    NoCertificate,
    Regenerating,
    Shape,
)


def is_user_model(model: Any) -> bool:
    return isinstance(model, Chain | ChainFile) or (isinstance(model, str) and ".py" in model)


class UserModel(Regenerating):
    claimed = True

    def __init__(self, config: Config) -> None:
        source = config.chain.allow("model", "params").values["model"]
        if isinstance(source, str):
            path, colon, name = source.rpartition(":")
            if not colon or not name.isidentifier():
                raise config.chain.error("model", "needs the chain's name too: FILE.py:NAME.")
            source = ChainFile.read(config.folder / path, name)
        self.source: Chain | ChainFile = source
        self.chain = source if isinstance(source, Chain) else source.load()
        self.name = "from Python" if isinstance(source, Chain) else source.label
        section = config.chain.section("params")
        self.values = {key: read_param(section, key) for key in section.values}
        self.p = as_attributes(self.values)
        self.declared = config.drift.allow(*CONSTANTS).declared(CONSTANTS)
        self.certificate = self._claims(config)
        self.columns = self._columns(try_out(self.chain, self.p))
        if isinstance(source, ChainFile):
            words = set(re.findall(r"\w+", source.text))
            self.notes = tuple(
                f"{source.path} never mentions {section.name(key)}. Check its spelling."
                for key in self.values
                if key not in words
            )

    def _claims(self, config: Config) -> Certificate:
        claims: dict[str, float] = {}
        if compute := self.chain.constants:
            computed = Section(call(self.chain, compute, self.p), where(compute), "constants")
            claims = computed.allow(*CLAIMS).declared({"epsilon": EPSILON} | CONSTANTS)
        claims |= self.declared | ({"epsilon": config.epsilon} if config.epsilon else {})
        if keys := [dotted for key, dotted in CLAIMS.items() if key not in claims]:
            raise InputError(
                f"{config.source}: your own chain needs {', '.join(keys)}. "
                "Declare each, or compute it in the chain's `constants`."
            )
        return Certificate.from_keys(claims)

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

    def families(self, method: str) -> list[Family]:
        if method == "mixture" and self.certificate.v_min == 0:
            raise NoCertificate("the mixture method needs v_min above 0, so add a constant to V")
        return [Family({}, {}, lambda shape, rate: self.certificate)]

    def params(self, shape: Shape, thinning: float) -> dict[str, Any]:
        return self.values
