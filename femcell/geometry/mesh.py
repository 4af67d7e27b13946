"""A quadratic mesh with its regions, in plain arrays that need neither Gmsh nor DOLFINx."""

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femcell.case.schemas.geometry import PLANE, Dimension
from femcell.constants import Array
from femcell.geometry import simplex
from femcell.geometry.seams import Seam

MAX_CELLS = 5_000_000


class Region(IntEnum):
    PARTICLE = 1
    CARBON = 2
    ELECTROLYTE = 3


# What an electrode study calls them.
PHASES = {"pore": Region.ELECTROLYTE, "active": Region.PARTICLE, "carbon": Region.CARBON}


class Surface(IntEnum):
    """A surface is marked on one of its sides: the particle's, except for the last two."""

    WETTED = 1
    CONTACT = 2  # with carbon
    DRY = 3
    AXIS = 4
    TERMINAL = 5  # where meshed carbon joins the current collector
    LITHIUM = 6  # where the electrolyte meets the metal


@dataclass(frozen=True)
class TaggedMesh:
    """The last coordinate is the polar axis. In axisymmetry the first is the distance from it."""

    points: Array  # in units of `scale`
    cells: Array
    regions: Array  # a Region for each cell
    surfaces: Array  # a Surface, or 0, for each cell and facet
    dimension: Dimension
    scale: float  # m
    crack_plane: float | None = None  # cells below this height lie beyond the ring crack
    seams: tuple[Seam, ...] = ()
    notes: tuple[str, ...] = field(default=())

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def revolved(self) -> bool:
        return self.dimension == "axisymmetric"

    @property
    def volume_unit(self) -> float:
        """Cubic metres in one unit of the mesh's volume. A plane model is one metre deep."""
        return self.scale ** (2 if self.dimension in PLANE else 3)

    @cached_property
    def cell_volumes(self) -> Array:
        return simplex.measures(self.points[self.cells], self.dim, self.revolved)

    @property
    def in_particle(self) -> Array:
        return np.asarray(self.regions == Region.PARTICLE)

    def has(self, part: Region | Surface) -> bool:
        return bool(((self.regions if isinstance(part, Region) else self.surfaces) == part).any())

    def volume(self, cells: Array | None = None) -> float:
        """Of the particle, or of the chosen cells, in m3."""
        return float(self.cell_volumes[self.in_particle if cells is None else cells].sum()) * self.volume_unit

    def facets(self, chosen: Array) -> Array:
        """The nodes of the facets that a (cell, facet) mask chooses."""
        cell, facet = np.nonzero(chosen)
        return np.asarray(self.cells[cell[:, None], simplex.facet_nodes(self.dim)[facet]])

    def facet_areas(self, chosen: Array) -> Array:
        areas = simplex.measures(self.points[self.facets(chosen)], self.dim - 1, self.revolved)
        return areas * self.volume_unit / self.scale

    def area(self, surface: Surface) -> float:
        return float(self.facet_areas(self.surfaces == surface).sum())

    @property
    def equivalent_radius(self) -> float:
        """Of the sphere, or in a plane model the circle, that has the particle's volume."""
        volume = self.volume()
        return math.sqrt(volume / math.pi) if self.dimension in PLANE else (0.75 * volume / math.pi) ** (1 / 3)

    @cached_property
    def beyond_crack(self) -> Array:
        if self.crack_plane is None:
            return np.zeros(len(self.cells), dtype=bool)
        return self.in_particle & (self.points[self.cells, -1].mean(axis=1) < self.crack_plane)

    @cached_property
    def neighbours(self) -> Array:
        return simplex.neighbours(self.cells, self.dim)

    def pieces(self, solid: Array) -> Array:
        """A label for each cell, shared by the `solid` cells that facets join."""
        cell, facet = np.nonzero((self.neighbours >= 0) & solid[:, None] & solid[self.neighbours])
        links = coo_array((np.ones(len(cell)), (cell, self.neighbours[cell, facet])), shape=(len(self.cells),) * 2)
        return np.asarray(connected_components(links, directed=False)[1])

    @cached_property
    def node_pieces(self) -> Array:
        """For each node, which loose piece of the particle it belongs to, from 0."""
        labels = np.unique(self.pieces(self.in_particle)[self.in_particle], return_inverse=True)[1]
        found = np.zeros(len(self.points), dtype=int)
        found[self.cells[self.in_particle]] = labels[:, None]
        return found

    @cached_property
    def detached(self) -> Array:
        """Particle cells with no solid path to the current collector.

        Without any carbon, the whole particle counts as wired except a fragment that a crack has cut off.
        """
        labels = self.pieces(self.regions != Region.ELECTROLYTE)
        wired = Surface.TERMINAL if self.has(Region.CARBON) else Surface.CONTACT
        fed = (self.surfaces == wired).any(axis=1) if self.has(wired) else self.in_particle & ~self.beyond_crack
        return self.in_particle & ~np.isin(labels, labels[fed])

    def cut_off_by(self, broken: Array) -> Array:
        """The particle's cells that these broken ones part from its contact, or else from its largest piece."""
        whole = self.in_particle & ~broken
        if not whole.any():
            return self.in_particle
        labels, centres = self.pieces(whole), self.points[self.cells].mean(axis=1)
        # Each broken cell goes with the piece nearest to it.
        labels = labels[whole][KDTree(centres[whole]).query(centres)[1]]
        wired = labels[(self.surfaces == Surface.CONTACT).any(axis=1)]
        largest = np.argmax(np.bincount(labels[self.in_particle], self.cell_volumes[self.in_particle]))
        return self.in_particle & ~np.isin(labels, wired if len(wired) else largest)

    def longest_edges(self) -> Array:
        """Of each of the particle's cells, in m."""
        ends = self.points[self.cells[self.in_particle][:, simplex.EDGES[self.dim]]]
        return np.asarray(np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).max(axis=1) * self.scale)

    def nodes_of(self, region: Region) -> Array:
        inside = np.zeros(len(self.points), dtype=bool)
        inside[self.cells[self.regions == region]] = True
        return inside

    def node_count(self, region: Region) -> int:
        return int(self.nodes_of(region).sum())

    @cached_property
    def centroid(self) -> Array:
        """Of the particle. In axisymmetry it lies on the axis."""
        moments = simplex.first_moments(self.points[self.cells[self.in_particle]], self.revolved)
        centroid = moments.sum(axis=0) / self.cell_volumes[self.in_particle].sum()
        return np.asarray(centroid * [0, 1] if self.revolved else centroid)

    def value_at(self, values: Array, point: Array) -> float:
        """A nodal field at a point inside the particle, or else at the particle's nearest node."""
        cells = self.cells[self.in_particle]
        corners = self.points[cells[:, : self.dim + 1]]
        edges = np.swapaxes(corners[:, 1:] - corners[:, :1], 1, 2)
        local = np.linalg.solve(edges, (point - corners[:, 0])[:, :, None])[:, :, 0]
        depth = np.minimum(local.min(axis=1), 1 - local.sum(axis=1))
        best = int(np.argmax(depth))
        if depth[best] < -1e-6:
            return float(values[cells.flat[np.argmin(np.linalg.norm(self.points[cells] - point, axis=2))]])
        return float(simplex.shape_functions(local[best : best + 1])[0][0] @ values[cells[best]])

    def only(self, keep: Array) -> "TaggedMesh":
        """The chosen cells, without the nodes that they do not use."""
        used, cells = np.unique(self.cells[keep], return_inverse=True)
        return replace(
            self,
            points=self.points[used],
            cells=cells.reshape(-1, self.cells.shape[1]),
            regions=self.regions[keep],
            surfaces=self.surfaces[keep],
        )
