"""Plots of a calibration: its conditions, and its predictions."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import RETENTION, Array, Table
from femcell.report.figures import style

AXES = {"throughput": "Throughput [A h]", "cycle": "Cycle", "days": "Time [days]"}
LABELS = {"capacity": "Capacity [%]", "resistance": "Resistance [%]", "lli": "Lithium lost [%]"}
IN_A_PANEL = 4  # conditions


def _draw(axes: Any, table: Table, rows: Array, names: list[str]) -> None:
    """Each condition keeps the colour of its place in `names`."""
    for name in dict.fromkeys(table["Condition"][rows]):
        own = np.flatnonzero(rows & (table["Condition"] == name))
        own, number = own[np.argsort(table["X"][own])], names.index(name)
        x, colour = table["X"][own], style.COLOURS[number % len(style.COLOURS)]
        axes.plot(x, 100 * table["Measured"][own], "o", color=colour, markersize=4, markerfacecolor="none")
        axes.plot(x, 100 * table["Fitted"][own], color=colour, label=style.literal(name))
        if "Left out" in table and table["Quantity"][own[0]] == "capacity":
            axes.plot(x, 100 * table["Left out"][own], "--", color=colour, linewidth=1)
    quantity = table["Quantity"][rows][0]
    style.label(axes, AXES[table["X is"][rows][0]], LABELS.get(quantity, f"{quantity[4:].capitalize()} lost [%]"))


def capacities(table: Table) -> Figure | None:
    groups = []
    for by in AXES:
        names = list(dict.fromkeys(table["Condition"][(table["Quantity"] == "capacity") & (table["X is"] == by)]))
        groups += [names[first : first + IN_A_PANEL] for first in range(0, len(names), IN_A_PANEL)]
    if not groups:
        return None
    drawing, axes = style.panels(len(groups))
    for one, names in zip(axes, groups, strict=True):
        _draw(one, table, (table["Quantity"] == "capacity") & np.isin(table["Condition"], names), names)
    return drawing


def modes(table: Table) -> Figure | None:
    kinds = [
        kind for kind in dict.fromkeys(zip(table["Quantity"], table["X is"], strict=True)) if kind[0] != "capacity"
    ]
    if not kinds:
        return None
    (drawing, axes), named = style.panels(len(kinds)), set()
    for one, (quantity, by) in zip(axes, kinds, strict=True):
        names = list(dict.fromkeys(table["Condition"][table["X is"] == by]))
        _draw(one, table, (table["Quantity"] == quantity) & (table["X is"] == by), names)
        if one.get_legend() and (by in named or len(names) > len(style.COLOURS)):
            one.get_legend().remove()
        named.add(by)
    return drawing


def predictions(table: Table) -> Figure:
    drawing, (axes,) = style.panels(1)
    for number, name in enumerate(dict.fromkeys(table["Condition"])):
        own, colour = table["Condition"] == name, style.COLOURS[number % len(style.COLOURS)]
        axes.plot(table["Days"][own], 100 * table[RETENTION][own], color=colour, label=style.literal(name))
        axes.fill_between(
            table["Days"][own], 100 * table["Low"][own], 100 * table["High"][own], color=colour, alpha=0.2
        )
    style.label(axes, AXES["days"], "Capacity [%]")
    return drawing
