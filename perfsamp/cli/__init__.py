"""The command line: thin commands, and one place where an error becomes a message and a status."""

import contextlib
import os
import sys
import threading
from collections.abc import Sequence

from perfsamp.errors import INTERRUPTED, PerfsampError


def invoke(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    import click

    from perfsamp.cli.group import perfsamp
    from perfsamp.display.terminal import notice

    try:
        return perfsamp.main(arguments, "perfsamp", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except PerfsampError as error:
        notice(f"Error: {error}")
        return error.status
    except click.Abort:
        notice("Interrupted.")
        return INTERRUPTED
    except OSError as error:
        notice(f"Error: {error.filename or 'standard output'}: {error.strerror or error}.")
        return 1


def main() -> None:
    try:
        status = invoke()
    except KeyboardInterrupt:
        status = INTERRUPTED
    if threading.active_count() > 1:
        # A thread may be deep in the compiler, where a normal exit would wait or crash.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
