"""Pictures of a particle's mesh and fields."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from femcell.case.output import Output
from femcell.constants import Array
from femcell.geometry import simplex
from femcell.geometry.mesh import MeshPart, Region, Surface, TaggedMesh
from femcell.report.excerpt import excerpt
from femcell.report.figures import style, views
from femcell.report.figures.views import View
from femcell.report.folder import picture_name
from femcell.report.paraview import write_mesh

REGION_COLOURS = {Region.PARTICLE: "#d9c8a9", Region.CARBON: "#333333", Region.ELECTROLYTE: "#e3f1fa"}
SURFACE_COLOURS = {
    Surface.WETTED: "#3a8fd0",
    Surface.CONTACT: "#111111",
    Surface.TERMINAL: "#D55E00",
    Surface.LITHIUM: "#009E73",
}


class _Canvas:
    """One or, in 3D, two panels that show a mesh in convenient units."""

    def __init__(self, mesh: MeshPart, panels: list[View]) -> None:
        self.mesh = mesh
        self.unit, self.factor = ("nm", mesh.scale / 1e-9) if mesh.scale < 5e-7 else ("µm", mesh.scale / 1e-6)
        self.figure, self.axes = style.figure(len(panels), width=5.2 if len(panels) == 1 else 4.6, height=4.2)
        self.figure.set_layout_engine("compressed")  # The usual layout pushes labels off axes of a fixed aspect.
        for axes, view in zip(self.axes, panels, strict=True):
            low, high = (self.factor * pick(view.corners, axis=(0, 1)) for pick in (np.min, np.max))
            margin = 0.04 * (high - low).max()
            axes.set(
                xlim=(low[0] - margin, high[0] + margin),
                ylim=(low[1] - margin, high[1] + margin),
                aspect="equal",
            )
            if view.light is None:
                across, up = {"axisymmetric": ("r", "z"), "3d": ("x", "z")}.get(mesh.dimension, ("x", "y"))
                axes.set(xlabel=f"{across} [{self.unit}]", ylabel=f"{up} [{self.unit}]")
            else:
                axes.set_axis_off()

    def fill(self, axes: Any, view: View, colours: Array, edges: bool = False) -> None:
        colours = colours[:, :3] * (1.0 if view.light is None else view.light[:, None])
        outline = colours * 0.7 if edges else colours
        axes.add_collection(
            PolyCollection(list(self.factor * view.corners), facecolors=colours, edgecolors=outline, linewidths=0.25)
        )

    def seams(self) -> None:
        """Sharp cracks, where the last panel's section cuts them."""
        for seam in self.mesh.seams:
            view = views.section(self.mesh)
            points = np.stack([view.values(column) for column in self.mesh.points.T], axis=-1)
            edges = np.array([[0, 1], [1, 2], [2, 0]])
            lines = view.corners[:, edges][seam.holds(points)[:, edges].all(axis=2)]
            self.axes[-1].add_collection(
                LineCollection(list(self.factor * lines), colors="#C00000", linewidths=1.2, zorder=3)
            )

    def lines(self, axes: Any, facets: Array, colour: str, width: float) -> None:
        """Edges of a 2D mesh, given by their three nodes."""
        lines = self.factor * self.mesh.points[facets[:, [0, 2, 1]]]
        lines = np.vstack([lines, lines * [-1, 1]]) if self.mesh.revolved else lines
        axes.add_collection(LineCollection(list(lines), colors=colour, linewidths=width, capstyle="round"))


def _panels(mesh: MeshPart) -> list[View]:
    cut = views.section(mesh)
    return [cut] if mesh.dim == 2 else [views.outside(mesh), *([cut] if len(cut.cells) else [])]


def _plain_colours(mesh: MeshPart, view: View, surfaces: tuple[Surface, ...]) -> tuple[Array, Array]:
    """Each triangle's colour by region and surface, and which of them show a surface."""
    colours, marked = np.zeros((len(view.cells), 3)), np.zeros(len(view.cells), bool)
    for region, colour in REGION_COLOURS.items():
        colours[mesh.regions[view.cells] == region] = to_rgb(colour)
    for surface in surfaces if view.facets is not None else ():
        shown = mesh.surfaces[view.cells, view.facets] == surface
        colours[shown], marked = to_rgb(SURFACE_COLOURS[surface]), marked | shown
    return colours, marked


