"""Pictures and plots of a contact."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import Array, Table
from femcell.geometry import simplex
from femcell.geometry.mesh import MeshPart
from femcell.homogenize.contact import ContactClosure
from femcell.report.figures import style
from femcell.report.figures.style import prefixed


def _meridian(mesh: MeshPart) -> tuple[Array, Array]:
    """The quadratic triangles in the plane y = 0, and the nodes' distance from the axis and height."""
    triangles = mesh.cells
    if mesh.dim == 3:
        facets = mesh.cells[:, simplex.facet_nodes(3)].reshape(-1, 6)
        triangles = facets[(np.abs(mesh.points[facets, 1]) < 1e-9).all(axis=1)]
    return triangles, mesh.points[:, [0, -1]] * mesh.scale


def save_contact_pictures(
    folder: Path, mesh: MeshPart, lift: Array, rings: Array, pressures: Array, load: float
) -> None:
    drawing, (whole, near, traction) = style.figure(3, width=3.9, height=3.6)
    triangles, points = _meridian(mesh)
    reach = 1.3 * rings[-1] * mesh.scale
    for axes, size in ((whole, points[:, 1].max()), (near, reach)):
        factor, unit = prefixed(np.array(size), "m")
        axes.triplot(*(factor * points).T, triangles[:, :3], color="#555555", linewidth=0.3)
        axes.set(
            xlim=(0, factor * size), ylim=(0, factor * size), aspect="equal", xlabel=f"r [{unit}]", ylabel=f"z [{unit}]"
        )
    lift_factor, lift_unit = prefixed(lift, "m")
    shown = near.tripcolor(*(factor * points).T, triangles[:, :3], lift_factor * lift, shading="gouraud", zorder=0)
    drawing.colorbar(shown, ax=near, label=f"Axial displacement [{lift_unit}]", shrink=0.8)
    whole.set_title("The lower half of the particle", fontsize=11)
    near.set_title("Around the contact", fontsize=11)
    stress_factor, stress_unit = prefixed(pressures, "Pa")
    traction.stairs(stress_factor * pressures, factor * rings * mesh.scale)
    style.label(traction, f"r [{unit}]", f"Pressure [{stress_unit}]", f"At a load of {load:.2g} N")
    style.save(drawing, folder / "0-contact.png")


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
