"""A chain, ready to be driven: compiled if Numba can compile it, and plain if not.

A method wraps the chain's functions in one `Act`, which carries out an order on a flat array of
cells. Its type is the same for every chain, so the method's own loop is compiled once.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from perfsamp.arrays import Floats
from perfsamp.chains.chain import mover
from perfsamp.chains.driving import Act
from perfsamp.chains.file import describe, file_of, where
from perfsamp.chains.params import as_attributes
from perfsamp.chains.states import BadReturn
from perfsamp.compiling import compiler
from perfsamp.compiling.views import pack, record_reader
from perfsamp.display.layout import Notify


class Machine(ABC):
    def __init__(self, chain: Any, params: Mapping[str, Any], claimed: bool) -> None:
        self.chain, self.claimed, self.p = chain, claimed, as_attributes(params)
        self._record = pack(params)  # The compiled chain reads it through its address.
        self.address = self._record.ctypes.data
        self.act = self.plain_act = self.make_act(record_reader(self._record.dtype, self.p))
        self._announced = False

    @abstractmethod
    def make_act(self, read_params: Callable[[int], Any]) -> Act: ...

    @abstractmethod
    def new_cells(self) -> Floats: ...

    @abstractmethod
    def state_in(self, cells: Floats) -> Any:
        """The state that the last order was about."""

    @property
    def compiled(self) -> bool:
        return self.act is not self.plain_act

    def compile(self, notify: Notify) -> None:
        self.notify = notify
        if not compiler.ENABLED:
            return
        examples = (0, self.new_cells(), self.address, np.random.default_rng(0))
        options = compiler.GUARDED if self.claimed else compiler.TRUSTED
        try:
            self.act = compiler.compile_function(self.plain_act, examples, options, self._announce)
        except Exception as error:
            if not self.claimed:
                raise
            notify(self._why_uncompiled(error))

    def kernel(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        """A function that drives the chain, compiled for such arguments if the chain is."""
        if not self.compiled:
            return function
        return compiler.compile_function(function, arguments, compiler.KERNEL, self._announce)

    def explain(self, error: BaseException, cells: Floats) -> str:
        """What went wrong in the chain's own code, and where."""
        state = np.array2string(np.array(self.state_in(cells)), separator=", ", threshold=20)
        if not isinstance(error, BadReturn):
            return f"{describe(error, file_of(self.chain))}\nThe state was {state}."
        return self.blame(error.args[0], f"{self.fault(error.args[0], cells)} at the state {state}")

    def fault(self, name: str, cells: Floats) -> str:
        """What the function of that name returned, to raise a BadReturn."""
        return "NaN, infinity, an integer past 2^53, or another length or kind of value,"

    def blame(self, name: str, returned: str) -> str:
        function = getattr(self.chain, name) or mover(self.chain)
        return f"{where(function)}: returned {returned}. Correct the function."

    def _announce(self) -> None:
        if not self._announced:
            self._announced = True
            self.notify(compiler.COMPILING)

    def _why_uncompiled(self, error: Exception) -> str:
        path = file_of(self.chain)
        text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        line = re.search(rf'{re.escape(Path(path).name)}(?:", line | \()(\d+)', text)
        cause = re.search(r"(Unknown attribute|Untyped global name) '\w+'", text)
        place = f"{path}, line {line[1]}" if line else path
        hint = "" if line else "Check that every state has the same form, in floats. "
        return (
            f"{place}: Numba cannot compile this{f' ({cause[0]})' if cause else ''}. {hint}"
            "The same sampler runs uncompiled, just as exact and far slower."
        )
