"""Meshes and time series of fields, as ParaView opens them."""

from collections.abc import Sequence
from pathlib import Path

import meshio
import numpy as np

from femcell.constants import Array
from femcell.geometry.mesh import TaggedMesh
from femcell.report.folder import FIELDS, SNAPSHOTS
from femcell.runtime import storage

_CELL_TYPES = {1: "line3", 2: "triangle6", 3: "tetra10"}


def _in_metres(mesh: TaggedMesh) -> Array:
    return np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim))) * mesh.scale


def write_mesh(path: Path, mesh: TaggedMesh) -> None:
    """The cells with their `region`, and the marked facets with their `surface`."""
    marked = mesh.surfaces > 0
    surfaces, regions = mesh.surfaces[marked].astype(np.int32), mesh.regions.astype(np.int32)
    blocks = [(_CELL_TYPES[mesh.dim], mesh.cells), (_CELL_TYPES[mesh.dim - 1], mesh.facets(marked))]
    data = {"region": [regions, np.zeros_like(surfaces)], "surface": [np.zeros_like(regions), surfaces]}
    with storage.replacing(path) as partial:
        meshio.Mesh(_in_metres(mesh), blocks, cell_data=data).write(partial)


def write_snapshot(folder: Path, mesh: TaggedMesh, times: Sequence[float], fields: dict[str, Array]) -> None:
    """The fields at the last of these times, and a fields.pvd that lists them after the earlier ones."""
    names = [f"{FIELDS}/{index:04d}.vtu" for index in range(len(times))]
    grid = meshio.Mesh(
        _in_metres(mesh),
        [(_CELL_TYPES[mesh.dim], mesh.cells.astype(np.int32))],
        point_data=fields,
        cell_data={"region": [mesh.regions.astype(np.int32)]},
    )
    with storage.replacing(folder / names[-1]) as partial:
        grid.write(partial, compression=None)
    body = "\n".join(
        f'<DataSet timestep="{float(time)!r}" file="{name}"/>' for time, name in zip(times, names, strict=True)
    )
    storage.write_text(
        folder / "fields.pvd",
        f'<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1"><Collection>\n{body}\n'
        "</Collection></VTKFile>\n",
    )
    for path in folder.glob(SNAPSHOTS):
        if int(path.stem) >= len(times):  # A run that was killed wrote it after its last checkpoint.
            path.unlink()
