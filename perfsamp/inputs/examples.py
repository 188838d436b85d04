"""The shipped examples. The checkout's configs/ is their one source, and a wheel carries it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from perfsamp.core.suggestion import suggestion
from perfsamp.errors import InputError
from perfsamp.inputs import yaml_file


def _configs() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}


def descriptions() -> dict[str, str]:
    """Return the first line of each config."""
    return {
        name: path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        for name, path in _configs().items()
    }


def example_config(name: str) -> Path:
    configs, name = _configs(), name.removesuffix(".yaml")
    if name not in configs:
        raise InputError(f"there is no example '{name}'. {suggestion(name, configs)}")
    return configs[name]


def _needed(section: Any) -> Iterator[str]:
    """Return the files that a config names, at any depth."""
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _needed(value)
        elif key in ("file", "summary"):
            yield value
        elif key == "model" and ":" in value:
            yield value.rpartition(":")[0]


def write_example(name: str, folder: Path) -> list[Path]:
    """Copy a config and the files that it needs: all of them, or none. The config is first."""
    config = example_config(name)
    needed = dict.fromkeys(_needed(yaml_file.parse(config.read_text("utf-8"), name)["chain"]))
    written: list[Path] = []
    target = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in [config, *(config.parent / file for file in needed)]:
            with (target := folder / source.name).open("xb") as file:
                written.append(target)
                file.write(source.read_bytes())
    except OSError as error:
        for path in written:
            path.unlink()
        exists = isinstance(error, FileExistsError)
        problem = "already exists" if exists else f"cannot be written ({error.strerror})"
        raise InputError(f"{target} {problem}. Nothing was written. Give another DIR.") from None
    return written
