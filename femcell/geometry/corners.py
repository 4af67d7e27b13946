"""Re-entrant corners and crack fronts, where an elastic stress is singular."""

import itertools
import math

import numpy as np

from femcell.constants import Array
from femcell.geometry import simplex
from femcell.geometry.mesh import Surface, TaggedMesh
from femcell.geometry.tagging import ON_AXIS

# Flat facets that stand for a smooth hollow meet at less than this.
SHARP = math.radians(25)


def reentrant_corners(mesh: TaggedMesh) -> Array:
    """The points, in m, where the particle's boundary folds inward: vertices in 2D, and the middles of edges in 3D."""
    dim, outer = mesh.dim, np.zeros(len(mesh.points), bool)
    outer[mesh.facets(~np.isin(mesh.surfaces, (0, Surface.AXIS, Surface.BOUNDARY)) & mesh.in_particle[:, None])] = True
    cells = mesh.cells[mesh.in_particle & outer[mesh.cells].any(axis=1)]
    angles = np.zeros(len(mesh.points))
    for pair in itertools.combinations(range(dim + 1), 2):
        rest = [vertex for vertex in range(dim + 1) if vertex not in pair]
        node = rest[0] if dim == 2 else simplex.edge_node(dim, *rest)
        normals = simplex.facet_gradients(mesh.points[cells], simplex.reference_nodes(dim)[[node]])[:, 0, pair]
        cosines = -np.prod(normals / np.linalg.norm(normals, axis=2, keepdims=True), axis=1).sum(axis=1)
        np.add.at(angles, cells[:, node], np.arccos(np.clip(cosines, -1, 1)))
    if mesh.revolved:
        angles[np.abs(mesh.points[:, 0]) < ON_AXIS] *= 2
    return np.asarray(mesh.points[outer & (angles > math.pi + SHARP)] * mesh.scale)
