"""A plan's chain, ready to be driven: compiled if Numba can compile it, and plain if not."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.arrays import Floats, Ints
from perfsamp.compiling.compiler import (
    COMPILING,
    ENABLED,
    GUARDED,
    KERNEL,
    TRUSTED,
    compile_function,
)
from perfsamp.compiling.views import pack, record_reader
from perfsamp.execution.adapter import SPARE, BadReturn, examples, make_act, reader
from perfsamp.models.user import as_attributes
from perfsamp.models.user_file import describe, file_of, where
from perfsamp.planning.plan import Plan
from perfsamp.samplers.split_chain import CHANCE, READINGS, ROW


class Machine:
    def __init__(
        self, plan: Plan, notify: Callable[[str], None], *, compiling: bool = True
    ) -> None:
        self.chain, self.notify = plan.model.chain, notify
        params = plan.params()
        self.p = as_attributes(params)
        self.state = examples(self.chain, self.p)[0]
        self.size, self.width = np.size(self.state), len(plan.model.columns)
        self._announced = False
        self._record = pack(params)  # The compiled chain reads it through its address.
        self.address = self._record.ctypes.data
        read_params = record_reader(self._record.dtype, self.p)
        self.act = self.plain_act = make_act(self.chain, self.p, read_params, plan.model.claimed)
        if not compiling or not ENABLED:
            return
        arguments = (0, self.new_cells(), self.address, np.random.default_rng(0))
        options = GUARDED if plan.model.claimed else TRUSTED
        try:
            self.act = compile_function(self.plain_act, arguments, options, self._announce)
        except Exception as error:
            if not plan.model.claimed:
                raise
            notify(self._why_uncompiled(error))

    @property
    def compiled(self) -> bool:
        return self.act is not self.plain_act

    def new_cells(self) -> Floats:
        return np.zeros(READINGS + ROW * self.size + self.width + SPARE)

    def parts(self, cells: Floats, rng: Generator, meter: Ints) -> tuple[Any, ...]:
        """The fields of a `SplitChain`, which are the first arguments of a kernel."""
        return self.act, cells, self.address, rng, meter, self.size, self.chain.draw_q is not None

    def kernel(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        """A function that drives the chain, compiled for such arguments if the chain is."""
        if not self.compiled:
            return function
        return compile_function(function, arguments, KERNEL, self._announce)

    def explain(self, error: BaseException, cells: Floats) -> str:
        """What went wrong in the chain's own code, and where."""
        state = np.array2string(np.array(reader(self.state)(cells)), separator=", ", threshold=20)
        if not isinstance(error, BadReturn):
            return f"{describe(error, file_of(self.chain))}\nThe state was {state}."
        name = error.args[0]
        returned = {
            "regeneration": f"{cells[CHANCE]:.7g}, which is not a probability in [0, 1],",
            "drift": "NaN for this state or the one before,",
        }.get(name, "NaN, infinity, an integer past 2^53, or another length or kind of value,")
        return self.blame(name, f"{returned} at the state {state}")

    def blame(self, name: str, returned: str) -> str:
        function = getattr(self.chain, name) or self.chain.step
        return f"{where(function)}: returned {returned}. Correct the function."

    def _announce(self) -> None:
        if not self._announced:
            self._announced = True
            self.notify(COMPILING)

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
