"""A command that waits where it loads a design, with any draft that it has begun.

It swallows KeyboardInterrupt, as the callbacks of some libraries do.
"""

import contextlib
import time
from pathlib import Path

import numpy as np

from perfsamp.cli import main


def hold(*_, **__):
    Path("waiting").touch()
    for _ in range(100):
        with contextlib.suppress(KeyboardInterrupt):
            time.sleep(1)


if __name__ == "__main__":
    np.load = hold
    main()
