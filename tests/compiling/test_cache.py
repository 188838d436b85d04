"""Code from the cache is the code that would be compiled now."""

import subprocess
import sys
import types

import numba
import numpy as np
import pytest

from perfsamp.compiling import compiler
from perfsamp.compiling.compiler import GUARDED, compile_function
from perfsamp.compiling.own_helpers import guard_helpers
from perfsamp.compiling.stops import Stopped


def notebook(text):
    """Cells with no source file."""
    scope = {"numba": numba, "np": np, "types": types, "__name__": "__main__"}
    exec(text, scope)
    return scope["function"]


MODULE = "\nmodule = types.ModuleType('mine'); module.helper = helper"


@pytest.mark.parametrize(
    ("decorator", "more", "call"),
    [
        ("", "", "helper(x)"),
        ("@numba.cfunc('float64(float64)')", "", "helper(x)"),
        ("@numba.vectorize", "", "helper(x)"),
        ("@numba.njit", MODULE, "module.helper(x)"),
    ],
)
def test_an_edited_helper_is_compiled_again(decorator, more, call):
    for factor in (2, 3):
        text = f"{decorator}\ndef helper(x): return {factor} * x{more}\nfunction = lambda x: {call}"
        assert compile_function(notebook(text), [1.0], GUARDED)(1.0) == factor


@pytest.mark.parametrize("decorator", ["njit", "vectorize"])
def test_a_helper_that_its_author_compiled_gets_the_guards(decorator):
    function = notebook(
        f"@numba.{decorator}\ndef helper(k): return 2**-k if k < 9 else 1.0 * (k * 2**62)\n"
        "function = lambda k: helper(k)"
    )
    for guarded in (compile_function(function, [1], GUARDED), guard_helpers(function)):
        assert guarded(1) == 0.5
        with pytest.raises(Stopped, match=r"passed 2|cannot carry"):
            guarded(9)


def test_an_inlined_helper_can_still_reach_python(capsys):
    function = notebook("def helper(k): print('at', k)\nfunction = lambda k: helper(k)")
    compile_function(function, [1], GUARDED)(7)
    assert capsys.readouterr().out == "at 7\n"


def test_our_helpers_are_compiled_once_and_again_if_they_change(monkeypatch):
    def called(text):
        function = notebook(f"from perfsamp.methods.factories.huber import mean_flips\n{text}")
        return compiler.prepare(function, "", GUARDED)[0].__globals__["helper"]

    ours = "helper = mean_flips\nfunction = lambda a: helper(a, 0.1)"
    first = called(ours)
    assert called(f"{ours} + 1") is first
    monkeypatch.setattr("perfsamp.methods.factories.huber.SMALL", 0.3)
    assert called(ours) is not first
    users = "helper = lambda a: a\nfunction = lambda a: helper(a)"
    assert called(users) is not called(users)


def test_no_setting_turns_the_bounds_check_off(monkeypatch, tmp_path):
    monkeypatch.setenv("PERFSAMP_CACHE", str(tmp_path))
    function, row, misses = notebook("function = lambda row, i: row[i]"), np.zeros(9)[:2], []
    for setting in ({"NUMBA_BOUNDSCHECK": "0"}, {}, {"NUMBA_LOOP_VECTORIZE": "0"}):
        with monkeypatch.context() as patch:
            patch.setattr(compiler, "_compiled", {})
            for name, value in setting.items():
                patch.setenv(name, value)
            compiled = compile_function(function, [row, 0], GUARDED, lambda: misses.append(1))
        with pytest.raises(Stopped):
            compiled(row, 5)
    numba.config.reload_config()
    assert len(misses) == 2  # The second came from the cache, and the third is other code.


def test_a_call_to_scipy_is_served_from_the_cache_in_a_new_process(monkeypatch, tmp_path):
    monkeypatch.setenv("PERFSAMP_CACHE", str(tmp_path))
    cell = "import scipy\nfunction = lambda x: scipy.special.expit(x)"
    assert compile_function(notebook(cell), [0.0], GUARDED)(0.0) == 0.5
    again = (
        f"{cell}\nfrom perfsamp.compiling.compiler import GUARDED, compile_function\n"
        "print(compile_function(function, [0.0], GUARDED, lambda: print('missed'))(0.0))"
    )
    assert subprocess.check_output([sys.executable, "-c", again], text=True) == "0.5\n"
