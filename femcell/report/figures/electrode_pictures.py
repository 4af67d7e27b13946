"""Pictures of an electrode's microstructure."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from femcell.constants import Array
from femcell.geometry.mesh import PHASES, Region, TaggedMesh
from femcell.report.excerpt import excerpt
from femcell.report.figures import style, views
from femcell.report.figures.pictures import REGION_COLOURS, mesh_picture
from femcell.report.figures.style import prefixed

_COLOURS = np.array([to_rgb(colour) for colour in ("white", *(REGION_COLOURS[region] for region in Region))])


def image_picture(phases: Array, voxel_size: float) -> Figure:
    """The block from outside, and a section through its middle. The collector is at the bottom."""
    solid = phases.shape[2] > 1
    drawing, axes = style.figure(1 + solid, width=5, height=4.6)
    layers, across, deep = phases.shape
    if solid:
        right, back, up = views.SCREEN
        faces = (
            (phases[:, :, 0], right, up, 0 * up, 0.9),
            (phases[:, -1, :], back, up, across * right, 0.72),
            (phases[-1].T, right, back, layers * up, 1.0),
        )
        for face, horizontal, vertical, origin, light in faces:
            placed = (
                Affine2D(np.vstack([np.column_stack([horizontal, vertical, origin]), [0, 0, 1]])) + axes[0].transData
            )
            axes[0].imshow(
                light * _COLOURS[face], origin="lower", extent=(0, face.shape[1], 0, face.shape[0]), transform=placed
            )
        corners = np.array(np.meshgrid([0, across], [0, deep], [0, layers])).reshape(3, -1).T @ views.SCREEN
        axes[0].set(xlim=(corners[:, 0].min(), corners[:, 0].max()), ylim=(corners[:, 1].min(), corners[:, 1].max()))
        axes[0].set_axis_off()
    factor, unit = prefixed(np.array(max(phases.shape) * voxel_size), "m")
    axes[-1].imshow(
        _COLOURS[phases[:, :, deep // 2]], origin="lower", extent=factor * voxel_size * np.array([0, across, 0, layers])
    )
    axes[-1].set(xlabel=f"Across [{unit}]", ylabel=f"From the collector [{unit}]")
    handles = [Patch(facecolor=REGION_COLOURS[region], edgecolor="grey", label=name) for name, region in PHASES.items()]
    drawing.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return drawing


def save_electrode(folder: Path, mesh: TaggedMesh | None, phases: Array | None, voxel_size: float | None) -> None:
    if mesh is not None:
        seen = excerpt(mesh.as_part(), {})[0]
        style.save(mesh_picture(replace(seen, surfaces=0 * seen.surfaces)), folder / "0-microstructure.png")
    elif phases is not None and voxel_size:
        style.save(image_picture(phases, voxel_size), folder / "0-microstructure.png")
