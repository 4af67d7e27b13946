"""Bodies that were meshed on top of each other."""

import numpy as np
from scipy.spatial import KDTree

from femcell.constants import Array
from femcell.geometry.mesh import TaggedMesh

# How far inside another body's cell a point must lie, as a share of it. Bodies that only touch have such points too,
# where their facets cut across a curve.
DEPTH = 0.08
MAX_PROBES, NEAREST = 20_000, 12


def overlaps(mesh: TaggedMesh) -> Array:
    """Points of one body that lie within another, in the mesh's units. Bodies are what facets join."""
    labels, corners = mesh.pieces(np.ones(len(mesh.cells), bool)), mesh.points[mesh.cells[:, : mesh.dim + 1]]
    centres, found = corners.mean(axis=1), [np.empty((0, mesh.dim))]
    if labels.max() == 0:
        return found[0]
    # Any overlap reaches the boundary of one of the bodies.
    outer = np.flatnonzero((mesh.neighbours < 0).any(axis=1))
    outer = outer[:: 1 + len(outer) // MAX_PROBES]
    probes = np.concatenate([centres[outer, None], corners[outer]], axis=1).reshape(-1, mesh.dim)
    owners = np.repeat(labels[outer], mesh.dim + 2)
    # Any two labels differ in some bit, so a few searches cover all pairs of bodies.
    for bit in range(int(labels.max()).bit_length()):
        for side in (0, 1):
            cells, points = np.flatnonzero((labels >> bit) & 1 == side), probes[(owners >> bit) & 1 != side]
            near = KDTree(centres[cells]).query(points, np.arange(min(NEAREST, len(cells))) + 1)[1]
            found.append(points[_inside(corners[cells[near]], points[:, None]).any(axis=1)])
    return np.concatenate(found)


def _inside(corners: Array, points: Array) -> Array:
    edges = np.swapaxes(corners[..., 1:, :] - corners[..., :1, :], -1, -2)
    local = np.linalg.solve(edges, (points - corners[..., 0, :])[..., None])[..., 0]
    return np.asarray(np.minimum(local.min(axis=-1), 1 - local.sum(axis=-1)) > DEPTH)
