"""Plots of a contact."""

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import Table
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
