"""The public API documents each parameter, and its examples run."""

import doctest
import inspect
import re

import pytest

import perfsamp

PUBLIC = {
    name: thing
    for name in perfsamp.__all__
    if callable(thing := getattr(perfsamp, name)) and not name.endswith("Error")
}
PUBLIC |= {
    f"Run.{name}": method
    for name, method in inspect.getmembers(perfsamp.Run, inspect.isfunction)
    if not name.startswith("_")
}


def undocumented(thing):
    entries = re.findall(r"^([\w*, ]+) : ", inspect.getdoc(thing), re.MULTILINE)
    documented = set(re.findall(r"\w+", " ".join(entries))) | {"self"}
    return {name for name in inspect.signature(thing).parameters if name[0] != "_"} - documented


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_documented(name):
    assert not undocumented(PUBLIC[name])


def test_control_a_parameter_that_is_left_out():
    def function(first, second):
        """first : int"""

    assert undocumented(function) == {"second"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example(name, uncompiled):
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, {"perfsamp": perfsamp}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
