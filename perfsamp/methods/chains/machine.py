"""A chain, ready to be driven: compiled if Numba can compile it, and plain if not.

A method wraps the chain's functions in one `Act`, which carries out an order on a flat array of
cells. Its type is the same for every chain, so the method's own loop is compiled once.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.compiling import compiler
from perfsamp.compiling.own_helpers import as_python, guard_helpers
from perfsamp.compiling.reach import has_open_power
from perfsamp.compiling.stops import OVERFLOW, Stopped
from perfsamp.compiling.views import pack, record_reader
from perfsamp.core.arrays import Floats
from perfsamp.display.layout import Notify
from perfsamp.errors import InputError
from perfsamp.methods.chains.chain import mover
from perfsamp.methods.chains.driving import Act
from perfsamp.methods.chains.file import file_of, where
from perfsamp.methods.chains.forms import Choices, has_integers
from perfsamp.methods.chains.params import as_attributes
from perfsamp.methods.chains.reasons import why_stopped, why_uncompiled
from perfsamp.methods.chains.replay import Replay, nudged
from perfsamp.methods.chains.states import BadReturn

# The fewest and the most orders to replay. Between them, a larger state or more data gets fewer.
REPLAYED, REPLAYED_ENTRIES = (4, 256), 2**15


class Machine(ABC):
    def __init__(
        self, chain: Any, params: Mapping[str, Any], choices: Choices, claimed: bool
    ) -> None:
        self.chain, self.claimed, self.p = chain, claimed, as_attributes(params)
        self._record = pack(params)  # The compiled chain reads it through its address.
        self.address = self._record.ctypes.data
        self._choices, self.form, self._announced = choices, choices.first, False
        self._make_plain()

    def _make_plain(self) -> None:
        self._source = self.make_act(record_reader(self._record.dtype, self.p))
        self.act = self.plain_act = guard_helpers(self._source)

    @abstractmethod
    def make_act(self, read_params: Callable[[int], Any]) -> Act: ...

    @abstractmethod
    def new_cells(self) -> Floats: ...

    @abstractmethod
    def state_in(self, cells: Floats) -> Any:
        """Return the state that the last order was about."""

    @abstractmethod
    def rehearsal(self) -> Iterable[int]:
        """Yield orders for new cells, without end.

        The first four reach all of a user's functions.
        """

    @property
    def compiled(self) -> bool:
        return self.act is not self.plain_act

    def compile(self, notify: Notify) -> None:
        self.notify = notify
        if not compiler.ENABLED:
            return
        if not self.claimed:
            self.act = self._compiled(compiler.TRUSTED)
        elif reason := self._compile_guarded():
            self.form = self._choices.first  # which is the form that an uncompiled worker has
            self._make_plain()
            notify(f"{reason}. The same sampler runs uncompiled, just as exact and far slower.")

    def _compiled(self, options: dict[str, Any]) -> Any:
        examples = (0, self.new_cells(), self.address, np.random.default_rng(0))
        return compiler.compile_function(self._source, examples, options, self._announce)

    def _compile_guarded(self) -> str | None:
        """Compile the chain. Return the reason if it must run uncompiled."""
        while True:
            state = self.state_in(self.new_cells())
            whole = np.ndim(state) > 0 and has_integers(state)
            try:
                self.act = self._compiled(compiler.GUARDED_WHOLE if whole else compiler.GUARDED)
            except Exception as error:
                if (form := self._choices.after(error)) is None:
                    return why_uncompiled(error, self.chain)
                self.form = form
                self._make_plain()
            else:
                return self._replay()

    def _first_gap(self, act: Act) -> tuple[int, Floats] | None:
        def nudged_act(rng: Generator) -> Any:
            p = self.p._make(nudged(value, rng) for value in self.p)
            return as_python(self.make_act(lambda address: p))

        cells = self.new_cells()
        count = np.clip(REPLAYED_ENTRIES // (len(cells) + self._record.nbytes // 8), *REPLAYED)
        orders = itertools.islice(self.rehearsal(), count)
        replay, plain = Replay(self.address, nudged_act), as_python(self._source)
        return replay.first_gap(act, plain, cells, orders)

    def _refuse_wrapped_power(self) -> None:
        """Refuse a power that overflows. Python is no remedy: NumPy's integers wrap in silence."""
        stops: list[Stopped] = []

        def act(*order: Any) -> Any:
            try:
                return self._compiled(compiler.GUARDED_POWERS)(*order)
            except Stopped as stop:
                stops.append(stop)
                raise

        self._first_gap(act)
        if stops and stops[0].args[0] == OVERFLOW:
            raise InputError(why_stopped(stops[0], self._source, file_of(self.chain)))

    def _replay(self) -> str | None:
        if (gap := self._first_gap(self.act)) is None:
            return None
        if has_open_power(self._source):
            self._refuse_wrapped_power()
        return (
            f"{file_of(self.chain)}: compiled, this chain differs from its Python at the state "
            f"{self._shown(gap[1])}. Look for sums of truth values, small integer types, float32, "
            "or a test that rounding decides"
        )

    def _shown(self, cells: Floats) -> str:
        return np.array2string(np.array(self.state_in(cells)), separator=", ", threshold=20)

    def kernel(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        """Return a function that drives the chain, compiled for such arguments if the chain is."""
        if not self.compiled:
            return function
        return compiler.compile_function(function, arguments, compiler.KERNEL, self._announce)

    def explain(self, error: BaseException, cells: Floats) -> str:
        """Return what went wrong in the chain's own code, and where."""
        state = self._shown(cells)
        if isinstance(error, BadReturn):
            name = error.args[0]
            return self.blame(name, f"{self.fault(name, cells)} at the state {state}")
        return f"{why_stopped(error, self._source, file_of(self.chain))}\nThe state was {state}."

    def fault(self, name: str, cells: Floats) -> str:
        """Return what the function of that name returned, to raise a BadReturn."""
        return "NaN, infinity, an integer past 2^53, or another length or kind of value,"

    def blame(self, name: str, returned: str) -> str:
        function = getattr(self.chain, name) or mover(self.chain)
        return f"{where(function)}: returned {returned}. Correct the function."

    def _announce(self) -> None:
        if not self._announced:
            self._announced = True
            self.notify(compiler.COMPILING)
