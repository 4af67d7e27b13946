"""Quadratic triangles and tetrahedra in NumPy. Nodes are in VTK's order, and facet i faces vertex i."""

import functools
import itertools
import math

import numpy as np
import scipy

from femcell.constants import Array

EDGES = {
    1: [(0, 1)],
    2: [(0, 1), (1, 2), (2, 0)],
    3: [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
}


def edge_node(dim: int, a: int, b: int) -> int:
    return dim + 1 + next(index for index, edge in enumerate(EDGES[dim]) if set(edge) == {a, b})


@functools.cache
def facet_nodes(dim: int) -> Array:
    """For each facet, the cell's nodes on it, ordered as a quadratic simplex of one dimension less."""
    facets = []
    for opposite in range(dim + 1):
        corners = [vertex for vertex in range(dim + 1) if vertex != opposite]
        facets.append(corners + [edge_node(dim, corners[a], corners[b]) for a, b in EDGES[dim - 1]])
    return np.array(facets)


def reference_nodes(dim: int) -> Array:
    corners = np.vstack([np.zeros(dim), np.eye(dim)])
    return np.vstack([corners, [(corners[a] + corners[b]) / 2 for a, b in EDGES[dim]]])


def shape_functions(points: Array) -> tuple[Array, Array]:
    """Values (point, node) and gradients (point, node, direction) at reference points."""
    dim = points.shape[1]
    lam = np.column_stack([1 - points.sum(axis=1), points])[:, :, None]
    grad = np.vstack([-np.ones(dim), np.eye(dim)])[None]
    a, b = np.array(EDGES[dim]).T
    values = np.concatenate([lam * (2 * lam - 1), 4 * lam[:, a] * lam[:, b]], axis=1)[:, :, 0]
    return values, np.concatenate([(4 * lam - 1) * grad, 4 * (lam[:, a] * grad[:, b] + lam[:, b] * grad[:, a])], axis=1)


@functools.cache
def quadrature(dim: int, count: int = 0) -> tuple[Array, Array]:
    """A collapsed Gauss–Jacobi rule of `count` points each way. By default it is exact for a curved cell's volume."""
    rules = [scipy.special.roots_jacobi(count or (2 if dim == 3 else 3), dim - 1 - axis, 0) for axis in range(dim)]
    unit = np.array(list(itertools.product(*((nodes + 1) / 2 for nodes, _ in rules))))
    weights = np.prod(list(itertools.product(*(weights for _, weights in rules))), axis=1)
    remaining = np.cumprod(np.column_stack([np.ones(len(unit)), 1 - unit[:, :-1]]), axis=1)
    return unit * remaining, weights / (weights.sum() * math.factorial(dim))


def _jacobians(coordinates: Array, at: Array) -> Array:
    return np.swapaxes(coordinates, 1, 2)[:, None] @ shape_functions(at)[1][None]


def facet_gradients(coordinates: Array, at: Array) -> Array:
    """By cell, point, facet and direction: the inward normal, over the distance from the facet to its far vertex."""
    inverses = np.linalg.inv(_jacobians(coordinates, at))
    return np.concatenate([-inverses.sum(axis=2, keepdims=True), inverses], axis=2)


def _quadrature_weights(coordinates: Array, dim: int, revolved: bool) -> Array:
    points, weights = quadrature(dim)
    jacobians = _jacobians(coordinates, points)
    density = np.sqrt(np.abs(np.linalg.det(np.swapaxes(jacobians, 2, 3) @ jacobians)))
    if revolved:
        density = density * 2 * np.pi * (coordinates[:, :, 0] @ shape_functions(points)[0].T)
    return np.asarray(density * weights)


def measures(coordinates: Array, dim: int, revolved: bool) -> Array:
    """Length, area or volume of each simplex (element, node, axis), swept about the last axis if `revolved`."""
    return np.asarray(_quadrature_weights(coordinates, dim, revolved).sum(axis=1))


def nodal_weights(coordinates: Array, dim: int, revolved: bool) -> Array:
    """The integral of each shape function over each simplex."""
    return np.asarray(_quadrature_weights(coordinates, dim, revolved) @ shape_functions(quadrature(dim)[0])[0])


def first_moments(coordinates: Array, revolved: bool) -> Array:
    """The integral of position over each cell."""
    return np.asarray(np.einsum("cn,cnx->cx", nodal_weights(coordinates, coordinates.shape[2], revolved), coordinates))


def straight_volumes(coordinates: Array) -> Array:
    """Signed, and without the factor 1/dim!, from the vertices alone."""
    dim = coordinates.shape[2]
    return np.asarray(np.linalg.det(coordinates[:, 1 : dim + 1] - coordinates[:, :1]))


def node_jacobians(coordinates: Array) -> Array:
    """Their determinants, by cell and node."""
    return np.asarray(np.linalg.det(_jacobians(coordinates, reference_nodes(coordinates.shape[2]))))


def distortions(coordinates: Array) -> Array:
    """The least Jacobian at any node over the straight cell's: 1 if straight, and negative if folded."""
    return np.asarray((node_jacobians(coordinates) / straight_volumes(coordinates)[:, None]).min(axis=1))


def row_ids(rows: Array) -> Array:
    """A number for each distinct set of nodes, the same for rows that hold the same nodes in any order."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T[::-1])
    ids = np.empty(len(rows), dtype=np.int64)
    ids[order] = np.concatenate([[0], np.cumsum(np.diff(rows[order], axis=0).any(axis=1))])[: len(rows)]
    return ids


def neighbours(cells: Array, dim: int) -> Array:
    """The cell across each facet (cell, facet), or -1 on the boundary."""
    ids = row_ids(cells[:, facet_nodes(dim)[:, :dim]].reshape(-1, dim))
    order = np.argsort(ids, kind="stable")
    shared = np.flatnonzero(np.diff(ids[order]) == 0)
    across = np.full(len(ids), -1)
    across[order[shared]], across[order[shared + 1]] = (
        order[shared + 1] // (dim + 1),
        order[shared] // (dim + 1),
    )
    return across.reshape(-1, dim + 1)


def pieces(across: Array, solid: Array) -> Array:
    """A label for each cell, shared by the `solid` cells that facets join. `across` are the cells' neighbours."""
    cell, facet = np.nonzero((across >= 0) & solid[:, None] & solid[across])
    links = scipy.sparse.coo_array((np.ones(len(cell)), (cell, across[cell, facet])), shape=(len(across),) * 2)
    return np.asarray(scipy.sparse.csgraph.connected_components(links, directed=False)[1])


def with_edge_nodes(points: Array, cells: Array) -> tuple[Array, Array]:
    """Turn linear cells into straight-sided quadratic ones."""
    edges = cells[:, EDGES[cells.shape[1] - 1]].reshape(-1, 2)
    ids = row_ids(edges)
    middles = np.empty((ids.max() + 1, points.shape[1]))
    middles[ids] = points[edges].mean(axis=1)
    return np.vstack([points, middles]), np.hstack([cells, len(points) + ids.reshape(len(cells), -1)])


def straighten_folded(points: Array, cells: Array) -> None:
    """Pull the edge nodes of badly curved cells towards their chords, in place, until none is left."""
    dim = points.shape[1]
    for pull in (0.25, 0.25, 0.5, 0.5, *[1.0] * 20):
        bad = cells[distortions(points[cells]) < 0.05]
        if not len(bad):
            return
        nodes, chords = bad[:, dim + 1 :], points[bad[:, EDGES[dim]]].mean(axis=2)
        points[nodes] += pull * (chords - points[nodes])


def facet_normals(points: Array, cells: Array, chosen: Array) -> tuple[Array, Array]:
    """The nodes of the facets that a (cell, facet) mask chooses, and at each the unit normal that leaves the cell."""
    dim, (cell, facet) = points.shape[1], np.nonzero(chosen)
    local = facet_nodes(dim)[facet]
    inward = facet_gradients(points[cells[cell]], reference_nodes(dim))[
        np.arange(len(cell))[:, None], local, facet[:, None]
    ]
    return cells[cell[:, None], local], -inward / np.linalg.norm(inward, axis=2, keepdims=True)
