"""The meshes that meshio reads."""

import contextlib
import io
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from femcell.constants import Array
from femcell.errors import InputError
from femcell.readers.meshes.raw import Group, RawMesh

_MESHIO_CELLS: dict[str, tuple[int, list[list[int]]]] = {
    "line": (1, [[0, 1]]),
    "line3": (1, [[0, 1, 2]]),
    "triangle": (2, [[0, 1, 2]]),
    "triangle6": (2, [list(range(6))]),
    "quad": (2, [[0, 1, 2], [0, 2, 3]]),
    "quad9": (2, [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]),
    "tetra": (3, [[0, 1, 2, 3]]),
    "tetra10": (3, [list(range(10))]),
}
_GROUP_ARRAYS = ("gmsh:physical", "medit:ref", "cell_tags", "region", "name_to_read")


def read_with_meshio(path: Path) -> RawMesh:
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:  # meshio exits on a file that it cannot parse
        reason = " ".join(chatter.getvalue().split()) if isinstance(error, SystemExit) else error
        raise InputError(f"meshio cannot read it: {reason}") from None
    dim = max((block.dim for block in mesh.cells), default=0)
    top = [block for block in mesh.cells if block.dim == dim]
    if dim < 2 or any(block.type not in _MESHIO_CELLS for block in top):
        found = ", ".join(f"{len(block)} of type '{block.type}'" for block in mesh.cells) or "no elements"
        raise InputError(f"it holds {found}; femcell takes linear or quadratic triangles, quadrangles and tetrahedra")
    if len({len(_MESHIO_CELLS[block.type][1][0]) for block in top}) > 1:
        raise InputError("it mixes linear and quadratic elements")
    cells, cell_groups = _meshio_elements(mesh, dim)
    facets, facet_groups = _meshio_elements(mesh, dim - 1)
    entities = np.zeros(len(cells), int)
    for index, group in enumerate(cell_groups):
        entities[group.members] = index + 1
    points = np.pad(np.asarray(mesh.points, float), ((0, 0), (0, 3 - mesh.points.shape[1])))
    facet_groups = [Group(group.name, group.number, facets[group.members, :dim]) for group in facet_groups]
    return RawMesh(points, cells, dim, entities, cell_groups, facet_groups)


def _meshio_elements(mesh: Any, dim: int) -> tuple[Array, list[Group]]:
    """The simplices of one dimension, grouped by the file's cell sets or else by its integer cell data."""
    chosen = [i for i, block in enumerate(mesh.cells) if block.dim == dim and block.type in _MESHIO_CELLS]
    if not chosen:
        return np.empty((0, dim + 1), int), []
    patterns = {i: np.array(_MESHIO_CELLS[mesh.cells[i].type][1]) for i in chosen}
    elements = np.vstack([mesh.cells[i].data[:, patterns[i]].reshape(-1, patterns[i].shape[1]) for i in chosen])

    def per_simplex(by_block: Any) -> Array:
        return np.concatenate([np.repeat(np.ravel(by_block[i]), len(patterns[i])) for i in chosen])

    groups = []
    for name, members in mesh.cell_sets.items():
        if not name.startswith("gmsh:"):
            masks = {
                i: np.isin(np.arange(len(mesh.cells[i])), [] if members[i] is None else members[i]) for i in chosen
            }
            groups.append(Group(name, None, np.flatnonzero(per_simplex(masks))))
    groups = [group for group in groups if len(group.members)]
    whole = [key for key, data in mesh.cell_data.items() if all(_whole_numbers(data[i]) for i in chosen)]
    key = next((key for key in _GROUP_ARRAYS if key in whole), whole[0] if whole else None)
    if not groups and key is not None:
        numbers = per_simplex(mesh.cell_data[key]).astype(int)
        names = {
            int(value[0]): name
            for name, value in mesh.field_data.items()
            if np.shape(value) == (2,) and value[1] == dim
        }
        groups = [Group(names.get(n, str(n)), n, np.flatnonzero(numbers == n)) for n in map(int, np.unique(numbers))]
    return elements.astype(np.int64), groups


def _whole_numbers(values: Array) -> bool:
    return bool(np.size(values) == len(values) and np.array_equal(values, np.round(values)))
