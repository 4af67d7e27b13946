"""Plots of a sweep's table."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import Array, Table
from femcell.report.figures import style
from femcell.report.quantities import Quantities, Swept, axis_of

MAX_PANELS = 4


def _axis(key: str, unit: str, values: Array) -> tuple[Array, str]:
    """A swept key's values and label. Lengths are shown in convenient units, and other quantities in SI."""
    if values.dtype.kind in "US":
        return np.array([style.literal(textwrap.fill(value, 32)) for value in values]), key
    if unit == "m":
        factor, unit = (1e9, "nm") if np.nanmax(values) < 5e-6 and np.nanmin(values) < 5e-7 else (1e6, "µm")
        values = factor * values
    return values, f"{key} [{unit or '–'}]"


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"


def _spans_decades(values: Array) -> bool:
    return values.dtype.kind not in "US" and bool(np.nanmin(values) > 0 and np.nanmax(values) > 25 * np.nanmin(values))


def results(table: Table, swept: Swept, plotted: Sequence[str], known: Quantities) -> Figure | None:
    """Against the first key, with a line for each combination of the others."""
    finite = {
        key: table[key][np.isfinite(table[key])] for key in plotted if key in table and table[key].dtype.kind == "f"
    }
    shown = [key for key, values in finite.items() if len(values) and np.ptp(values) > 1e-5 * np.abs(values).max()][
        :MAX_PANELS
    ]
    if not shown:
        return None
    drawing, axes = style.figure(*((2, 2) if len(shown) == 4 else (len(shown), 1)), width=5.2 if len(shown) != 3 else 4)
    (x, x_label), *others = (_axis(key, unit, table[key]) for key, unit in swept.items())
    others = [(values, label) for values, label in others if len(set(values)) > 1]
    lines = np.array([", ".join(_text(values[row]) for values, _ in others) for row in range(len(x))])
    for one, key in zip(axes, shown, strict=True):
        label, size = axis_of(key, known)
        for line in dict.fromkeys(lines):
            one.plot(x[lines == line], table[key][lines == line] / size, "o-", label=line or None)
        if (stopped := table["status"] == "stopped").any():
            one.plot(x[stopped], table[key][stopped] / size, "kx", markersize=10, label="stopped early")
        if key == "toughness_ratio":
            one.axhline(1, color="black", linewidth=1, linestyle="--")
        one.set(**{f"{name}scale": "log" for name, values in (("x", x), ("y", finite[key])) if _spans_decades(values)})
        if x.dtype.kind in "US":
            one.tick_params(axis="x", labelrotation=20, labelsize=8)
        style.label(one, x_label, label)
        if one.get_legend():
            one.legend(
                title=style.literal(",\n".join(label for _, label in others)),
                fontsize=8,
                title_fontsize=8,
            )
    return drawing


def safe_map(table: Table, critical: Table, swept: Swept) -> Figure:
    """The points that crack and those that do not, with the boundary between them."""
    drawing, (axes,) = style.figure(width=7.5, height=4.2)
    first, second = swept.items()
    values, label = _axis(*first, np.append(table[first[0]], critical[f"critical {first[0]}"]))
    count, others = len(table[first[0]]), _axis(*second, table[second[0]])
    axes.plot(values[count:], _axis(*second, critical[second[0]])[0], color="black", label="K = toughness")
    for rows, marker, name in (
        (table["toughness_ratio"] < 1, "o", "safe"),
        (table["toughness_ratio"] >= 1, "x", "cracks"),
    ):
        axes.plot(values[:count][rows], others[0][rows], marker, color=style.COLOURS[name == "cracks"], label=name)
    axes.set_xscale("log")
    ticks = np.unique(values[:count])
    ticks = ticks[:: 1 + len(ticks) // 10]
    axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    style.label(axes, label, others[1])
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
    return drawing
