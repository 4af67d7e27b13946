"""Flat triangles that show a mesh: a section through it, and its outside seen from a distance."""

from dataclasses import dataclass

import numpy as np

from femcell.constants import Array
from femcell.geometry import simplex
from femcell.geometry.mesh import MeshPart
from femcell.report.excerpt import exposed, section_heights

# A quadratic triangle or tetrahedron as linear ones.
_PIECES = {
    2: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    3: [
        [0, 4, 6, 7],
        [4, 1, 5, 8],
        [6, 5, 2, 9],
        [7, 8, 9, 3],
        [4, 6, 7, 8],
        [4, 5, 6, 8],
        [6, 7, 8, 9],
        [5, 6, 8, 9],
    ],
}
# The edges that a plane cuts, as triangles, for a tetrahedron sorted by height with 1, 2 or 3 corners below.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
_AZIMUTH, _ELEVATION = np.radians(-60), np.radians(20)
_TOWARDS_EYE = np.array(
    [np.cos(_ELEVATION) * np.cos(_AZIMUTH), np.cos(_ELEVATION) * np.sin(_AZIMUTH), np.sin(_ELEVATION)]
)
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0.0])
SCREEN = np.array([_RIGHT, np.cross(_TOWARDS_EYE, _RIGHT)]).T


@dataclass(frozen=True)
class View:
    """Triangles in drawing order. Each corner lies a share of the way between two of the mesh's nodes."""

    corners: Array  # triangle, corner, screen axis
    nodes: Array  # triangle, corner, 2
    shares: Array
    cells: Array
    light: Array | None = None
    facets: Array | None = None  # the cell's facet that each triangle shows

    def values(self, field: Array) -> Array:
        return np.asarray(field[self.nodes[..., 0]] * (1 - self.shares) + field[self.nodes[..., 1]] * self.shares)


def _at_nodes(
    corners: Array, nodes: Array, cells: Array, light: Array | None = None, facets: Array | None = None
) -> View:
    return View(corners, np.stack([nodes, nodes], axis=-1), np.zeros(nodes.shape), cells, light, facets)


def section(mesh: MeshPart) -> View:
    """The whole of a 2D mesh, mirrored if it is axisymmetric, or the plane through a 3D particle's polar axis."""
    pieces = mesh.cells[:, _PIECES[mesh.dim]].reshape(-1, mesh.dim + 1)
    cells = np.repeat(np.arange(len(mesh.cells)), len(_PIECES[mesh.dim]))
    if mesh.dim == 3:
        return _cut(mesh, pieces, cells)
    if not mesh.revolved:
        return _at_nodes(mesh.points[pieces], pieces, cells)
    return _at_nodes(
        np.vstack([mesh.points[pieces], mesh.points[pieces] * [-1, 1]]),
        np.tile(pieces, (2, 1)),
        np.tile(cells, 2),
    )


def _cut(mesh: MeshPart, pieces: Array, cells: Array) -> View:
    height = section_heights(mesh)
    below = (height[pieces] < 0).sum(axis=1)
    nodes, owners = [], []
    for count, triangles in _CUTS.items():
        crossed = pieces[below == count]
        crossed = np.take_along_axis(crossed, np.argsort(height[crossed], axis=1), axis=1)
        nodes.append(crossed[:, triangles].reshape(-1, 3, 2))
        owners.append(np.repeat(cells[below == count], len(triangles)))
    ends = np.vstack(nodes)
    shares = height[ends[..., 0]] / (height[ends[..., 0]] - height[ends[..., 1]])
    corners = mesh.points[ends[..., 0]] * (1 - shares[..., None]) + mesh.points[ends[..., 1]] * shares[..., None]
    return View(corners[..., [0, 2]], ends, shares, np.concatenate(owners))


def outside(mesh: MeshPart) -> View:
    """The faces of a 3D mesh's solids that turn towards the eye, farthest first."""
    cell, facet = np.nonzero(exposed(mesh))
    nodes = mesh.cells[cell[:, None], simplex.facet_nodes(3)[facet]][:, _PIECES[2]].reshape(-1, 3)
    cell, facet, corners = np.repeat(cell, 4), np.repeat(facet, 4), mesh.points[nodes]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normals *= np.sign(np.sum(normals * (corners[:, 0] - mesh.points[mesh.cells[cell, facet]]), axis=1, keepdims=True))
    facing = normals @ _TOWARDS_EYE
    order = np.argsort(corners.mean(axis=1) @ _TOWARDS_EYE)
    order = order[facing[order] > 0]
    return _at_nodes(corners[order] @ SCREEN, nodes[order], cell[order], 0.6 + 0.4 * facing[order], facet[order])
