"""Plots of a resolved electrode, and of its contacts."""

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import Table
from femcell.report.figures import style

_OPENING = {
    "Open share": "bonds open",
    "Isolated fraction": "material isolated",
    "Conductivity share": "conductivity left",
    "Collector share": "conductance to the collector left",
}


def against_p2d(resolved: Table, reduced: Table) -> Figure:
    drawing, (left, right) = style.figure(2)
    left.plot(resolved["Time [s]"], resolved["Voltage [V]"], label="resolved")
    left.plot(reduced["Time [s]"], reduced["Voltage [V]"], "--", label="P2D")
    style.label(left, "Time [s]", "Voltage [V]")
    right.plot(reduced["Time [s]"], 1e3 * reduced["Voltage error [V]"])
    style.label(right, "Time [s]", "P2D less resolved [mV]")
    return drawing


def particles(table: Table) -> Figure:
    shown = [("Utilization", "Utilization [–]", 1.0)]
    if "Peak tension [Pa]" in table:
        factor, unit = style.prefixed(table["Peak tension [Pa]"], "Pa")
        shown.append(("Peak tension [Pa]", f"Peak tension [{unit}]", factor))
    drawing, axes = style.panels(len(shown))
    (per_height, heights), (per_radius, radii) = (
        style.prefixed(table[key], "m") for key in ("Height [m]", "Radius [m]")
    )
    for one, (key, label, factor) in zip(axes, shown, strict=True):
        marks = one.scatter(per_height * table["Height [m]"], factor * table[key], c=per_radius * table["Radius [m]"])
        style.label(one, f"From the collector [{heights}]", label)
    drawing.colorbar(marks, ax=axes, label=f"Radius [{radii}]")
    return drawing


def opening(table: Table) -> Figure:
    drawing, axes = style.figure(2, width=5.2)
    swelling = 100 * table["Swelling"]
    for one, name, own in zip(axes, ("shrinking", "swelling"), (swelling < 0, swelling > 0), strict=True):
        for key, label in _OPENING.items():
            one.semilogx(np.abs(swelling[own]), table[key][own], label=label)
        one.set_ylim(-0.03, 1.03)
        style.label(one, "Size of the change of volume [%]", "Share [–]", f"On {name}")
    return drawing
