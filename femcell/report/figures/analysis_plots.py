"""Plots of fits, diagnoses, accelerated ageing and optimized designs."""

import itertools
import math

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import Table
from femcell.report.figures import style
from femcell.report.quantities import axis_of


def comparison(table: Table) -> Figure:
    """One panel for each kind of measurement."""
    kinds = list(dict.fromkeys(zip(table["X is"], table["Y is"], strict=True)))
    drawing, axes = style.figure(len(kinds), width=7 if len(kinds) == 1 else 5.2, height=4.2)
    for one, (x, y) in zip(axes, kinds, strict=True):
        for index, name in enumerate(dict.fromkeys(table["Data"][table["Y is"] == y])):
            rows = np.flatnonzero((table["Data"] == name) & (table["Y is"] == y))
            colour = style.COLOURS[index % len(style.COLOURS)]
            dots = rows[:: math.ceil(len(rows) / 60)]
            one.plot(table["X"][dots], table["Measured"][dots], "o", color=colour, markersize=4, markerfacecolor="none")
            one.plot(table["X"][rows], table["Fitted"][rows], color=colour, label=style.literal(name))
            if "Before" in table:
                one.plot(table["X"][rows], table["Before"][rows], ":", color=colour)
        one.set_xscale("log" if x.startswith("Frequency") else "linear")
        style.label(one, x, y if "[" in y else f"{y} [–]")
    return drawing


def diagnosis(table: Table, forecast: Table | None) -> Figure:
    drawing, (losses, film) = style.figure(2)
    names = [
        name for name in ("Lithium lost", "Negative material lost", "Positive material lost", "Fade") if name in table
    ]
    for name, colour in zip(names, style.COLOURS, strict=False):
        spread = 100 * table.get(f"{name}, give or take", np.zeros(1))
        losses.errorbar(table["Cycle"], 100 * table[name], spread, fmt="o", color=colour, capsize=3, label=name)
        if forecast:
            losses.plot(forecast["Cycle"], 100 * forecast[name], "--", color=colour)
    style.label(losses, "Cycle", "Since the first check-up [%]")
    spread = 1e3 * table.get("Film resistance, give or take [Ohm.m2]", np.zeros(1))
    film.errorbar(table["Cycle"], 1e3 * table["Film resistance [Ohm.m2]"], spread, fmt="o-", capsize=3)
    style.label(film, "Cycle", "Film resistance [mΩ m²]")
    return drawing


def arrhenius(table: Table) -> Figure:
    drawing, (rates, exponents) = style.figure(2)
    inverse, factor = 1000 / table["Temperature [K]"], np.log(table["k at the common z"])
    same = table["Same mechanism"] == 1
    for rows, marker, name in ((same, "o", "same mechanism"), (~same, "x", "another")):
        if rows.any():
            rates.plot(inverse[rows], factor[rows], marker, label=name)
            exponents.plot(table["Temperature [K]"][rows] - 273.15, table["z"][rows], marker)
    if same.sum() > 1:
        rates.plot(inverse, np.polyval(np.polyfit(inverse[same], factor[same], 1), inverse), "k--", label="Arrhenius")
    style.label(rates, "1000 / T [1/K]", "ln k [–]")
    style.label(exponents, "Temperature [°C]", "Exponent z [–]")
    return drawing


def trade_off(designs: Table, optimum: Table) -> Figure:
    """Every design that was tried, and each stage's best."""
    others = [key for key in ("specific_power", "fade") if key in optimum]
    drawing, axes = style.figure(len(others))
    (x_label, x_size), best = axis_of("specific_energy"), np.flatnonzero(optimum["Design"] == "best")
    for one, key in zip(axes, others, strict=True):
        label, size = axis_of(key)
        for row, colour in zip(best, itertools.cycle(style.COLOURS)):
            stage = optimum["Stage"][row]
            rows = designs["Stage"] == stage
            one.plot(designs["specific_energy"][rows] / x_size, designs[key][rows] / size, ".", color=colour, alpha=0.3)
            point = (optimum["specific_energy"][row] / x_size, optimum[key][row] / size)
            one.plot(*point, "*", color=colour, markersize=15, markeredgecolor="k", label=f"stage {stage:g}", zorder=3)
        style.label(one, x_label, label)
    return drawing
