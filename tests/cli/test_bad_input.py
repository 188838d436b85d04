"""Bad input gets status 2 and one message, before any run directory is made."""

import codecs
import copy
import functools
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perfsamp.errors import InputError
from perfsamp.inputs import yaml_file
from perfsamp.inputs.numbers import ANY, interpret
from support import cli, config, plan

ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


def refusal(*arguments):
    said = cli(*arguments, status=2).err
    assert not Path("runs").exists()
    return said


@pytest.mark.parametrize(
    ("name", "setting", "said"),
    [
        ("gibbs", "sampler.kapa=2", "unknown key 'sampler.kapa'. Did you mean 'kappa'?"),
        ("gibbs", "chain.model=gibs", "Did you mean 'gibbs'?"),
        ("gibbs", "drift.lambda=.nan", "drift.lambda must be a number"),
        ("gibbs", "sampler.beta=1", "sampler.beta must be a number above 1"),
        ("gibbs", "sampler.beta=1.4", "beta* = 1.3958001"),
        ("gibbs", "factory.delta=1/5", "factory.delta = 0.2 must be below omega"),
        ("gibbs", "sampler.kappa=1", "sampler.kappa must be a number above 1"),
        ("gibbs", "sampler.M=13", "what can be proven is 13.8103"),
        ("gibbs", "minorization.epsilon=0.6", "what can be proven is 0.57500"),
        ("gibbs", "drift.b=0.8", "drift.b = 0.8 is not safe"),
        ("gibbs", "chain.data.m=2", "chain.data.m must be a whole number at least 3"),
        ("gibbs", "draws=2.5", "draws must be a whole number"),
        ("gibbs", "draws", "KEY=VALUE"),
        ("metropolis", "drift.lambda=0.977", "beta*"),
        ("styrene", "drift.A=65.6", "what can be proven is 98.36"),
        ("styrene", "drift.lambda=0.96", "drift.lambda = 0.96 is not safe"),
        ("styrene", "chain.data.sizes=[3, 3]", "each of the 13 means"),
        ("styrene-auto", "chain.prior.beta1=0", "improper posterior: with beta1 = 0"),
        ("styrene-auto", "chain.prior.alpha1=-6", "improper posterior: q - 1 + 2 alpha1"),
        ("ar1", "drift.A=", "your own chain needs drift.A"),
        ("ar1", "sampler.method=direct", "built-in models"),
    ],
)
def test_a_bad_value(name, setting, said):
    assert said in refusal("run", config(name), "--set", setting)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("draws: 1\nchain: {model: metropolis}\ndraws: 2", "line 3: duplicate key 'draws'"),
        ("chain: [1", "not valid YAML"),
        ("", "chain is missing"),
        ("- 1", "keys and values"),
        ("chain: !!python/object:os.system {}", "tags"),
        ("chain: " + "[" * 100_000, "nest"),
        ("chain: " + "[" * 17 + "]" * 17, "nested more than 16"),
        (ALIASES, "counting aliases"),
        ("#" * 1_000_001, "over the limit"),
        ('"\\e[31m": 1', "unknown key '\\x1b[31m'"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file(text, said):
    Path("bad.yaml").write_text(text)
    message = refusal("run", "bad.yaml")
    assert said in message
    assert "bad.yaml" in message


def test_kappa_on_the_papers_factory():
    on_the_papers = config("gibbs"), "--factory", "flegal-herbei"
    assert "1 - omega" in refusal("run", *on_the_papers, "--set", "sampler.kappa=1.2")
    assert cli("bounds", *on_the_papers, "--json").json["constants"]["kappa"] == 1.25


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--a 2 81", "above 1 - omega"),
        ("--delta 0.2", "must be below --omega"),
        ("--a 1", "above 1"),
        ("--a 2 -3", "above 1"),
        ("--p nan", "must be a number"),
        ("--a 1e5 --p 0 --reps 1e7", "limit"),
        ("--plot flips.txt", ".png"),
    ],
)
def test_bf_bench(options, said):
    assert said in refusal("bf-bench", *options.split())


def test_an_out_that_holds_files():
    Path("mine").mkdir()
    Path("mine/notes").write_text("keep")
    assert "already holds files" in refusal("run", config("gibbs"), "--out", "mine")
    assert [path.name for path in Path("mine").iterdir()] == ["notes"]


@pytest.mark.parametrize(
    "command", ["run", "bounds", "tune", "check", "resume", "report", "export"]
)
def test_a_path_that_is_not_there(command):
    assert "nowhere" in refusal(command, "nowhere")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_configs_as_windows_saves_them(encoding):
    text = "# données\n" + config("gibbs").read_text()
    Path("saved.yaml").write_bytes(codecs.encode(text.replace("\n", "\r\n"), encoding))
    assert plan(Path("saved.yaml")).document() == plan("gibbs").document()


def test_ways_to_write_a_number():
    values = yaml_file.parse("[5/4, 1e-3, 1_000, 010, -.5]", "test")
    assert [ANY.read(value) for value in values] == [1.25, 0.001, 1000, 10, -0.5]


@given(
    st.lists(
        st.text(st.characters(exclude_categories=["Cs"]))
        | st.floats(allow_nan=False)
        | st.integers()
    )
)
def test_written_yaml_reads_back_exactly(values):
    read = yaml_file.parse(yaml_file.dump({"values": values}), "test")["values"]
    assert list(map(interpret, read)) == values


ODD = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=3,
)


def dotted(document, before=""):
    for key, value in document.items():
        yield before + key
        if isinstance(value, dict):
            yield from dotted(value, f"{before}{key}.")


@functools.cache
def resolved(name):
    return plan(name).document()


@pytest.mark.parametrize("name", ["metropolis", "gibbs", "styrene", "two-state"])
@settings(max_examples=150)
@given(data=st.data())
def test_any_value_under_any_key_gives_a_plan_or_a_message(name, data):
    document = copy.deepcopy(resolved(name))
    key = data.draw(st.sampled_from(list(dotted(document))))
    try:
        changed = plan(document, {key: data.draw(ODD | st.floats(0, 2))})
    except InputError as error:
        assert "test" in str(error) or ".py" in str(error)
    else:
        assert changed.block >= 1
        assert changed.method == "direct" or changed.forecast()["median"] > 0
