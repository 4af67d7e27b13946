"""The matrices of a mesh of linear or quadratic simplices, which may be periodic."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from femcell.constants import Array
from femcell.geometry import simplex
from femcell.geometry.electrodes.media import Interface, Medium, links
from femcell.geometry.mesh import Region, TaggedMesh

CHUNK = 100_000  # quadrature points
ON_WALL = 1e-6
HELD = 1e6  # A node on an end is tied to it this much more firmly than to its neighbours.


@dataclass(frozen=True)
class Elements:
    points: Array  # in units of `scale`
    cells: Array
    regions: Array
    scale: float
    twins: Array  # for each node, its place, which it shares with its periodic copies
    owners: Array | None = None  # for each node, the nearest particle, if they are known

    @classmethod
    def of(cls, mesh: TaggedMesh) -> "Elements":
        return cls(mesh.points, mesh.cells, mesh.regions, mesh.scale, np.arange(len(mesh.points)))

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def is_linear(self) -> bool:
        return bool(self.cells.shape[1] == self.dim + 1)

    @property
    def is_periodic(self) -> bool:
        return bool((self.twins != np.arange(len(self.twins))).any())

    @cached_property
    def positions(self) -> Array:
        return np.asarray((self.points - self.points.min(axis=0)) * self.scale)

    @cached_property
    def box(self) -> Array:
        return np.r_[np.ones(3 - self.dim), self.positions.max(axis=0)]

    def on_wall(self, axis: int) -> Array:
        """By node: whether it lies on the lower one, and on the upper."""
        along = self.positions[:, axis, None]
        return np.asarray(np.abs(along - [0, along.max()]) < ON_WALL * self.scale)

    def shapes(self, cells: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """In chunks of these cells: their numbers, and by quadrature point the weight, shapes and gradients."""
        if self.is_linear:
            weights = simplex.quadrature(self.dim)[1].sum(keepdims=True)
            values = np.full((1, self.dim + 1), 1 / (self.dim + 1))
            slopes = np.vstack([-np.ones(self.dim), np.eye(self.dim)])[None]
        else:
            at, weights = simplex.quadrature(self.dim, 3)
            values, slopes = simplex.shape_functions(at)
        for chunk in np.array_split(cells, 1 + len(cells) * len(weights) // CHUNK):
            inverses, sizes = _inverted(np.swapaxes(self.positions[self.cells[chunk]], 1, 2)[:, None] @ slopes)
            yield chunk, np.abs(sizes) * weights, values, slopes @ inverses

    def _summed(self, cells: Array, blocks: Array) -> Any:
        nodes, count = self.twins[self.cells[cells]].astype(np.int32), len(self.points)
        ends = (np.repeat(nodes, nodes.shape[1]), np.tile(nodes, nodes.shape[1]).ravel())
        return scipy.sparse.coo_array((blocks.ravel(), ends), shape=(count, count)).tocsr()

    @cached_property
    def _matrices(self) -> dict[Region, tuple[Any, Any]]:
        """Each region's Laplacian and mass, by place. A linear cell's mass is lumped, which keeps fronts bounded."""
        found = {}
        for region in (Region.PARTICLE, Region.CARBON, Region.ELECTROLYTE):
            laplacian = mass = scipy.sparse.csr_array((len(self.points),) * 2)
            for chunk, weights, values, gradients in self.shapes(np.flatnonzero(self.regions == region)):
                blocks = (weights[:, :, None, None] * gradients @ np.swapaxes(gradients, 2, 3)).sum(axis=1)
                blocks[np.abs(blocks) < 1e-12 * blocks[:, :1, :1]] = 0  # A lattice's diagonals conduct nothing.
                laplacian = laplacian + self._summed(chunk, blocks)
                if self.is_linear:
                    shares = np.bincount(
                        self.twins[self.cells[chunk]].ravel(), (weights * values).ravel(), mass.shape[0]
                    )
                    mass = mass + scipy.sparse.diags_array(shares * 1.0)
                else:
                    mass = mass + self._summed(chunk, np.tensordot(weights, values[:, :, None] * values[:, None], 1))
            found[region] = laplacian, mass.tocsr()
        return found

    def volume(self, region: Region) -> float:
        return float(self._matrices[region][1].sum())

    def _facets(self, region: Region, marked: Array) -> Array:
        """Those of a region's cells that have only marked nodes."""
        cells = self.cells[self.regions == region]
        local = simplex.facet_nodes(self.dim)[:, : self.dim if self.is_linear else None]
        facets = cells[marked[cells].sum(axis=1) >= self.dim][:, local].reshape(-1, local.shape[1])
        return np.asarray(facets[marked[facets].all(axis=1)])

    def _areas(self, facets: Array) -> Array:
        """By place. A quadratic facet's nodes share it as the integrals of their shapes do on a flat one."""
        corners = self.positions[facets]
        if self.is_linear:
            edges = corners[:, 1:] - corners[:, :1]
            areas, shares = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2, np.ones(3) / 3
        else:
            areas = simplex.measures(corners, self.dim - 1, False)
            shares = np.array([0, 0, 0, 1, 1, 1]) / 3 if self.dim == 3 else np.array([1, 1, 4]) / 6
        return np.bincount(self.twins[facets].ravel(), np.outer(areas, shares).ravel(), len(self.points)) * 1.0

    def interface(self, other: Region) -> Interface:
        ours, theirs = (self._matrices[region][1].diagonal() > 0 for region in (Region.PARTICLE, other))
        inner, outer = (self._facets(region, (ours & theirs)[self.twins]) for region in (Region.PARTICLE, other))
        ids = simplex.row_ids(self.twins[np.vstack([inner, outer])[:, : self.dim]])
        areas = self._areas(inner[np.isin(ids[: len(inner)], ids[len(inner) :])])
        return Interface(np.flatnonzero(areas), np.flatnonzero(areas), areas[areas > 0])

    def _joint(self, conductivities: Mapping[Region, float], storage: Mapping[Region, float]) -> Medium:
        laplacian: Any = sum(value * self._matrices[region][0] for region, value in conductivities.items())
        mass = sum(storage.get(region, 1.0) * self._matrices[region][1] for region in conductivities)
        walls, diagonal = self.on_wall(-1), laplacian.diagonal()
        upper = sum(storage.get(one, 1.0) * self._areas(self._facets(one, walls[:, 1])) for one in conductivities)
        places = np.arange(len(self.points))
        whole = Medium(laplacian, mass, HELD * diagonal[:, None] * walls, np.asarray(upper), places, 0 * places)
        return whole.only(np.flatnonzero(diagonal))

    def medium(
        self, conductivities: Mapping[Region, float], storage: Mapping[Region, float], contact_resistance: float = 0.0
    ) -> Medium:
        if not contact_resistance:
            return self._joint(conductivities, storage)
        parts = [self._joint({region: value}, storage) for region, value in conductivities.items()]
        matrices = {
            name: scipy.sparse.block_diag([getattr(one, name) for one in parts], "csr")
            for name in ("laplacian", "mass")
        }
        arrays = {
            name: np.concatenate([getattr(one, name) for one in parts]) for name in ("ends", "upper_areas", "places")
        }
        apart = Medium(
            **matrices, **arrays, regions=np.repeat(list(conductivities), [len(one.places) for one in parts])
        )
        between = self.interface(Region.CARBON)
        ends = (apart.nodes_at(between.inner, region) for region in (Region.PARTICLE, Region.CARBON))
        contacts = links(next(ends), next(ends), between.areas / contact_resistance, len(apart.places))
        return replace(apart, laplacian=apart.laplacian + contacts)


def _inverted(matrices: Array) -> tuple[Array, Array]:
    """With their determinants. LAPACK takes several times as long over such small ones."""
    if matrices.shape[-1] == 2:
        return np.linalg.inv(matrices), np.linalg.det(matrices)
    a, b, c = np.moveaxis(matrices, -1, 0)
    rows = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=-2)
    determinants = np.sum(rows[..., 0, :] * a, axis=-1)
    return rows / determinants[..., None, None], determinants
