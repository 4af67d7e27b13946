"""Plots of a sweep's table."""

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import Array
from femcell.report import style
from femcell.report.quantities import axis_of
from femcell.report.result import Table

# The results worth a plot, most telling first.
PLOTTED = (
    "toughness_ratio",
    "stress_intensity",
    "capacity_retention",
    "discharge_capacity_ah",
    "crack_capacity_loss",
    "capacity_fraction",
    "concentration_jump",
    "concentration_spread",
    "max_principal_stress",
    "crack_area",
    "end_voltage",
    "closed_form_error",
    "closed_form_pull_off_error",
    "contact_radius_ratio",
    "pull_off_force",
    "zero_load_resistance",
    "tortuosity",
    "conductivity",
    "isolated_fraction",
)
MAX_PANELS = 4
_LENGTHS = ("radius", "thickness", "length_scale")


def _axis(key: str, values: Array) -> tuple[Array, str]:
    """A swept key's values and label. Lengths are shown in convenient units, and other quantities in SI."""
    if values.dtype.kind in "US":
        return np.array([style.literal(value) for value in values]), key
    if key.endswith(_LENGTHS):
        return (
            (values * 1e9, f"{key} [nm]")
            if np.nanmax(values) < 5e-6 and np.nanmin(values) < 5e-7
            else (values * 1e6, f"{key} [µm]")
        )
    return values, f"{key} [SI]"


def _spans_decades(values: Array) -> bool:
    return values.dtype.kind not in "US" and bool(np.nanmin(values) > 0 and np.nanmax(values) > 25 * np.nanmin(values))


def results(table: Table, keys: list[str]) -> Figure | None:
    """Against the first key, with a line for each combination of the others."""
    finite = {
        key: table[key][np.isfinite(table[key])] for key in PLOTTED if key in table and table[key].dtype.kind == "f"
    }
    shown = [key for key, values in finite.items() if len(values) and np.ptp(values) > 1e-5 * np.abs(values).max()][
        :MAX_PANELS
    ]
    if not shown:
        return None
    drawing, axes = style.figure(*((2, 2) if len(shown) == 4 else (len(shown), 1)), width=5.2 if len(shown) != 3 else 4)
    x, x_label = _axis(keys[0], table[keys[0]])
    lines = np.array([", ".join(f"{_axis(key, table[key])[0][row]}" for key in keys[1:]) for row in range(len(x))])
    for one, key in zip(axes, shown, strict=True):
        label, size = axis_of(key)
        for line in dict.fromkeys(lines):
            one.plot(x[lines == line], table[key][lines == line] / size, "o-", label=line or None)
        if key == "toughness_ratio":
            one.axhline(1, color="black", linewidth=1, linestyle="--")
        one.set(**{f"{name}scale": "log" for name, values in (("x", x), ("y", finite[key])) if _spans_decades(values)})
        if x.dtype.kind in "US":
            one.tick_params(axis="x", labelrotation=20, labelsize=8)
        style.label(one, x_label, label)
        if one.get_legend():
            one.legend(
                title=style.literal(", ".join(_axis(key, table[key])[1] for key in keys[1:])),
                fontsize=8,
                title_fontsize=8,
            )
    return drawing


def safe_map(table: Table, critical: Table, keys: list[str]) -> Figure:
    """The points that crack and those that do not, with the boundary between them."""
    drawing, (axes,) = style.figure(width=7.5, height=4.2)
    values, label = _axis(keys[0], np.append(table[keys[0]], critical[f"critical {keys[0]}"]))
    count, others = len(table[keys[0]]), _axis(keys[1], table[keys[1]])
    axes.plot(values[count:], _axis(keys[1], critical[keys[1]])[0], color="black", label="K = toughness")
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
