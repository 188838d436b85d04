"""Bytes to text: the one place that opens users' files."""

import contextlib
import io
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from perfsamp.core.printable import printable as printable
from perfsamp.errors import InputError
from perfsamp.inputs.encoding import codec_of, detect_encoding


def user_path(path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Return a user's path: from `folder`, or from a home directory if it starts with ~."""
    try:
        return folder / Path(path).expanduser()
    except (RuntimeError, ValueError):  # ~name is no user's, so it is a file's
        return folder / path


@contextlib.contextmanager
def open_file(path: Path, limit: int, what: str) -> Iterator[BinaryIO]:
    """Open a regular file of at most `limit` bytes. `what` names it, as in "data file"."""
    subject = f"The {what} {printable(str(path))}"
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{subject} is a directory. Give the path of a file.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{subject} is a pipe or a device. Save its content to a file.")
        if status.st_size > limit:
            raise _too_large(path, limit, what)
        # By now the file may have been swapped for a pipe.
        with open(path, "rb", opener=lambda p, flags: os.open(p, flags | os.O_NONBLOCK)) as file:
            yield file
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{subject} does not exist. Check the path.") from None
    except PermissionError:
        raise InputError(f"{subject} cannot be read: permission denied. Grant access.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{subject} cannot be read: {reason}. Check the path.") from None


def _too_large(path: Path, limit: int, what: str) -> InputError:
    size = f"{limit / 2**20:,.0f} MiB" if limit >= 2**20 else f"{limit:,} bytes"
    return InputError(
        f"The {what} {printable(str(path))} is over the limit of {size}. "
        "Check the path, or make the file smaller."
    )


def read_bytes(path: Path, limit: int, what: str) -> bytes:
    with open_file(path, limit, what) as file:
        data = file.read(limit + 1) or b""
    if len(data) > limit:  # it was growing
        raise _too_large(path, limit, what)
    return data


def decode(data: bytes, name: str) -> str:
    """Return the text that `data` holds, without a byte-order mark. `name` is for messages."""
    return data.decode(*codec_of(detect_encoding(io.BytesIO(data), printable(name))[0]))


def plural(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"
