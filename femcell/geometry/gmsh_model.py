"""Opening Gmsh, sizing its mesh and taking the mesh out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from femcell.constants import Array
from femcell.errors import FemcellError, InputError
from femcell.geometry.mesh import MAX_CELLS
from femcell.geometry.tagging import Group, RawMesh

type Entity = tuple[int, int]  # Gmsh's dimension and tag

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


@dataclass(frozen=True)
class Sizes:
    """Element sizes as fractions of the particle's radius, at refine = 1."""

    bulk: float
    surface: float
    contact_edge: float
    crack_tip: float
    seam_front: float  # of the room around it
    growth: float  # of size with distance
    per_circle: float  # elements around a full turn of a curved surface


SIZES = {2: Sizes(0.12, 0.06, 0.02, 0.005, 0.01, 0.4, 24), 3: Sizes(0.2, 0.2, 0.08, 0.035, 0.1, 0.55, 10)}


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


def cells_to_fill(measure: float, size: float, dim: int) -> float:
    """About how many elements of a size fill an area or a volume."""
    return float(2.5 * (dim - 1) ** 2 * measure / size**dim)


def refuse_too_many_cells(estimate: float) -> None:
    if estimate > MAX_CELLS:
        raise InputError(
            f"geometry: the mesh would have about {estimate:.2g} cells, past the limit of {MAX_CELLS:,}; lower refine"
        )


def grade_towards(gmsh: Any, entities: Sequence[Entity], size: float, growth: float, largest: float) -> int:
    """A size field that grows linearly with the distance from the entities."""
    fields = gmsh.model.mesh.field
    distance = fields.add("Distance")
    for dim, key in enumerate(("PointsList", "CurvesList", "SurfacesList")):
        fields.setNumbers(distance, key, [tag for entity_dim, tag in entities if entity_dim == dim])
    fields.setNumber(distance, "Sampling", 60 if any(dim == 2 for dim, _ in entities) else 300)
    threshold = fields.add("Threshold")
    settings = {
        "InField": distance,
        "SizeMin": size,
        "SizeMax": largest,
        "DistMin": 0,
        "DistMax": abs(largest - size) / growth,
    }
    for key, value in settings.items():
        fields.setNumber(threshold, key, value)
    return int(threshold)


def size_within(gmsh: Any, entities: Sequence[Entity], size: float) -> int:
    """A size field that holds on the entities and their boundaries."""
    fields = gmsh.model.mesh.field
    constant = fields.add("Constant")
    fields.setNumber(constant, "VIn", size)
    for dim, key in enumerate(("PointsList", "CurvesList", "SurfacesList", "VolumesList")):
        fields.setNumbers(constant, key, [tag for entity_dim, tag in entities if entity_dim == dim])
    return int(constant)


def generate(gmsh: Any, dim: int, size_fields: list[int], largest: float, per_circle: float) -> None:
    """Mesh with curved quadratic elements, sized by the smallest of the fields and by curvature."""
    if size_fields:
        smallest = gmsh.model.mesh.field.add("Min")
        gmsh.model.mesh.field.setNumbers(smallest, "FieldsList", size_fields)
        gmsh.model.mesh.field.setAsBackgroundMesh(smallest)
    for key, value in {
        "Max": largest,
        "FromCurvature": per_circle,
        "ExtendFromBoundary": 0,
        "FromPoints": 0,
    }.items():
        gmsh.option.setNumber(f"Mesh.MeshSize{key}", value)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(2)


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
