"""The matrices of an image's voxels, as finite volumes. Faces connect, and corners do not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from femcell.constants import Array
from femcell.geometry.electrodes.cutting import tetrahedra
from femcell.geometry.electrodes.elements import Elements
from femcell.geometry.electrodes.image import faces
from femcell.geometry.electrodes.media import Interface, Medium, links
from femcell.geometry.mesh import Region

MOST_DRAWN = 48**3
UPRIGHT = [1, 2, 0]  # An image's first axis runs through the electrode, and a mesh's last.


@dataclass(frozen=True)
class Volumes:
    phases: Array
    spacing: Array

    @property
    def edges(self) -> Array:
        """A plane image is one metre deep, as a plane mesh is."""
        return np.r_[self.spacing[:2], self.spacing[2] if self.phases.shape[2] > 1 else 1.0]

    @property
    def box(self) -> Array:
        return np.asarray((self.edges * self.phases.shape)[UPRIGHT])

    @cached_property
    def positions(self) -> Array:
        return np.asarray(((np.indices(self.phases.shape).reshape(3, -1).T + 0.5) * self.edges)[:, UPRIGHT])

    def medium(
        self, conductivities: Mapping[Region, float], storage: Mapping[Region, float], contact_resistance: float = 0.0
    ) -> Medium:
        inside, volume = np.isin(self.phases, list(conductivities)), self.edges.prod()
        places, numbers = np.flatnonzero(inside), np.where(inside, np.cumsum(inside).reshape(inside.shape) - 1, -1)
        kinds = self.phases.ravel()[places]
        resistivities = np.array([0.0, *(1 / conductivities.get(one, np.inf) for one in Region)])[kinds]
        stored = np.array([1.0, *(storage.get(one, 1.0) for one in Region)])[kinds]
        laplacian = sparse.csr_array((len(places),) * 2)
        for axis, edge in enumerate(self.edges):
            low, high = (np.moveaxis(numbers, axis, 0)[part].ravel() for part in (slice(None, -1), slice(1, None)))
            low, high = np.array([low, high])[:, (low >= 0) & (high >= 0)]
            series = edge / 2 * (resistivities[low] + resistivities[high]) + contact_resistance * (
                kinds[low] != kinds[high]
            )
            laplacian += links(low, high, volume / edge / series, len(places))
        at_ends, area = places[:, None] // inside[0].size == [0, len(inside) - 1], volume / self.edges[0]
        ends = at_ends * (2 * area / self.edges[0] / resistivities)[:, None]
        mass = sparse.diags_array(volume * stored).tocsr()
        return Medium(laplacian, mass, ends, area * stored * at_ends[:, 1], places, 0 * places)

    def interface(self, other: Region) -> Interface:
        parts = []
        for axis, at, areas in faces(self.phases, self.edges, other):
            low, high = (
                np.ravel_multi_index(at + side * np.eye(3, dtype=int)[axis, :, None], self.phases.shape)
                for side in (0, 1)
            )
            rising = self.phases.ravel()[low] == Region.PARTICLE
            shapes = np.full(len(areas), 2 * self.edges.prod() / self.edges[axis] ** 2)
            parts.append((np.where(rising, low, high), np.where(rising, high, low), areas, shapes))
        return Interface(*map(np.concatenate, zip(*parts, strict=True)))

    def drawn(self) -> tuple[Elements, Array]:
        """Simplices for its fields, and the voxel that each lies in. A large image is thinned."""
        step = math.ceil((self.phases.size / MOST_DRAWN) ** (1 / (2 + (self.phases.shape[2] > 1))))
        voxels = np.arange(self.phases.size).reshape(self.phases.shape)[::step, ::step, ::step].transpose(UPRIGHT)
        edges, voxels_of = (self.spacing * self.phases.shape)[UPRIGHT] / voxels.shape, np.repeat(voxels.ravel(), 6)
        points, regions = (
            np.indices([size + 1 for size in voxels.shape]).reshape(3, -1).T * edges,
            self.phases.ravel()[voxels_of],
        )
        return Elements(points, tetrahedra(voxels.shape), regions, 1.0, np.arange(len(points))), voxels_of
