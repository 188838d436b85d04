"""The errors that reach users as one message, and the exit status of each."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from perfsamp.api import Run


class PerfsampError(Exception):
    """A failure whose message names its cause and its remedy."""

    status = 1


class InputError(PerfsampError, ValueError):
    """A config, data file, option or run directory cannot be used as it is."""

    status = 2


class RunError(PerfsampError, RuntimeError):
    """Sampling broke off. The draws made before it are kept."""

    run: "Run | None" = None  # those draws, when `sample` raised this


class Unsafe(InputError):
    """A declared constant that `run` refuses, and that `check` tests instead."""


def missing_extra(what: str, extra: str) -> InputError:
    packages = {"cluster": "distributed", "export": "h5netcdf h5py"}[extra]
    return InputError(
        f"{what} needs the extra perfsamp[{extra}]. In perfsamp's source folder, run: "
        f"pip install '.[{extra}]'\nOr, from anywhere: pip install {packages}"
    )
