"""What all figures share. They are drawn by Matplotlib's Agg, which needs no display and no OpenGL."""

import io
import textwrap
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from femcell.constants import Array

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_PREFIXES = {-6: "a", -5: "f", -4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def prefixed(values: Array, unit: str) -> tuple[float, str]:
    """The factor and unit that bring values to between 1 and 1000."""
    largest = float(np.nanmax(np.abs(values), initial=0))
    power = int(np.clip(np.floor(np.log10(largest) / 3), -6, 3)) if largest else 0
    return 1000.0**-power, _PREFIXES[power] + unit


class Drawing(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, whether or not pyplot has been loaded."""
        return png(self)


def figure(columns: int = 1, rows: int = 1, width: float = 5.0, height: float = 3.7) -> tuple[Figure, list[Any]]:
    drawing = Drawing(figsize=(width * columns, height * rows), layout="constrained")
    axes = list(drawing.subplots(rows, columns, squeeze=False).flat)
    for one in axes:
        one.set_prop_cycle(color=COLOURS)
    return drawing, axes


def panels(count: int) -> tuple[Figure, list[Any]]:
    """As many as are asked for, in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    drawing, axes = figure(columns, -(-count // columns), width=(6.5, 5.0, 4.2)[columns - 1], height=3.6)
    for unused in axes[count:]:
        unused.remove()
    return drawing, axes[:count]


def label(axes: Any, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=literal(x), ylabel=literal(textwrap.fill(y, 38)))
    axes.set_title(literal(title), fontsize=11)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=9)


def literal(text: str) -> str:
    """Keep users' text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def encoded(drawing: Figure, suffix: str, dpi: int = 110) -> bytes:
    """The same drawing gives the same bytes. Text stays text, which a journal's editors can change."""
    buffer, unstamped = io.BytesIO(), {"png": "Software", "pdf": "CreationDate", "svg": "Date"}[suffix]
    with rc_context({"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "femcell"}):
        drawing.savefig(buffer, format=suffix, dpi=dpi, metadata={unstamped: None})
    return buffer.getvalue()


def png(drawing: Figure) -> bytes:
    return encoded(drawing, "png")
