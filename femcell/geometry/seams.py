"""Sharp cracks: flat seams along which the mesh is cut open."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femcell.constants import Array
from femcell.geometry import simplex

ON_SEAM = 1e-6


@dataclass(frozen=True)
class Seam:
    """The part of a plane that lies within `radius` of `centre` or, for a ring crack, beyond it."""

    kind: str
    centre: Array
    normal: Array
    axis: Array  # a direction in the plane; for a surface crack, the one that points inward
    radius: float
    clearance: float  # how far from its front there is nothing but this crack and solid material
    tips: tuple[float, ...] = ()  # in two dimensions, the signs of `axis` on which its front lies
    semi_axes: Array | None = None  # of the ellipsoid whose surface a surface crack breaks

    @property
    def outward(self) -> float:
        """1 if growing takes the front away from the centre, and -1 if towards it."""
        return -1.0 if self.kind == "ring" else 1.0

    def coordinates(self, points: Array) -> tuple[Array, Array]:
        """Each point's offset within the plane, and its height above the plane."""
        offsets = points - self.centre
        heights = offsets @ self.normal
        return offsets - heights[..., None] * self.normal, heights

    def ahead(self, points: Array) -> Array:
        """How far beyond the front, along the plane; negative over the crack."""
        return np.asarray(self.outward * (np.linalg.norm(self.coordinates(points)[0], axis=-1) - self.radius))

    def from_front(self, points: Array) -> Array:
        return np.asarray(np.hypot(self.ahead(points), self.coordinates(points)[1]))

    def distance(self, points: Array) -> Array:
        return np.asarray(np.hypot(np.maximum(self.ahead(points), 0), self.coordinates(points)[1]))

    def holds(self, points: Array) -> Array:
        return np.asarray(self.distance(points) < ON_SEAM)

    def outline(self, share: float = 1.0) -> Array:
        """Points on the circle, or the pair of points, at this share of the front's radius."""
        if len(self.centre) == 2:
            return np.asarray(self.centre + share * self.radius * np.outer([1, -1], self.axis))
        angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)[:, None]
        around = np.cos(angles) * self.axis + np.sin(angles) * np.cross(self.normal, self.axis)
        return np.asarray(self.centre + share * self.radius * around)


def imprint(occ: Any, seam: Seam) -> tuple[int, int]:
    """A line or a disc for Gmsh, whose rim is the seam's front."""
    if len(seam.centre) == 3:
        return 2, occ.addDisk(*seam.centre, seam.radius, seam.radius, zAxis=list(seam.normal), xAxis=list(-seam.axis))
    return 1, occ.addLine(*(occ.addPoint(*end, 0) for end in seam.outline()))


def cut_open(points: Array, cells: Array, seam: Seam) -> tuple[Array, Array]:
    """Give the cells above a seam their own copies of its nodes, apart from those on its front."""
    doubled = np.flatnonzero(seam.holds(points) & ((seam.ahead(points) < -ON_SEAM) | (seam.radius == 0)))
    copies = np.arange(len(points))
    copies[doubled] = len(points) + np.arange(len(doubled))
    above = seam.coordinates(points[cells].mean(axis=1))[1] > 0
    return np.vstack([points, points[doubled]]), np.where(above[:, None], copies[cells], cells)


def faces(points: Array, cells: Array, seam: Seam) -> Array:
    """Which facets of which cells lie on a seam."""
    return np.asarray(seam.holds(points)[cells[:, simplex.facet_nodes(points.shape[1])]].all(axis=2))
