"""Meshes and time series of fields, as ParaView opens them."""

from pathlib import Path

import meshio
import numpy as np

from femcell.constants import Array
from femcell.geometry.mesh import TaggedMesh
from femcell.report import files
from femcell.report.folder import FIELDS

_CELL_TYPES = {1: "line3", 2: "triangle6", 3: "tetra10"}


def _in_metres(mesh: TaggedMesh) -> Array:
    return np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim))) * mesh.scale


def write_mesh(path: Path, mesh: TaggedMesh) -> None:
    """The cells with their `region`, and the marked facets with their `surface`."""
    marked = mesh.surfaces > 0
    surfaces, regions = mesh.surfaces[marked].astype(np.int32), mesh.regions.astype(np.int32)
    blocks = [(_CELL_TYPES[mesh.dim], mesh.cells), (_CELL_TYPES[mesh.dim - 1], mesh.facets(marked))]
    data = {"region": [regions, np.zeros_like(surfaces)], "surface": [np.zeros_like(regions), surfaces]}
    with files.replacing(path) as partial:
        meshio.Mesh(_in_metres(mesh), blocks, cell_data=data).write(partial)


class FieldSeries:
    """fields.pvd, which is valid after every snapshot."""

    def __init__(self, folder: Path, mesh: TaggedMesh) -> None:
        self._folder, self._mesh = folder, mesh
        self._entries: list[str] = []

    def add(self, time: float, fields: dict[str, Array]) -> None:
        mesh, name = self._mesh, f"{FIELDS}/{len(self._entries):04d}.vtu"
        grid = meshio.Mesh(
            _in_metres(mesh),
            [(_CELL_TYPES[mesh.dim], mesh.cells.astype(np.int32))],
            point_data=fields,
            cell_data={"region": [mesh.regions.astype(np.int32)]},
        )
        with files.replacing(self._folder / name) as partial:
            grid.write(partial, compression=None)
        self._entries.append(f'<DataSet timestep="{time!r}" file="{name}"/>')
        body = "\n".join(self._entries)
        files.write_text(
            self._folder / "fields.pvd",
            '<?xml version="1.0"?>\n<VTKFile type="Collection" '
            f'version="0.1"><Collection>\n{body}\n</Collection></VTKFile>\n',
        )
