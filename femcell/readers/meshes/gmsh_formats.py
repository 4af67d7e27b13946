"""Starting Gmsh, opening a file in it, and taking its mesh out."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from femcell.case.text import read_text
from femcell.constants import Array
from femcell.errors import FemcellError, InputError
from femcell.readers.meshes.raw import Group, RawMesh

MAX_MESH_BYTES = 2_000_000_000
SYSTEM_LIBRARIES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1"
# Gmsh's element types as simplices in VTK's node order. Quadrangles are cut in two.
_SIMPLICES: dict[int, list[list[int]]] = {
    1: [[0, 1]],
    8: [[0, 1, 2]],
    2: [[0, 1, 2]],
    9: [[0, 1, 2, 3, 4, 5]],
    3: [[0, 1, 2], [0, 2, 3]],
    10: [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]],
    4: [[0, 1, 2, 3]],
    11: [[0, 1, 2, 3, 4, 5, 6, 7, 9, 8]],
}


@contextmanager
def gmsh_model(subject: str) -> Iterator[Any]:
    """A quiet, single-threaded (and so repeatable) Gmsh. Its errors become InputErrors about `subject`."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(
            f"Gmsh cannot be loaded ({error}). Install it with 'pip install gmsh', "
            f"and its system libraries with 'apt-get install {SYSTEM_LIBRARIES}'"
        ) from None
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        yield gmsh
    except FemcellError:
        raise
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises nothing more specific; the rest is femcell's own.
            raise
        raise InputError(f"{subject}: Gmsh reports: {error}") from None
    finally:
        gmsh.finalize()


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Gmsh, with a mesh, a script or a shape as its model."""
    with gmsh_model("it cannot be read") as gmsh, tempfile.TemporaryDirectory() as folder:
        _open(gmsh, _as_gmsh_reads_it(path, Path(folder)))
        yield gmsh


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


def extract(gmsh: Any) -> RawMesh:
    """The model's cells of the highest dimension, and its physical groups of cells and facets."""
    dim = next((dim for dim in (3, 2) if len(gmsh.model.mesh.getElementTypes(dim))), 0)
    if not dim:
        raise InputError("it holds no triangles, quadrangles or tetrahedra")
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)

    def nodes_of(entity_dim: int, entity: int) -> list[Array]:
        return [
            np.searchsorted(tags[order], block) for block in _simplices(gmsh, entity_dim, entity, entity_dim == dim)
        ]

    blocks = [(entity, block) for _, entity in gmsh.model.getEntities(dim) for block in nodes_of(dim, entity)]
    if len({block.shape[1] for _, block in blocks}) > 1:
        raise InputError("it mixes linear and quadratic elements")
    entities = np.concatenate([np.full(len(block), entity) for entity, block in blocks])
    raw = RawMesh(coordinates.reshape(-1, 3)[order], np.vstack([block for _, block in blocks]), dim, entities)
    for group_dim, number in gmsh.model.getPhysicalGroups():
        name = gmsh.model.getPhysicalName(group_dim, number) or str(number)
        members = gmsh.model.getEntitiesForPhysicalGroup(group_dim, number)
        if group_dim == dim:
            raw.cell_groups.append(Group(name, number, np.flatnonzero(np.isin(entities, members))))
        elif group_dim == dim - 1:
            facets = [block[:, :dim] for entity in members for block in nodes_of(group_dim, entity)]
            raw.facet_groups.append(Group(name, number, np.vstack([np.empty((0, dim), int), *facets])))
    return raw


def _simplices(gmsh: Any, dim: int, entity: int, required: bool) -> Iterator[Array]:
    for kind, tags, nodes in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True):
        if kind in _SIMPLICES and len(tags):
            pattern = np.array(_SIMPLICES[kind])
            yield nodes.reshape(len(tags), -1)[:, pattern].reshape(-1, pattern.shape[1])
        elif required and len(tags):
            raise InputError(
                f"it holds {len(tags)} elements of type '{gmsh.model.mesh.getElementProperties(kind)[0]}'; "
                "femcell takes linear or quadratic triangles, quadrangles and tetrahedra"
            )
