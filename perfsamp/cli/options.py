"""Options that several commands share."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from perfsamp.core.intervals import USUAL_LEVEL
from perfsamp.display.stages import showing_stages
from perfsamp.display.terminal import notice
from perfsamp.inputs.config import DRAWS, FACTORIES, LEVEL, SEED, Config, load_config, parse_setting
from perfsamp.inputs.numbers import Range
from perfsamp.methods.base import Plan
from perfsamp.methods.registry import NAMES

Command = Callable[..., Any]
PLOT_KINDS = (".png", ".svg", ".pdf")


class HomePath(click.Path):
    """A shell leaves the ~ of --out=~/run as it is."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return super().convert(os.path.expanduser(value), param, ctx)  # noqa: PTH111


PATH = HomePath(path_type=Path, readable=False)


class Number(click.ParamType):  # type: ignore[type-arg]
    """As in a config: 5/4, 1e-3 or 1_000."""

    def __init__(self, allowed: Range) -> None:
        self.allowed, self.name = allowed, "n" if allowed.whole else "x"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return self.allowed.read(value)
        except ValueError as error:
            self.fail(f"it {error}.", param, ctx)


class Duration(click.ParamType):  # type: ignore[type-arg]
    name = "time"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        units = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
        text = re.sub(r"^([\d.]+)$", r"\1s", value.replace(" ", "").lower())
        part = r"(\d+(?:\.\d*)?|\.\d+)(ms|min|[smhd])"
        seconds = sum(float(amount) * units[unit] for amount, unit in re.findall(part, text))
        if not re.fullmatch(f"(?:{part})+", text) or not seconds:
            self.fail("it must be a time above 0, such as 90s, 10m or 1h30m.", param, ctx)
        return seconds


def _plot_path(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in PLOT_KINDS:
        raise click.BadParameter(f"the name must end in {', '.join(PLOT_KINDS)}.")
    if path is not None and (path.is_dir() or not os.access(path.parent, os.W_OK)):
        raise click.BadParameter(f"{path} cannot be written. Give a file in a folder of yours.")
    return path


def plot_option(shows: str) -> Callable[[Command], Command]:
    text = f"Draw {shows}, as .png, .svg or .pdf."
    return click.option("--plot", type=PATH, metavar="FILE", callback=_plot_path, help=text)


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
level_option = click.option(
    "--level", type=Number(LEVEL), default=USUAL_LEVEL, help="Of the intervals. The default is 0.9."
)


def stack(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


reading_options = stack(
    click.option("--sheet", metavar="NAME", help="Of a workbook."),
    click.option("--decimal", metavar="MARK", help="Of the data's numbers: point or comma."),
)
config_options = stack(
    click.option("--draws", type=Number(DRAWS), help="How many draws."),
    click.option("--seed", type=Number(SEED), help="With none, one is drawn and recorded."),
    click.option("--method", type=click.Choice(NAMES), help="The default is auto."),
    click.option("--factory", type=click.Choice(FACTORIES), help="The default is huber."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        help="Change a key of the config, as in drift.lambda=0.5. May be repeated.",
    ),
)


def changes_in(options: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return the dotted keys that the values of `config_options` set."""
    keys = {"draws": "draws", "seed": "seed", "method": "sampler.method", "factory": "factory.name"}
    changes = [parse_setting(setting) for setting in options["settings"]]
    return changes + [
        (key, options[name]) for name, key in keys.items() if options[name] is not None
    ]


def configured(path: Path, options: dict[str, Any]) -> Config:
    return load_config(path, changes_in(options))


@contextlib.contextmanager
def working() -> Iterator[None]:
    """Name the slow steps, and keep what a user's chain prints apart from the results."""
    with contextlib.redirect_stdout(sys.stderr), showing_stages(notice):
        yield


def planned(config: Config) -> Plan:
    from perfsamp.runs.planning.choice import make_plan

    with working():
        plan = make_plan(config)
        plan.forecast()  # It may take a pilot.
    return plan
