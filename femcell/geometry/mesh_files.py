"""Reading users' meshes and shapes: Gmsh's own formats, STEP and STL, and whatever meshio reads."""

import contextlib
import io
import math
import re
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from femcell.case.text import read_text, require_file
from femcell.constants import Array
from femcell.errors import InputError
from femcell.geometry import simplex
from femcell.geometry.gmsh_model import SIZES, cells_to_fill, extract, generate, gmsh_model, refuse_too_many_cells
from femcell.geometry.tagging import Group, RawMesh

MAX_MESH_BYTES = 2_000_000_000
SHAPE_SUFFIXES = (".geo", ".step", ".stp", ".brep", ".stl")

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


def is_shape(path: Path) -> bool:
    """Whether the file holds a shape for Gmsh to mesh, rather than a mesh."""
    return path.suffix.lower() in SHAPE_SUFFIXES


def read_raw(path: Path, refine: float) -> RawMesh:
    if refine != 1 and not is_shape(path):
        raise InputError("geometry.refine cannot change a finished mesh; refine it where it was made")
    require_file(path, MAX_MESH_BYTES)
    raw = _read(path, refine)
    refuse_too_many_cells(len(raw.cells))
    return raw


def _read(path: Path, refine: float) -> RawMesh:
    suffix = path.suffix.lower()
    if suffix != ".msh" and not is_shape(path):
        return _read_with_meshio(path)
    with gmsh_model("it cannot be read") as gmsh, tempfile.TemporaryDirectory() as folder:
        _open(gmsh, _as_gmsh_reads_it(path, Path(folder)))
        if suffix == ".geo":
            _mesh_script(gmsh, refine)
        elif is_shape(path):
            _mesh_shape(gmsh, refine, suffix == ".stl")
        return extract(gmsh)


def _open(gmsh: Any, path: Path) -> None:
    """A parser that is aborted keeps the rest of its text for the next file, so it is let run to the end."""
    usual = gmsh.option.getNumber("General.AbortOnError")
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    try:
        gmsh.open(str(path))
        errors = [line.removeprefix("Error: ") for line in gmsh.logger.get() if line.startswith("Error")]
    finally:
        gmsh.logger.stop()
        gmsh.option.setNumber("General.AbortOnError", usual)
    if errors:
        raise InputError(f"it cannot be read: Gmsh reports: {errors[0]}")


def _as_gmsh_reads_it(path: Path, folder: Path) -> Path:
    """Gmsh reads only plain text, and takes any file that it does not recognise for a script."""
    with path.open("rb") as file:
        head = file.read(200)
    suffix = path.suffix.lower()
    if head.startswith(b"$MeshFormat") and suffix == ".msh":
        return path
    if suffix == ".stl" and b"solid" not in head.replace(b"\0", b"")[:20].lower():
        return path
    if suffix == ".stl" and path.stat().st_size % 50 == 34 and b"facet" not in head.replace(b"\0", b""):
        return path  # binary, with a title that begins like the text form
    text = read_text(path, MAX_MESH_BYTES).lstrip()
    if suffix == ".msh" and not text.startswith(("$MeshFormat", "$Comments")):
        raise InputError("it is not a Gmsh mesh: it does not begin with $MeshFormat")
    if suffix == ".geo":
        # Gmsh drops a last statement that no line end follows.
        if text.endswith("\n") and text.encode() == path.read_bytes().replace(b"\r\n", b"\n").lstrip():
            return path
        text = re.sub(r'(?<=")[^"\n]{1,200}(?=")', lambda name: _beside(path, name[0]), text)
    copy = folder / f"copy{suffix}"
    copy.write_text(text + "\n", encoding="utf-8")
    return copy


def _beside(script: Path, name: str) -> str:
    """A copy of a script must still find the files that it includes."""
    return (script.parent / name).as_posix() if "." in name and (script.parent / name).is_file() else name


def _mesh_script(gmsh: Any, refine: float) -> None:
    """A script keeps its own sizes, but no element is larger than a built-in particle's of its size."""
    dim = gmsh.model.getDimension()
    if dim < 2:
        raise InputError("the script defines no surface or volume")
    gmsh.model.mesh.clear()
    box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    largest = SIZES[dim].bulk * np.ptp(box, axis=0).max() / 2
    refuse_too_many_cells(2.5 * dim * (2 * refine / SIZES[dim].bulk) ** dim / 2)
    gmsh.option.setNumber("Mesh.MeshSizeMax", min(gmsh.option.getNumber("Mesh.MeshSizeMax"), largest))
    gmsh.option.setNumber("Mesh.MeshSizeFactor", gmsh.option.getNumber("Mesh.MeshSizeFactor") / refine)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(2)


def _mesh_shape(gmsh: Any, refine: float, faceted: bool) -> None:
    model = gmsh.model
    if faceted:
        volume = _close_surface(gmsh)
    else:
        solids = model.getEntities(model.getDimension())
        if model.getDimension() < 2:
            raise InputError("it holds no surface or solid")
        if len(solids) > 1:  # Touching solids share no faces until they are joined.
            solids = model.occ.fuse(solids[:1], solids[1:])[0]
            model.occ.synchronize()
        volume = sum(model.occ.getMass(*solid) for solid in solids)
    dim = model.getDimension()
    size = SIZES[dim].bulk * (volume / (math.pi if dim == 2 else 4 * math.pi / 3)) ** (1 / dim) / refine
    refuse_too_many_cells(cells_to_fill(volume, size, dim))
    gmsh.option.setNumber("Mesh.MeshSizeMin", size / 10)
    generate(gmsh, dim, [], size, 0 if faceted else SIZES[dim].per_circle * refine)


def _close_surface(gmsh: Any) -> float:
    """Make a solid that can be remeshed from a closed triangulation. Returns its volume."""
    gmsh.model.mesh.removeDuplicateNodes()
    surface = extract(gmsh)
    uses = np.bincount(simplex.row_ids(surface.cells[:, simplex.EDGES[2]].reshape(-1, 2)))
    if (uses != 2).any():
        raise InputError(f"its surface is not closed: {(uses != 2).sum()} edges do not join exactly two triangles")
    gmsh.model.mesh.classifySurfaces(math.radians(40), True, True, math.pi)
    gmsh.model.mesh.createGeometry()
    gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([tag for _, tag in gmsh.model.getEntities(2)])])
    gmsh.model.geo.synchronize()
    return abs(float(np.linalg.det(surface.points[surface.cells] - surface.points.mean(axis=0)).sum())) / 6


def _read_with_meshio(path: Path) -> RawMesh:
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
