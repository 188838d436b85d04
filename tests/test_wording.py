"""Each front door words a key in its own way, and no message writes one by hand."""

import ast
import pickle
import re
import shlex
from pathlib import Path

import pytest

import perfsamp
from perfsamp.errors import InputError, front_door, worded
from support import cli

PACKAGE = Path(perfsamp.__file__).parent
KEYS = "formula|family|priors?|scale_priors|levels|missing|success|trials|exposure|se|weights|sheet"
BY_HAND = re.compile(rf"\bchain\.(?!py)[a-z]|`({KEYS}|decimal)[`:]|(?<![\w\"-])--[a-z]")
# These messages reach users through one door only: a command, or a config.
ONE_DOOR = {
    "cli/",
    "display/html.py",  # its style sheet
    "errors.py",
    "inputs/config.py",
    "methods/factories/",
    "models/paper/",
    "models/regression/model.py: belongs under chain.data",
    "models/user_chain/search.py",
    "results/answers/output.py",
    "results/findings.py",
    "results/run_tables.py",
    "runs/planning/retuning.py",
    "runs/storage/opening.py",
}
ROWS = {"y": ["low", "high", "mid", "low", "high", "mid"], "x": [1, 2, 3, 5, 4, 7]}


def keys_by_hand(source):
    tree = ast.parse(source)
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    texts = (n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and n not in docstrings)
    return [
        text for text in texts if isinstance(text, str) and " " in text and BY_HAND.search(text)
    ]


def test_no_message_writes_a_key_or_a_flag_by_hand():
    found = [
        f"{path.relative_to(PACKAGE)}: {text}"
        for path in PACKAGE.rglob("*.py")
        for text in keys_by_hand(path.read_text())
    ]
    assert [line for line in found if not line.startswith(tuple(ONE_DOOR))] == [], "use worded()"
    for planted in ("Leave chain.prior out.", "Use `family: logit`.", "Add --force."):
        assert keys_by_hand(f"raise InputError({planted!r})")


@pytest.mark.parametrize(
    ("key", "value", "config", "command", "python"),
    [
        ("chain.formula", None, "chain.formula", "the formula", "the formula"),
        ("chain.scale_priors", None, "chain.scale_priors", "--scale-priors", "scale_priors="),
        ("chain.prior.sd", None, "chain.prior.sd", "sd in --prior", "sd in prior="),
        ("chain.family", "logit", "`family: logit`", "--family logit", "family='logit'"),
        (
            "chain.data.levels",
            {"a, b": ["1", "x"]},
            "`levels: {'a, b': ['1', x]}` under chain.data",
            "--levels " + shlex.quote("{'a, b': ['1', x]}"),
            "levels={'a, b': ['1', 'x']}",
        ),
        (
            "sampler.pilot",
            9,
            "`pilot: 9` under sampler",
            "--set sampler.pilot=9",
            "settings={'sampler.pilot': 9}",
        ),
        ("refit", False, "--no-refit", "--no-refit", "refit=False"),
    ],
)
def test_the_words_of_each_door(key, value, config, command, python):
    assert worded(key, value) == config
    with front_door(python=False, config=False):
        assert worded(key, value) == command
    with front_door(python=True, config=False):
        assert worded(key, value) == python


def test_one_fault_through_three_doors():
    Path("d.csv").write_text("y,x\n" + "".join(map("{},{}\n".format, *ROWS.values())))
    Path("c.yaml").write_text(
        "chain: {model: regression, family: ordinal, formula: y ~ x, data: d.csv}"
    )
    assert "`levels: {y: [LOWEST" in cli("run", "c.yaml", status=2).err
    said = cli("fit", "d.csv", "y ~ x", "--family", "ordinal", status=2).err
    assert "--levels '{y: [LOWEST" in said
    assert "chain." not in said
    with pytest.raises(InputError, match=r"levels=\{'y': \['LOWEST"):
        perfsamp.fit("y ~ x", ROWS, family="ordinal")
    assert "the formula has" in cli("fit", "d.csv", "x ~ sin(y)", status=2).err


def test_an_error_carries_its_key_and_its_remedy():
    with pytest.raises(InputError, match="unknown key 'sdd in prior='") as caught:
        perfsamp.fit("x ~ y", ROWS, prior={"sdd": 1})
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.key == "chain.prior.sdd"
    assert error.remedy.startswith("Did you mean 'sd'?")
    assert str(error) == str(caught.value)
    assert str(InputError("As released.")) == "As released."
