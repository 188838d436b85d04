"""`init`."""

import shlex
from pathlib import Path

import click

from perfsamp.cli.options import PATH
from perfsamp.display.layout import Verbatim
from perfsamp.display.terminal import show
from perfsamp.inputs.examples import descriptions, write_example


@click.command()
@click.argument("example", required=False)
@click.argument("folder", metavar="[DIR]", type=PATH, default=".")
def init(example: str | None, folder: Path) -> None:
    """Write an example's config and files. With no EXAMPLE, list them.

    \b
    Example:
      perfsamp init ar1 my-chain
    """
    if example is None:
        lines = [f"{name:14}{about}" for name, about in descriptions().items()]
        lines += ["", "Write one with: perfsamp init EXAMPLE [DIR]"]
    else:
        written = write_example(example, folder)
        lines = [f"Wrote {path}" for path in written]
        lines.append(f"Run it with: perfsamp run {shlex.quote(str(written[0]))}")
    show([Verbatim("\n".join(lines))])
