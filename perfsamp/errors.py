"""The errors that reach users as one message, and the exit status of each."""

from perfsamp.core.result import Run

STOPPED_BY_CLOCK, INTERRUPTED = 3, 130


class PerfsampError(Exception):
    """A failure whose message names its cause and its remedy."""

    status = 1


class InputError(PerfsampError, ValueError):
    """A config, data file, option or run directory cannot be used as it is."""

    status = 2


class RunError(PerfsampError, RuntimeError):
    """Sampling broke off. The draws made before it are kept."""

    run: Run | None = None  # those draws, when `sample` raised this


def missing_extra(what: str, extra: str) -> InputError:
    packages = {"cluster": "distributed", "export": "h5netcdf h5py"}[extra]
    return InputError(
        f"{what} needs the extra perfsamp[{extra}]. In perfsamp's source folder, run: "
        f"pip install '.[{extra}]'\nOr, from anywhere: pip install {packages}"
    )
