"""Meshes and time series of fields, as ParaView opens them."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from femcell.constants import Array
from femcell.geometry.electrodes.elements import Elements
from femcell.geometry.mesh import Cells, Share, TaggedMesh
from femcell.report.folder import FIELDS, SERIES, SNAPSHOTS
from femcell.runtime import parallel, storage
from femcell.runtime.rows import Block, Rows, write_together

MESHIO = "meshio:Mesh"  # It is slow to load, and a cell never needs it.
MOST_VOXELS_ACROSS = 128
_CELL_TYPES = {1: "line3", 2: "triangle6", 3: "tetra10"}
VTK_TYPES = {6: 22, 10: 24, 4: 10}  # by a cell's nodes


def _in_metres(mesh: Cells | Elements) -> Array:
    return np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim))) * mesh.scale


def _marks(mesh: Cells | Elements) -> dict[str, Array]:
    if isinstance(mesh, Elements):
        return {"region": mesh.regions.astype(np.int32)}
    marks: dict[str, Array] = {"region": mesh.regions.astype(np.int32), "surfaces": mesh.surfaces.astype(np.uint8)}
    return marks if mesh.grains is None else marks | {"grain": mesh.grains.astype(np.int32)}


@dataclass(frozen=True)
class Grid:
    """A whole mesh and its fields at one time, as a snapshot holds them."""

    points: Array  # m
    cells: Array
    marks: dict[str, Array]  # by cell: its region, and the Surface of each facet
    fields: dict[str, Array]

    @classmethod
    def of(cls, mesh: Cells | Elements, fields: dict[str, Array] | None = None) -> "Grid":
        return cls(_in_metres(mesh), mesh.cells, _marks(mesh), fields or {})

    def write(self, path: Path) -> None:
        block = ({4: "tetra", 6: "triangle6", 10: "tetra10"}[self.cells.shape[1]], self.cells)
        marks = {name: [values] for name, values in self.marks.items()}
        with storage.replacing(path) as partial:
            resolve_name(MESHIO)(self.points, [block], self.fields, marks).write(partial, compression=None)


def write_voxels(path: Path, phases: Array) -> None:
    """As much of an image as its picture shows: a section, and the block thinned."""
    step = -(-max(phases.shape) // MOST_VOXELS_ACROSS)
    with storage.replacing(path) as partial, partial.open("wb") as file:
        block, section = phases[::step, ::step, ::step], phases[:, :, phases.shape[2] // 2]
        np.savez_compressed(file, block=block if phases.shape[2] > 1 else np.empty(0), section=section, step=step)


def write_mesh(path: Path, mesh: TaggedMesh | Elements) -> None:
    """The cells with their `region`, and any marked facets with their `surface`."""
    if isinstance(mesh, Elements):
        return Grid.of(mesh).write(path)
    marked = mesh.surfaces > 0
    surfaces, regions = mesh.surfaces[marked].astype(np.int32), mesh.regions.astype(np.int32)
    blocks = [(_CELL_TYPES[mesh.dim], mesh.cells), (_CELL_TYPES[mesh.dim - 1], mesh.facets(marked))]
    data = {"region": [regions, np.zeros_like(surfaces)], "surface": [np.zeros_like(regions), surfaces]}
    data |= {} if mesh.grains is None else {"grain": [mesh.grains.astype(np.int32), np.full_like(surfaces, -1)]}
    with storage.replacing(path) as partial:
        resolve_name(MESHIO)(_in_metres(mesh), blocks, cell_data=data).write(partial)


def _grid(mesh: Share, fields: dict[str, Array]) -> list[bytes | Block]:
    """A .vtu file with its arrays appended raw, so that each rank can write its own stretch of them."""
    cell_ids, node_ids = mesh.cell_ids[: mesh.owned_cells], mesh.node_ids[: mesh.owned_nodes]
    by_node = {"PointData": fields, "Points": {"Points": _in_metres(mesh)}}
    cells = {
        "connectivity": mesh.node_ids[mesh.cells].astype(np.int32),
        "offsets": (mesh.cells.shape[1] * (mesh.cell_ids + 1)).astype(np.int32),
        "types": np.full(len(mesh.cells), VTK_TYPES[mesh.cells.shape[1]], np.uint8),
    }
    by_cell = {"CellData": _marks(mesh), "Cells": cells}
    text, data, offset = "", list[bytes | Block](), 0
    # The arrays are described last to first. meshio looks them up by offsets that it rewrites as it goes, and in
    # any other order can take one for another.
    for groups, ids in ((by_cell, cell_ids), (by_node, node_ids)):
        for group, arrays in groups.items():
            text = f"</{group}>\n{text}"
            for name, values in reversed(arrays.items()):
                block = Rows(ids, values[: len(ids)]).block()
                text = _described(name, values, group != "Cells", offset) + text
                data += [block.total_bytes.to_bytes(8, "little"), block]
                offset += 8 + block.total_bytes
            text = f"<{group}>\n{text}"
    head = (
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        f'header_type="UInt64">\n<UnstructuredGrid>\n<Piece NumberOfPoints="{mesh.facts.node_count}" '
        f'NumberOfCells="{mesh.facts.cell_count}">\n{text}</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">_'
    )
    return [head.encode(), *data, b"\n</AppendedData>\n</VTKFile>\n"]


def _described(name: str, values: Array, has_components: bool, offset: int) -> str:
    components = f' NumberOfComponents="{values.shape[1]}"' if has_components and values.ndim > 1 else ""
    kind = {"f": "Float64", "i": "Int32", "u": "UInt8"}[values.dtype.kind]
    return f'<DataArray type="{kind}" Name="{html.escape(name)}"{components} format="appended" offset="{offset}"/>\n'


def write_snapshot(folder: Path, mesh: Share, times: Sequence[float], fields: dict[str, Array]) -> None:
    """The fields at the last of these times, and a fields.pvd that lists them after the earlier ones.

    Every rank calls this, with its own share. The file is in the whole mesh's order on any number of them.
    """
    write_together(
        folder / _name(len(times) - 1), _grid(mesh, {name: values.astype(float) for name, values in fields.items()})
    )
    parallel.on_root(lambda: _list_snapshots(folder, times))


def write_whole_snapshot(folder: Path, grid: Grid, times: Sequence[float]) -> None:
    """Likewise, by a rank that has it all."""
    grid.write(folder / _name(len(times) - 1))
    _list_snapshots(folder, times)


def _name(index: int) -> str:
    return f"{FIELDS}/{index:04d}.vtu"


def _list_snapshots(folder: Path, times: Sequence[float]) -> None:
    body = "\n".join(f'<DataSet timestep="{float(time)!r}" file="{_name(index)}"/>' for index, time in enumerate(times))
    storage.write_text(
        folder / SERIES,
        f'<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1"><Collection>\n{body}\n'
        "</Collection></VTKFile>\n",
    )
    for path in folder.glob(SNAPSHOTS):
        if int(path.stem) >= len(times):  # A run that was killed wrote it after its last checkpoint.
            path.unlink()
