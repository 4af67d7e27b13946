"""Plots of a contact."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from femcell.constants import MEAN_CONCENTRATION, Table
from femcell.homogenize.adhesion import ContactStates
from femcell.homogenize.contact import ContactClosure
from femcell.report.figures import style
from femcell.report.figures.style import prefixed


def pressure(table: Table) -> Figure:
    drawing, (axes,) = style.figure(width=6.5, height=4)
    radii = np.column_stack([table["Inner radius [m]"], table["Outer radius [m]"]]).ravel()
    (per_metre, metres), (per_pascal, pascals) = prefixed(radii, "m"), prefixed(table["Pressure [Pa]"], "Pa")
    axes.plot(per_metre * radii, per_pascal * np.repeat(table["Pressure [Pa]"], 2))
    style.label(axes, f"Distance from the axis [{metres}]", f"Pressure [{pascals}]")
    return drawing


def curves(table: Table) -> Figure:
    resists = bool(np.isfinite(table["Resistance [Ohm]"]).any())
    drawing, axes = style.figure(2 + resists, width=3.9, height=3.5)
    (per_newton, newtons), (per_metre, metres) = (
        prefixed(table["Load [N]"], "N"),
        prefixed(table["Contact radius [m]"], "m"),
    )
    load, radius = per_newton * table["Load [N]"], per_metre * table["Contact radius [m]"]
    axes[0].plot(load, radius, label="finite elements")
    axes[0].plot(per_newton * table["JKR closed-form load [N]"], radius, "--", label="JKR's closed form")
    style.label(axes[0], f"Load, pressing positive [{newtons}]", f"Contact radius [{metres}]")
    factor, unit = prefixed(table["Approach [m]"], "m")
    axes[1].plot(factor * table["Approach [m]"], load)
    style.label(axes[1], f"Approach of the particle's centre [{unit}]", f"Load [{newtons}]")
    if resists:
        factor, unit = prefixed(table["Resistance [Ohm]"], "Ω")
        axes[2].plot(radius, factor * table["Resistance [Ohm]"])
        style.label(axes[2], f"Contact radius [{metres}]", f"Resistance [{unit}]")
    return drawing


def against_lithium(series: Table) -> Figure:
    """Return a particle's contact radius and force against its mean concentration, by the way that it went."""
    drawing, axes = style.figure(2)
    lithium, current = series[MEAN_CONCENTRATION] / 1e3, series["Current [A]"]
    for one, (name, unit) in zip(axes, (("Contact radius", "m"), ("Contact force", "N")), strict=True):
        factor, shown = prefixed(values := series[f"{name} [{unit}]"], unit)
        for label, rows, line in (("filling", current > 0, "-"), ("emptying", current < 0, "--")):
            if rows.any():
                one.plot(lithium, np.where(rows, factor * values, np.nan), line, label=label)
        one.update_datalim([(lithium[0], 0.0)])
        one.autoscale_view()
        style.label(one, "Mean concentration [kmol/m³]", f"{name} [{shown}]")
    return drawing


def draw_gains(axes: Any, table: Table, direction: str) -> None:
    rows = table["Direction"] == direction
    pressures = table["Pressure [Pa]"][rows] / 1e6
    places = pressures if pressures.all() else np.arange(len(pressures))  # A logarithm has no place for 0.
    for key, label in (("Share of the nominal capacity", "with adhesion"), ("Share without adhesion", "without")):
        axes.plot(places, 100 * table[key][rows], "o-", label=label)
    axes.set_xscale("log" if pressures.all() else "linear")
    axes.set_xticks(places, [f"{one:g}" for one in pressures])
    axes.xaxis.set_minor_locator(NullLocator())
    style.label(axes, "Pressure [MPa]", "Capacity [% of nominal]", f"{direction.capitalize()} at 1C")


def gains(table: Table) -> Figure:
    drawing, axes = style.figure(2)
    for one, direction in zip(axes, ("discharge", "charge"), strict=True):
        draw_gains(one, table, direction)
    return drawing


def states(table: ContactStates) -> Figure:
    """Return a closure's contact area and resistance through a first emptying, and its isolation after the cycles."""
    drawing, axes = style.panels(3)
    columns = {key: np.array(values) for key, values in table.model_dump().items()}
    panels = (
        ("contact_area", 1e12, "Contact area [µm²]", 0),
        ("resistance", 1e-6, "Contact resistance [MΩ]", 0),
        ("isolated_fraction", 100, f"Isolated in cycle {columns['cycles'].max():,} [%]", columns["cycles"].max()),
    )
    for one, (key, factor, name, cycles) in zip(axes, panels, strict=True):
        for pressure in np.unique(columns["pressure"]):
            rows = (
                (columns["pressure"] == pressure) & (columns["cycles"] == cycles) & (columns["direction"] == "emptying")
            )
            label = f"{pressure / 1e6:.3g} MPa" if one is axes[0] else None
            one.plot(columns["stoichiometry"][rows], factor * columns[key][rows], label=label)
        style.label(one, "Mean stoichiometry [–]", name)
    return drawing


def release_rates(closure: ContactClosure) -> Figure:
    drawing, (axes,) = style.figure(width=6.5, height=4)
    factor, unit = prefixed(np.array(closure.contact_radius), "m")
    for swelling, rates in zip(closure.swelling, closure.release_rate, strict=True):
        axes.semilogy(factor * np.array(closure.contact_radius), rates, label=f"{swelling:.0%} of volume")
    if closure.work:
        axes.axhline(closure.work, color="black", linestyle="--", label="work of adhesion")
    style.label(axes, f"Radius of the bonded spot [{unit}]", "Energy release rate [J/m²]")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
    return drawing
