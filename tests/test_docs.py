"""The manual's examples, run as a reader would run them, and its links."""

import re
import shlex
from pathlib import Path

import pytest

from support import CONFIGS, ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python|yaml|csv \S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"# (\S+\.(?:py|yaml))\n")


def words(text):
    """Digits may differ between machines, and the layout with them."""
    return " ".join(re.findall(r"[A-Za-z]{2,}", text))


def run_session(session):
    for example in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        program, *arguments = shlex.split(command)
        assert program == "perfsamp"
        outcome = cli(*arguments, status=int("are not exact" in shown))
        for passage in shown.split("...\n"):
            assert words(passage) in words(outcome.err + outcome.out), command


def run_page(text):
    """A block that is headed by a file's name is saved. The others are run."""
    names = {}
    for language, block in BLOCK.findall(text):
        if file := FILE.match(block):
            Path(file[1]).write_text(block[file.end() :])
        elif language.startswith("csv "):
            Path(language.removeprefix("csv ")).write_text(block)
        elif language == "console":
            run_session(block)
        else:
            assert language == "python"
            exec(block, names)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_examples(page):
    run_page(page.read_text())


def test_control_output_that_the_command_does_not_print():
    with pytest.raises(AssertionError):
        run_page("```console\n$ perfsamp bounds\nModel metropolis\n```")


def test_the_tutorial_shows_the_shipped_chain():
    assert (CONFIGS / "ar1.py").read_text() in (ROOT / "docs" / "own-chain.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_title_and_the_links(page):
    assert page.read_text().startswith("# ")
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_map_of_the_code_names_only_what_exists():
    trees = [path for top in ("perfsamp", "tests", "configs") for path in (ROOT / top).rglob("*")]
    known = [path.as_posix() for path in trees] + [
        f"{ROOT}/perfsamp",
        f"{ROOT}/tests",
        str(CONFIGS),
    ]
    named = re.findall(r"`([\w/-]+?)(/|\.py)`", (ROOT / "docs" / "code.md").read_text())
    assert len(named) > 50
    for name, ending in named:
        assert any(path.endswith(f"/{name}{ending}".rstrip("/")) for path in known), name
