"""Designs from a formula and data, with no family and no sampler."""

from pathlib import Path

import pytest

from perfsamp import InputError
from perfsamp.inputs.section import Section
from perfsamp.models.regression.design.data_key import read_design
from perfsamp.models.regression.design.new_rows import new_rows
from perfsamp.models.regression.design.response import REAL


def source(data, name):
    """Text is a file, with " / " between its lines."""
    if not isinstance(data, str):
        return data
    Path(name).write_text(data.replace(" / ", "\n") + "\n", encoding="utf-8")
    return name


def design(formula, data, response_type=REAL, **keys):
    chain = {"formula": formula, "data": {"file": source(data, "d.csv"), **keys}}
    return read_design(Section(chain, "c", "chain"), Path(), response_type)


def coded(fitted, data, groups=True, **keys):
    return new_rows(fitted, Section({"file": source(data, "new.csv"), **keys}, "c"), Path(), groups)


def notes(fitted):
    return " ".join(fitted.about["notes"])


def refusal(*arguments, by=design, **keys):
    with pytest.raises(InputError) as error:
        by(*arguments, **keys)
    return str(error.value)
