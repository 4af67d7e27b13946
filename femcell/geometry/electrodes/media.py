"""An electrode as matrices, which is all that its solvers see of a mesh or an image. Everything is in SI.

A *place* is a node of a mesh, or a voxel.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import scipy

from femcell.constants import Array
from femcell.geometry.mesh import Region


@dataclass(frozen=True)
class Medium:
    """The nodes of one field."""

    laplacian: Any
    mass: Any
    ends: Array  # each node's conductance to the collector's plane, and to the separator's
    upper_areas: Array  # of the second, that each node has
    places: Array
    regions: Array  # of each node, where they have nodes of their own, and otherwise 0

    def only(self, nodes: Array) -> "Medium":
        """In this order. Whole pieces must be left out, or none of one."""
        arrays = {name: getattr(self, name)[nodes] for name in ("ends", "upper_areas", "places", "regions")}
        return replace(self, laplacian=self.laplacian[nodes][:, nodes], mass=self.mass[nodes][:, nodes], **arrays)

    def pieces(self) -> Array:
        return np.asarray(scipy.sparse.csgraph.connected_components(self.laplacian, directed=False)[1])

    def joined_to(self, *ends: int) -> Array:
        pieces = self.pieces()
        return np.asarray(np.all([np.isin(pieces, pieces[self.ends[:, end] > 0]) for end in ends], axis=0))

    def nodes_at(self, places: Array, region: Region) -> Array:
        """With -1 where it has none."""
        own = np.flatnonzero(np.isin(self.regions, (0, region)) & (self.places >= 0))
        found = np.full(max(places.max(initial=0), self.places.max(initial=0)) + 1, -1)
        found[self.places[own]] = own
        return np.asarray(found[places])

    def by_place(self, values: Array, count: int, elsewhere: float = np.nan) -> Array:
        """Where several nodes share a place, the first stands for it."""
        places, first = np.unique(self.places, return_index=True)
        found = np.full(count, elsewhere)
        found[places[places >= 0]] = values[first[places >= 0]]
        return found

    @property
    def volumes(self) -> Array:
        return np.asarray(self.mass.sum(axis=1))


@dataclass(frozen=True)
class Interface:
    """Between the active material and another phase, in patches."""

    inner: Array  # the place on the active side
    outer: Array
    areas: Array
    shapes: Array | None = None  # area over distance from the inner place, if that does not lie on the patch


class Structure(Protocol):
    @property
    def box(self) -> Array:
        """Its edges, the last through the electrode. A plane model is one metre deep."""

    @property
    def positions(self) -> Array:
        """Of the places, from the box's corner."""

    def medium(
        self, conductivities: Mapping[Region, float], storage: Mapping[Region, float], contact_resistance: float = 0.0
    ) -> Medium:
        """Of the regions that have a conductivity. The resistance lies between carbon and active material."""

    def interface(self, other: Region) -> Interface: ...


def wet_shares(carbon_porosity: float) -> dict[Region, float]:
    """Of each region that holds electrolyte."""
    return {Region.ELECTROLYTE: 1.0} | ({Region.CARBON: carbon_porosity} if carbon_porosity else {})


def ionic(shares: Mapping[Region, float]) -> dict[Region, float]:
    """Their transport efficiencies, by Bruggeman's law."""
    return {region: share**1.5 for region, share in shares.items()}


def isolated_fraction(structure: Structure, wet: Sequence[Region]) -> float:
    """Of the active material: without a solid path to the collector, or without pores that lead to the separator."""
    active, solid, liquid = (
        structure.medium(dict.fromkeys(regions, 1.0), {})
        for regions in ([Region.PARTICLE], [Region.PARTICLE, Region.CARBON], wet)
    )
    wired, reached, fed = solid.places[solid.joined_to(0)], liquid.places[liquid.joined_to(1)], []
    for surface in map(structure.interface, wet):
        fed.append(surface.inner[np.isin(surface.inner, wired) & np.isin(surface.outer, reached)])
    pieces = active.pieces()
    live = np.isin(pieces, pieces[np.isin(active.places, np.concatenate(fed))])
    return float(active.volumes[~live].sum() / active.volumes.sum())


def links(first: Array, second: Array, conductances: Array, count: int) -> Any:
    """The Laplacian of these conductances between nodes."""
    ends = (np.r_[first, second, first, second], np.r_[first, second, second, first])
    values = np.r_[conductances, conductances, -conductances, -conductances]
    return scipy.sparse.coo_array((values, ends), shape=(count, count)).tocsr()


def compact_order(positions: Array) -> Array:
    """Along Morton's curve, any stretch of which is a compact part for a rank. It does not depend on their number."""
    cubes = ((positions - positions.min(axis=0)) * (1023 / (np.ptp(positions, axis=0).max() or 1.0))).astype(np.int64)
    keys = np.zeros(len(cubes), np.int64)
    for bit in range(9, -1, -1):
        for column in cubes.T[::-1]:
            keys = keys << 1 | column >> bit & 1
    return np.argsort(keys, kind="stable")
