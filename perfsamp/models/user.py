"""A user's chain, as a model. Its constants are claims: nothing here proves them."""

import keyword
from collections import namedtuple
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from perfsamp.certificate import FIELDS, Certificate
from perfsamp.chain import Chain
from perfsamp.config import EPSILON, Config
from perfsamp.errors import InputError
from perfsamp.inputs.numbers import interpret
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.models.base import CONSTANTS, Family, Model, NoCertificate, Shape
from perfsamp.models.user_file import ChainFile, describe, file_of, where


def is_user_model(model: Any) -> bool:
    return isinstance(model, Chain | ChainFile) or (isinstance(model, str) and ".py" in model)


def as_attributes(params: Mapping[str, Any]) -> Any:
    """`p`, as uncompiled functions get it."""
    return namedtuple("params", params)(**params)


def _read_param(section: Section, key: str) -> Any:
    def plain(value: Any) -> Any:
        value = interpret(value)
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    if not key.isidentifier() or keyword.iskeyword(key) or key.startswith("_"):
        raise section.error(key, "cannot be an attribute in Python. Rename it.")
    value = plain(section.required(key))
    if isinstance(value, str):
        return value
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "bif" or np.isnan(array).any():
        raise section.error(key, "must be a number (not NaN), text, or an even table of numbers.")
    array.flags.writeable = False
    return array if array.ndim else value


class UserModel(Model):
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
        self.values = {key: _read_param(section, key) for key in section.values}
        self.p = as_attributes(self.values)
        self.declared = config.drift.allow(*CONSTANTS).declared(CONSTANTS)
        self.certificate = self._claims(config)
        self.columns = self._try_out()

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            raised = error.__traceback__ is not None and error.__traceback__.tb_next is not None
            message = describe(error, file_of(self.chain))
            raise InputError(message if raised else f"{where(function)}: {error}") from None

    def _claims(self, config: Config) -> Certificate:
        claims: dict[str, float] = {}
        if compute := self.chain.constants:
            computed = Section(self._call(compute, self.p), where(compute), "constants")
            claims = computed.allow(*FIELDS).declared({"epsilon": EPSILON} | CONSTANTS)
        claims |= self.declared | ({"epsilon": config.epsilon} if config.epsilon else {})
        if missing := [key for key in FIELDS if key not in claims]:
            keys = [f"{'minorization' if k == 'epsilon' else 'drift'}.{k}" for k in missing]
            raise InputError(
                f"{config.source}: your own chain needs {', '.join(keys)}. "
                "Declare each, or compute it in the chain's `constants`."
            )
        return Certificate.from_keys(claims)

    def _try_out(self) -> tuple[str, ...]:
        """Call the functions once, to learn the columns and to find plain mistakes early."""
        chain = self.chain

        def first_row() -> Any:
            rng = np.random.default_rng(0)
            state = self._call(chain.step, self._call(chain.start, self.p), self.p, rng)
            row = self._call(chain.output, state, self.p, rng) if chain.output else state
            last = chain.output or chain.step
            if np.array(row, object).ndim > 1 or np.array(row).dtype.kind not in "biuf":
                raise InputError(f"{where(last)}: must return a number, or a flat row of numbers.")
            return np.array(row, float).ravel()

        row = first_row()
        if not all(np.array_equal(row, first_row(), equal_nan=True) for _ in range(3)):
            raise InputError(
                f"{where(chain.step)}: gives different results for one seed. "
                "Draw every random number from `rng`, and keep nothing between calls."
            )
        names = self._call(chain.columns, self.p) if callable(chain.columns) else chain.columns
        if names is None:
            names = ["x"] if len(row) == 1 else [f"x[{i + 1}]" for i in range(len(row))]
        columns = tuple(printable(str(n)) for n in ([names] if isinstance(names, str) else names))
        if not 0 < len(row) == len(set(columns)) == len(columns) or not all(columns):
            raise InputError(f"{file_of(chain)}: `columns` must be {len(row)} distinct names.")
        if formulas := [name for name in columns if name.lstrip()[:1] in "=+-@"]:
            raise InputError(
                f"{file_of(chain)}: a spreadsheet would take the column '{formulas[0]}' for a "
                "formula. Start it with a letter."
            )
        return columns

    def section(self) -> dict[str, Any]:
        return {"model": self.source, "params": {k: interpret(v) for k, v in self.values.items()}}

    def families(self, method: str) -> list[Family]:
        if method == "mixture" and self.certificate.v_min == 0:
            raise NoCertificate("the mixture method needs v_min above 0, so add a constant to V")
        return [Family({}, {}, lambda shape, rate: self.certificate)]

    def params(self, shape: Shape, thinning: float) -> dict[str, Any]:
        return self.values
