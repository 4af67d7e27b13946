"""The facets between grains, once each grain has nodes of its own."""

from dataclasses import dataclass

import numpy as np

from femcell.constants import Array
from femcell.geometry import simplex

# Gauss' rule of three points, and Strang and Fix's of six: points, and weights that add up to the reference size.
_LINE = (np.array([[0.5 - 0.15**0.5], [0.5], [0.5 + 0.15**0.5]]), np.array([5, 8, 5]) / 18)
_A, _B = 0.445948490915965, 0.091576213509771
_TRIANGLE = (
    np.array([point for one in (_A, _B) for point in ((one, one), (1 - 2 * one, one), (one, 1 - 2 * one))]),
    np.repeat([0.223381589678011, 0.109951743655322], 3) / 2,
)


@dataclass(frozen=True)
class Boundaries:
    """Arrays run over the pairs of facets, and then over their two sides or their integration points."""

    cells: Array
    facets: Array  # which of its cell's each one is
    grains: Array
    nodes: Array  # by pair, side and node, in matching order
    hinges: Array  # numbers for the vertices in 2D and the edges in 3D, by which a facet joins its neighbours
    at_surface: Array  # whether one of those lies in the wetted surface
    shapes: Array  # by integration point and node
    weights: Array
    normals: Array  # from the first side to the second

    @property
    def areas(self) -> Array:
        return np.asarray(self.weights.sum(axis=1))


def with_own_nodes(points: Array, cells: Array, grains: Array) -> tuple[Array, Array]:
    """Points and cells in which no two grains share a node. Cells of no grain keep to the first grain at each node."""
    first = np.full(len(points), grains.max())
    np.minimum.at(first, cells[grains >= 0], grains[grains >= 0, None])
    owners = np.where(grains[:, None] >= 0, grains[:, None], first[cells])
    keys, numbers = np.unique(cells.astype(np.int64) * (grains.max() + 1) + owners, return_inverse=True)
    return points[keys // (grains.max() + 1)], numbers.reshape(cells.shape)


def _welded(points: Array) -> Array:
    return np.unique(points, axis=0, return_inverse=True)[1].ravel()


def twins(points: Array, cells: Array, marked: Array) -> tuple[Array, Array]:
    """Of the facets that a (cell, facet) mask marks, by pair and side: their cells, and which facet of those."""
    dim, (cell, facet) = points.shape[1], np.nonzero(marked)
    corners = _welded(points)[cells[cell[:, None], simplex.facet_nodes(dim)[facet, :dim]]]
    order = np.argsort(simplex.row_ids(corners), kind="stable").reshape(-1, 2)
    return cell[order], facet[order]


def boundaries_of(points: Array, cells: Array, grains: Array, marked: Array, wetted: Array) -> Boundaries:
    """`wetted` lists the nodes of the wetted surface."""
    dim, welded, (cell, facet) = points.shape[1], _welded(points), twins(points, cells, marked)
    nodes = cells[cell[:, :, None], simplex.facet_nodes(dim)[facet]]
    match = (welded[nodes[:, 0, :, None]] == welded[nodes[:, 1, None, :]]).argmax(axis=2)
    nodes[:, 1] = np.take_along_axis(nodes[:, 1], match, axis=1)
    at, weights = _LINE if dim == 2 else _TRIANGLE
    shapes, slopes = simplex.shape_functions(at)
    tangents = np.einsum("fnx,qnt->tfqx", points[nodes[:, 0]], slopes)
    normals = tangents[0, ..., ::-1] * [1, -1] if dim == 2 else np.cross(*tangents)
    sizes = np.linalg.norm(normals, axis=2)
    outward = points[nodes[:, 0, 0]] - points[cells[cell[:, 0], facet[:, 0]]]  # from the vertex that faces it
    normals *= np.sign(np.einsum("fqx,fx->f", normals, outward))[:, None, None] / sizes[:, :, None]
    hinges = welded[nodes[:, 0, :2] if dim == 2 else nodes[:, 0, 3:]]
    at_surface = np.isin(hinges, welded[wetted]).any(axis=1)
    return Boundaries(cell, facet, grains[cell], nodes, hinges, at_surface, shapes, sizes * weights, normals)
