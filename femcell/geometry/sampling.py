"""Many points in each cell or facet, for integrands with kinks that no quadrature rule follows."""

import numpy as np

from femcell.constants import Array
from femcell.geometry import simplex


def _spread_evenly(elements: int, count: int, dim: int) -> Array:
    """In the reference simplex. Each element has its own shift of one lattice, so that their errors cancel."""
    ratio = {1: 1.618033988749895, 2: 1.324717957244746, 3: 1.220744084605759}[dim]  # r^(dim + 1) = r + 1
    lattice = np.arange(count)[:, None] / ratio ** np.arange(1, dim + 1)
    in_cube = (lattice + np.random.default_rng(0).random((elements, 1, dim))) % 1
    return np.diff(np.sort(in_cube, axis=2), axis=2, prepend=0)


class Sample:
    """At least `count` points in these simplices, given by their nodes, whose `weights` add up to each one's size."""

    def __init__(self, points: Array, elements: Array, dim: int, revolved: bool, count: int) -> None:
        each, coordinates = max(-(-count // max(len(elements), 1)), 4), points[elements]
        values, gradients = simplex.shape_functions(_spread_evenly(len(elements), each, dim).reshape(-1, dim))
        self._elements, self._values = elements, values.reshape(len(elements), each, elements.shape[1])
        self._gradients = gradients.reshape(*self._values.shape, dim)
        self._jacobians = np.swapaxes(coordinates, 1, 2)[:, None] @ self._gradients
        density = np.sqrt(np.abs(np.linalg.det(np.swapaxes(self._jacobians, 2, 3) @ self._jacobians)))
        density *= self.values(points[:, 0]).reshape(density.shape) if revolved else 1.0
        sizes = simplex.measures(coordinates, dim, revolved)
        self.weights = (density * (sizes / density.sum(axis=1))[:, None]).ravel()

    def values(self, field: Array) -> Array:
        """Of a field that is given at the nodes."""
        return np.asarray(self._values @ field[self._elements][:, :, None]).ravel()

    def gradients(self, fields: Array) -> Array:
        """By point, direction and field, of fields that are given by node and field. Only cells have them."""
        local = np.swapaxes(self._gradients, 2, 3) @ fields[self._elements][:, None]
        found = np.linalg.solve(np.swapaxes(self._jacobians, 2, 3), local)
        return found.reshape(-1, *found.shape[2:])
