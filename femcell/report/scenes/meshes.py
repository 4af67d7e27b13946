"""Pictures of a mesh, a packing and an image."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from femcell.constants import Array
from femcell.geometry.mesh import PHASES, Region, Surface
from femcell.report.datasets import voxels
from femcell.report.figures import style
from femcell.report.scenes import stage
from femcell.report.scenes.body import Body
from femcell.report.scenes.stage import REGION_COLOURS, SURFACE_COLOURS, Layer


def canvas(panels: int, title: str) -> tuple[Figure, list[Any]]:
    drawing, axes = style.figure(panels, width=5.4 if panels == 1 else 4.7, height=4.4)
    drawing.set_layout_engine("compressed")  # The usual layout pushes labels off axes of a fixed aspect.
    drawing.suptitle(style.literal(title), fontsize=11)
    return drawing, axes


def axis_labels(body: Body) -> list[str]:
    return [f"{name} [{body.unit}]" for name in {"axisymmetric": "rz", "3d": "xz"}.get(body.dimension, "xy")]


def _legend(drawing: Figure, regions: dict[str, Region], surfaces: list[Surface]) -> None:
    handles: list[Any] = [
        Patch(facecolor=REGION_COLOURS[one], edgecolor="grey", label=name) for name, one in regions.items()
    ]
    handles += [
        Line2D([], [], color=SURFACE_COLOURS[one], lw=3, label=f"{one.name.lower()} surface") for one in surfaces
    ]
    drawing.legend(handles=handles, loc="outside lower center", ncols=3, fontsize=9, frameon=False)


def edges(part: Any, colour: str = "#55555a") -> Layer:
    return part, {"color": colour, "line_width": 1}


def mesh_picture(body: Body) -> Figure:
    surfaces = [kind for kind in SURFACE_COLOURS if kind in body.surfaces]
    drawing, axes = canvas(body.dim - 1, f"Mesh: {len(body.cells):,} quadratic cells, {body.dimension}")
    layers = [stage.plain(body.section), *([edges(body.flat(body.edges))] if body.dim == 2 else [])]
    layers += [
        stage.lines(body.outline, [0, Surface.DRY, Surface.BOUNDARY, Surface.OUTSIDE, Surface.CONTINUED], "#777777", 3)
    ]
    layers += [stage.lines(body.outline, [kind], SURFACE_COLOURS[kind], 4) for kind in surfaces]
    stage.show_flat(axes[-1], layers, axis_labels(body))
    if body.dim == 3:
        opened, shown = body.opened(), [one for one in surfaces if one != Surface.WETTED or body.grains.max() < 0]
        lifted = opened.edges.translate(2e-3 * body.grid.length * stage.EYE)
        stage.show_solid(axes[0], [stage.plain(opened.skin, shown), edges(lifted, "#33404d")], body.unit)
    _legend(drawing, {one.name.lower(): one for one in Region if one in body.regions}, surfaces)
    return drawing


def microstructure_picture(body: Body) -> Figure:
    drawing, axes = canvas(
        body.dim - 1, f"Microstructure: {len(body.cells):,} {'linear' if body.is_linear else 'quadratic'} cells"
    )
    layers = [stage.plain(body.section), (body.outline, {"color": "#555555", "line_width": 2})]
    stage.show_flat(axes[-1], layers, [f"Across [{body.unit}]", f"From the collector [{body.unit}]"])
    if body.dim == 3:
        stage.show_solid(axes[0], [stage.plain(body.skin), edges(body.grid.outline())], body.unit)
    _legend(drawing, {name: one for name, one in PHASES.items() if one in body.regions}, [])
    return drawing


def image_picture(file: Path, spacing: Array) -> Figure:
    with np.load(file) as stored:
        block, section, step = (stored[name] for name in ("block", "section", "step"))
    size, unit = style.prefixed(section.shape * spacing[:2], "m")
    sizes = " × ".join(f"{one:.3g}" for one in size * spacing[: 2 + bool(block.size)])
    drawing, axes = canvas(1 + bool(block.size), f"Image: voxels of {sizes} {unit}")
    flat = voxels(section[None].transpose(0, 2, 1), size * spacing[[2, 1, 0]]).extract_surface(
        algorithm="dataset_surface"
    )
    stage.show_flat(axes[-1], [stage.plain(flat)], [f"Across [{unit}]", f"From the collector [{unit}]"])
    if block.size:
        whole = voxels(block, step * size * spacing)
        solid = whole.extract_cells(np.isin(whole["region"], (Region.PARTICLE, Region.CARBON)))
        skin = solid.extract_surface(algorithm="dataset_surface")
        stage.show_solid(axes[0], [stage.plain(skin), edges(whole.outline())], unit)
    _legend(drawing, {name: one for name, one in PHASES.items() if one in section or one in block}, [])
    return drawing
