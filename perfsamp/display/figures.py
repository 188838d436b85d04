"""Making and saving a matplotlib figure, with no window and no global state."""

import base64
import io
import logging
import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from perfsamp.core.folders import cache_folder, draft_of
from perfsamp.core.printable import printable_lines
from perfsamp.errors import InputError

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#777777"
COLOURS = (BLUE, ORANGE, GREEN)
WIDE = (4.6, 3.6)  # a report's panel, two to a row


def new_axes(x_name: str, y_name: str, size: tuple[float, float] = (6.4, 4.2)) -> Any:
    # With no home to write in, matplotlib would complain and list the fonts anew on every run.
    if not os.access(os.environ.get("HOME", ""), os.W_OK) and (folder := cache_folder()):
        os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib.figure import Figure

    axes = Figure(figsize=size, layout="constrained").subplots()
    axes.set(xlabel=x_name, ylabel=y_name)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def plot_unit(values: Any) -> tuple[float, str]:
    """Return a unit to plot in, and its name.

    Near either end of the floats, matplotlib draws nothing.
    """
    size = np.quantile(np.abs(values), 0.99, method="higher")
    if size == 0 or 1e-100 < size < 1e100:
        return 1.0, ""
    power = max(math.floor(math.log10(size)), -307)
    return 10.0**power, f"in units of 1e{power}"


def _write(axes: Any, target: Any, kind: str) -> None:
    import matplotlib
    from matplotlib.text import Text

    for text in axes.figure.findobj(Text):  # A control character is not even valid in SVG.
        text.set_text(printable_lines(text.get_text()))
    # In SVG the text stays text, so the viewer's fonts draw what matplotlib's cannot.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        axes.figure.savefig(target, format=kind, dpi=130)


def save(axes: Any, path: Path) -> None:
    try:
        with draft_of(path) as draft:
            _write(axes, draft, path.suffix[1:].lower())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None


def data_address(axes: Any) -> str:
    """Return the figure as the `src` of an image."""
    image = io.BytesIO()
    _write(axes, image, "svg")
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
