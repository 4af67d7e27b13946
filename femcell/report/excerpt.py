"""As much of a mesh and its fields as a picture shows, brought together on rank 0."""

from dataclasses import replace

import numpy as np

from femcell.constants import Array
from femcell.geometry import simplex
from femcell.geometry.mesh import MeshPart, Region, Share
from femcell.runtime import parallel

# A plane mesh is all in view. Past this many cells it is thinned, to about this many bins across.
MOST_CELLS, BINS = 30_000, 120


def section_heights(mesh: MeshPart) -> Array:
    """Of the nodes of a 3D mesh, above the plane in which pictures cut it."""
    return np.asarray(mesh.points[:, 1] - mesh.facts.centroid[1] - 1e-4)


def exposed(mesh: MeshPart) -> Array:
    """The facets of its solids that can be seen from outside."""
    return np.asarray((mesh.regions != Region.ELECTROLYTE)[:, None] & np.isin(mesh.across, (0, Region.ELECTROLYTE)))


def excerpt(mesh: MeshPart, fields: dict[str, Array]) -> tuple[MeshPart, dict[str, Array]]:
    """Every rank calls this with its share, and rank 0 gets the answer. One that works alone may give a whole mesh."""
    if mesh.dim == 3:
        below = section_heights(mesh)[mesh.cells] < 0
        keep = exposed(mesh).any(axis=1) | (below.any(axis=1) & ~below.all(axis=1))
    elif mesh.facts.cell_count > MOST_CELLS:
        mesh, keep = _thinned(mesh)
    else:
        keep = np.ones(len(mesh.cells), bool)
    part, nodes = mesh.only(keep & mesh.is_owned if isinstance(mesh, Share) else keep)
    own = (part, {name: values[nodes] for name, values in fields.items()})
    parts = parallel.world().gather(own) if parallel.world() else None
    return _joined(parts) if parts else own


def _thinned(mesh: MeshPart) -> tuple[MeshPart, Array]:
    """Vertices move to the middle of their bin, and the cells that this leaves flat are dropped. Outlines stay."""
    size = np.ptp(mesh.facts.extent, axis=0).max() / BINS
    points, outline = (np.floor(mesh.points / size) + 0.5) * size, mesh.facets(mesh.across != mesh.regions[:, None])
    points[outline] = mesh.points[outline]
    points[mesh.cells[:, 3:]] = points[mesh.cells[:, simplex.EDGES[2]]].mean(axis=2)
    corners = points[mesh.cells[:, :3]]
    return replace(mesh, points=points), (corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)


def _joined(parts: list[tuple[MeshPart, dict[str, Array]]]) -> tuple[MeshPart, dict[str, Array]]:
    meshes, fields = zip(*parts, strict=True)
    firsts = np.cumsum([0, *(len(mesh.points) for mesh in meshes[:-1])])
    arrays = {
        name: np.concatenate([getattr(mesh, name) for mesh in meshes])
        for name in ("points", "regions", "surfaces", "across")
    }
    cells = np.concatenate([mesh.cells + first for mesh, first in zip(meshes, firsts, strict=True)])
    values = {name: np.concatenate([one[name] for one in fields]) for name in fields[0]}
    return replace(meshes[0], cells=cells, **arrays), values
