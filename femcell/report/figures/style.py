"""What all figures share. They are drawn by Matplotlib's Agg, which needs no display and no OpenGL."""

import io
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import Array
from femcell.runtime import storage

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_PREFIXES = {-6: "a", -5: "f", -4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def prefixed(values: Array, unit: str) -> tuple[float, str]:
    """The factor and unit that bring values to between 1 and 1000."""
    largest = float(np.nanmax(np.abs(values), initial=0))
    power = int(np.clip(np.floor(np.log10(largest) / 3), -6, 3)) if largest else 0
    return 1000.0**-power, _PREFIXES[power] + unit


def figure(columns: int = 1, rows: int = 1, width: float = 5.0, height: float = 3.7) -> tuple[Figure, list[Any]]:
    drawing = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = list(drawing.subplots(rows, columns, squeeze=False).flat)
    for one in axes:
        one.set_prop_cycle(color=COLOURS)
    return drawing, axes


def label(axes: Any, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=literal(x), ylabel=literal(textwrap.fill(y, 38)))
    axes.set_title(literal(title), fontsize=11)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=9)


def literal(text: str) -> str:
    """Keep users' text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def png(drawing: Figure) -> bytes:
    buffer = io.BytesIO()
    drawing.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()


def save(drawing: Figure, path: Path) -> None:
    storage.write_bytes(path, png(drawing))
