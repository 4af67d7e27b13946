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
    pairs = [("Height [m]", "Utilization"), ("Radius [m]", "Utilization"), ("Height [m]", "Peak tension [Pa]")]
    pairs = [pair for pair in pairs if pair[1] in table]
    drawing, axes = style.panels(len(pairs))
    for one, (across, key) in zip(axes, pairs, strict=True):
        per_metre, metres = style.prefixed(table[across], "m")
        factor, unit = style.prefixed(table[key], "Pa") if key.endswith("]") else (1.0, "–")
        one.plot(per_metre * table[across], factor * table[key], "o")
        one.ticklabel_format(useOffset=False)
        name = "From the collector" if across.startswith("Height") else "Radius"
        style.label(one, f"{name} [{metres}]", f"{key.partition(' [')[0]} [{unit}]")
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
