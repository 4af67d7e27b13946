"""A resolved electrode under its separator, as the matrices of its fields and the sites where they react."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from femcell.constants import Array
from femcell.errors import InputError
from femcell.geometry.electrodes.media import Interface, Medium, Structure, compact_order, ionic, links, wet_shares
from femcell.geometry.mesh import Region
from femcell.materials.cell import Layer

SEPARATOR_CELLS = 16
SKIN = 0.02  # of a voxel's volume, which the node on its surface holds


@dataclass(frozen=True)
class HalfCell:
    """Without what lacks a path. The separator's nodes have the place -1."""

    lithium: Medium
    solid: Medium
    liquid: Medium  # with the separator's nodes last
    sites: Array  # each one's node in those three
    areas: Array
    active: Medium  # all of it, isolated or not
    section: float

    @property
    def node_spacing(self) -> float:
        """Typical, in the active material."""
        return math.sqrt(6 * self.lithium.volumes.sum() / self.lithium.laplacian.diagonal().sum())


def half_cell(
    structure: Structure,
    conductivities: Mapping[Region, float],
    contact_resistance: float,
    carbon_porosity: float,
    separator: Layer,
) -> HalfCell:
    pores, section = wet_shares(carbon_porosity), float(structure.box[:2].prod())
    active = structure.medium({Region.PARTICLE: 1.0}, {})
    solid = structure.medium(conductivities, {}, contact_resistance)
    liquid = structure.medium(ionic(pores), pores)
    solid, liquid = (_ordered(one, one.joined_to(end), structure) for one, end in ((solid, 0), (liquid, 1)))
    wet = wetted(structure, pores)
    outer = np.column_stack(
        [solid.nodes_at(wet.inner, Region.PARTICLE), liquid.nodes_at(wet.outer, Region.ELECTROLYTE)]
    )
    live = np.flatnonzero((outer >= 0).all(axis=1))
    if not len(live):
        raise InputError(
            "protocol: nothing in this electrode can react, since no surface has both a solid path to the collector "
            "and pores that lead to the separator"
        )
    live = live[compact_order(structure.positions[wet.inner[live]])]
    lithium, inner = _reacting(structure, active, wet, live)
    sites, liquid = np.column_stack([inner, outer[live]]), _under(separator, liquid, section)
    return HalfCell(lithium, solid, liquid, sites, wet.areas[live], active, section)


def wetted(structure: Structure, pores: Mapping[Region, float]) -> Interface:
    """Porous carbon leaves its porosity of the surface open."""
    parts = [
        replace(one, areas=share * one.areas)
        for region, share in pores.items()
        for one in [structure.interface(region)]
    ]
    names = [name for name, value in vars(parts[0]).items() if value is not None]
    return Interface(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def _ordered(medium: Medium, kept: Array, structure: Structure) -> Medium:
    nodes = np.flatnonzero(kept)
    return medium.only(nodes[compact_order(structure.positions[medium.places[nodes]])] if len(nodes) else nodes)


def _extended(medium: Medium, volumes: Array, first: Array, second: Array, conductances: Array) -> Medium:
    """With more nodes, and links."""
    more, count = (0, len(volumes)), len(medium.places) + len(volumes)
    return Medium(
        sparse.block_diag([medium.laplacian, sparse.csr_array((len(volumes),) * 2)], "csr")
        + links(first, second, conductances, count),
        sparse.block_diag([medium.mass, sparse.diags_array(volumes)], "csr"),
        np.pad(medium.ends, (more, (0, 0))),
        np.pad(medium.upper_areas, more),
        np.pad(medium.places, more, constant_values=-1),
        np.pad(medium.regions, more),
    )


def _reacting(structure: Structure, active: Medium, wet: Interface, live: Array) -> tuple[Medium, Array]:
    """The pieces that have a live site, and each site's node. A voxel gets one on its surface."""
    pieces, places = active.pieces(), wet.inner[live]
    lithium = _ordered(active, np.isin(pieces, pieces[active.nodes_at(places, Region.PARTICLE)]), structure)
    inner, count = lithium.nodes_at(places, Region.PARTICLE), len(lithium.places)
    if wet.shapes is None:
        return lithium, inner
    voxels, skins = np.unique(inner, return_inverse=True)
    volumes = lithium.volumes
    held = SKIN * volumes[voxels]
    lithium = replace(lithium, mass=sparse.diags_array(volumes - np.bincount(voxels, held, count)))
    order = np.argsort(np.r_[np.arange(count), voxels], kind="stable")
    whole = _extended(lithium, held, inner, count + skins, wet.shapes[live])
    whole = replace(whole, places=np.r_[lithium.places, lithium.places[voxels]])
    return whole.only(order), np.argsort(order)[count + skins]


def _under(separator: Layer, liquid: Medium, section: float) -> Medium:
    """The separator is uniform across the electrode, so a chain of nodes describes it. The last lies on the metal."""
    top, count = np.flatnonzero(liquid.upper_areas), len(liquid.places)
    width = separator.thickness / SEPARATOR_CELLS
    chain, across = count + np.arange(SEPARATOR_CELLS), section * separator.transport_efficiency / width
    volumes = section * separator.porosity * width * np.r_[1.5, np.ones(SEPARATOR_CELLS - 2), 0.5]
    first, second = np.r_[top, chain[:-1]], np.r_[np.full(len(top), count), chain[1:]]
    into = 1 / (liquid.upper_areas.sum() / liquid.upper_areas[top] / across + 1 / liquid.ends[top, 1])
    return _extended(liquid, volumes, first, second, np.r_[into, np.full(SEPARATOR_CELLS - 1, across)])
