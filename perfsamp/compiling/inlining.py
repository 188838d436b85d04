"""A pipeline that makes no machine code for a helper, which runs only inside its callers.

Numba would optimise and assemble each helper, and then again in each caller up to the entry. Doing
so once, in the entry, saves about a third of the time of compiling. The entry's code is all that
the cache keeps.
"""

from typing import Any

from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Helper(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Give callers the code, and the engine only the variables that Numba goes on to set."""
        self._finalized = True
        code = self._get_module_for_linking()
        variables = [str(one) for one in code.global_variables if "NumbaEnv" in one.name]
        self._final_module = parse_assembly("\n".join(variables))
        super()._finalize_final_module()


class Inlining(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        if self.state.flags.no_cpython_wrapper:
            self.state.library = _Helper(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