def mesh_picture(mesh: MeshPart) -> Figure:
    panels = _panels(mesh)
    canvas, surfaces = (
        _Canvas(mesh, panels),
        tuple(surface for surface in SURFACE_COLOURS if (mesh.surfaces == surface).any()),
    )
    for axes, view in zip(canvas.axes, panels, strict=True):
        canvas.fill(axes, view, _plain_colours(mesh, view, surfaces)[0], edges=mesh.dim == 3)
    if mesh.dim == 2:
        canvas.lines(canvas.axes[0], mesh.cells[:, simplex.facet_nodes(2)].reshape(-1, 3), "#777777", 0.3)
        for surface in surfaces:
            canvas.lines(canvas.axes[0], mesh.facets(mesh.surfaces == surface), SURFACE_COLOURS[surface], 1.6)
    canvas.seams()
    handles = [
        Patch(color=colour, label=region.name.lower())
        for region, colour in REGION_COLOURS.items()
        if mesh.facts.has(region)
    ]
    handles += [Patch(color=SURFACE_COLOURS[surface], label=f"{surface.name.lower()} surface") for surface in surfaces]
    canvas.figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    canvas.figure.suptitle(f"Mesh: {mesh.facts.cell_count:,} quadratic cells, {mesh.dimension}", fontsize=11)
    return canvas.figure


def save_mesh(folder: Path, mesh: TaggedMesh) -> None:
    write_mesh(folder / "mesh.vtu", mesh)
    style.save(mesh_picture(excerpt(mesh.as_part(), {})[0]), folder / "mesh.png")


def field_picture(mesh: MeshPart, panels: list[View], output: Output, field: Array, title: str) -> Figure:
    label, canvas = style.literal(f"{output.label} [{output.unit or '–'}]"), _Canvas(mesh, panels)
    field = (field if field.ndim == 1 else np.linalg.norm(field, axis=1)) / output.size
    low, high = np.nanmin(field), np.nanmax(field)
    if output.signed:
        # A crack's corner is singular, and would wash out everything else.
        high = np.nanquantile(np.abs(field), 0.98 if mesh.crack_plane is not None else 0.85 if mesh.seams else 1.0)
        low = -high
    margin = 1e-6 * (max(abs(low), abs(high)) or 1.0)
    scale = ScalarMappable(Normalize(low - margin, high + margin), colormaps[output.colours])
    for axes, view in zip(canvas.axes, panels, strict=True):
        colours, _ = _plain_colours(mesh, view, ())
        inside, values = np.isfinite(field[mesh.cells[view.cells]]).all(axis=1), view.values(field)
        colours[inside] = scale.to_rgba(values[inside].mean(axis=1))[:, :3]
        canvas.fill(axes, view, colours)
        if view.light is None and inside.any():
            x, y = canvas.factor * view.corners[inside].reshape(-1, 2).T
            triangles = np.arange(len(x)).reshape(-1, 3)
            axes.tripcolor(
                x,
                y,
                triangles,
                values[inside].ravel(),
                shading="gouraud",
                cmap=scale.cmap,
                norm=scale.norm,
                zorder=2,
            )
    if mesh.dim == 2:
        canvas.lines(canvas.axes[0], mesh.facets(mesh.surfaces == Surface.CONTACT), "black", 3.5)
    canvas.seams()
    clipped = np.nanmax(np.abs(field)) > max(abs(low), abs(high)) + margin
    bar = canvas.figure.colorbar(
        scale, ax=canvas.axes, label=label, shrink=0.85, extend="both" if clipped else "neither"
    )
    bar.formatter.set_useOffset(False)  # type: ignore[attr-defined]
    canvas.figure.suptitle(title, fontsize=11)
    return canvas.figure


def save_pictures(
    folder: Path, mesh: MeshPart, fields: dict[str, Array], outputs: Sequence[Output], time: float
) -> None:
    style.save(mesh_picture(mesh), folder / "0-mesh.png")
    panels = _panels(mesh)
    for index, output in enumerate(outputs, 1):
        field = fields[output.key]
        # What surrounds the solids cannot be seen on their outside.
        shown = panels if np.isfinite(field[mesh.cells[panels[0].cells]]).all(axis=1).any() else panels[-1:]
        drawing = field_picture(mesh, shown, output, field, style.literal(f"{output.label} at {time:.4g} s"))
        style.save(drawing, folder / picture_name(index, output.key))
