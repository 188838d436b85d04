"""Numba's compiler, with the passes that hold a user's function to what it means in Python.

This package's own functions go through Numba's usual passes.
"""

from typing import Any

from numba.core import errors
from numba.core.compiler import DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NativeLowering
from numba.core.untyped_passes import InlineInlinables

from perfsamp.compiling.guards import GuardedLower
from perfsamp.compiling.inlining import Inlining
from perfsamp.compiling.reach import is_ours
from perfsamp.compiling.refusals import mark, screen
from perfsamp.compiling.rewrites import rewrite
from perfsamp.compiling.unbound import guard_unbound


@register_pass(mutates_CFG=False, analysis_only=False)
class Rewriting(FunctionPass):  # type: ignore[misc]
    _name = "perfsamp_rewriting"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        rewrite(state.func_ir, type(state.pipeline))
        guard_unbound(state.func_ir)
        state.metadata["fractions_stop"] = state.pipeline.fractions_stop
        state.typingctx.refresh()  # A stand-in may have been made just now.
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class GuardedLowering(NativeLowering):  # type: ignore[misc]
    _name = "perfsamp_lowering"
    lowering_class = GuardedLower


class Guarded(Inlining):
    fractions_stop = False  # whether one that is put in an array of integers stops the code
    whole_powers = False  # whether every power of whole numbers stays whole, as NumPy's do

    def compile_extra(self, function: Any) -> Any:
        if is_ours(function):
            return super().compile_extra(function)
        screen(function.__code__)
        try:
            return super().compile_extra(function)
        except errors.ForceLiteralArg:
            raise
        except Exception as error:
            raise mark(error, function.__code__, self.state.func_ir) from error

    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        if not is_ours(self.state.func_id.func):
            manager.add_pass_after(Rewriting, InlineInlinables)
            manager.passes = [
                (GuardedLowering if step is NativeLowering else step, about)
                for step, about in manager.passes
            ]
            manager.finalize()
        return [manager]


class GuardedWhole(Guarded):
    fractions_stop = True


class GuardedPowers(Guarded):
    whole_powers = True
