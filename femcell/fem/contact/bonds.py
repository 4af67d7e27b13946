"""The bonds of a pressed packing: JKR spots where bodies touch, and bridges of carbon where they are near.

Each gives way when the energy that its edge would release equals the work of adhesion. Everything is in SI.
"""

import math
from dataclasses import dataclass

import numpy as np

from femcell.constants import Array
from femcell.geometry.electrodes.jamming import Pairs
from femcell.geometry.electrodes.pressed_mesh import PressedMesh
from femcell.homogenize.contact import Adhesion, ContactClosure, jkr_pull_off, jkr_radius

# From no load to pull-off, in units of a₀² / R. JKR's approach is a² / R - (2 / 3) a₀^1.5 a^0.5 / R, and a³ = a₀³ / 4.
PULL_OFF_STRETCH = 1 / 3 - 4 ** (-2 / 3) + 2 / 3 * 4 ** (-1 / 6)
WIDEST = 0.9  # of the smaller particle's radius, that a bridge can be


@dataclass(frozen=True)
class Bonds:
    pairs: Pairs
    radii: Array
    stiffness: Array  # along the normal
    strength: Array  # the force that pulls it off
    conductance: Array  # of the spot
    sides: Array  # the conductances from the bridge to the first body, and to the second
    joins: tuple[Array, Array, Array]  # two bridges that have run together, and the conductance between them


def bonds_of(mesh: PressedMesh, adhesion: Adhesion) -> Bonds:
    """A bridge takes the load from a spot that it surrounds."""
    spheres, count, active, plate = mesh.spheres, len(mesh.spheres.radii), adhesion.active, adhesion.collector
    pairs = spheres.pairs(max(mesh.carbon_gap, 0.0))
    # A plate's gap counts twice, since the carbon sees it as a mirror.
    widest = np.where(pairs.second < count, 1.0, 0.5) * max(mesh.carbon_gap, 0.0)
    near = spheres.gaps(pairs)[0] < widest
    pairs, widest = pairs.only(near), widest[near] * spheres.scale
    gaps, reduced = spheres.gaps(pairs)[0] * spheres.scale, spheres.reduced_radii(pairs) * spheres.scale
    on_plate = pairs.second >= count
    modulus = 1 / (active.compliance + np.where(on_plate, plate.compliance, active.compliance))
    resistivities = 1 / np.where(np.outer(on_plate, [False, True]), plate.conductivity or 0, active.conductivity or 0)
    work = np.where(on_plate, adhesion.collector_work, adhesion.work)
    radii, strength, conductance = _spots(adhesion.closure, on_plate, work, reduced, modulus, resistivities.sum(axis=1))
    if not widest.any():
        none = np.zeros(0, int)
        # The network is linear, so a spot takes the secant stiffness that brings it to pull-off at JKR's stretch.
        stiffness = strength / (PULL_OFF_STRETCH * radii**2 / reduced)
        return Bonds(pairs, radii, stiffness, strength, conductance, 0 * resistivities, (none, none, none))
    smaller = np.minimum(spheres.radii[pairs.first], np.r_[spheres.radii, np.inf, np.inf][pairs.second]) * spheres.scale
    radii, lengths = (
        np.minimum(np.sqrt(2 * reduced * (widest - gaps)), WIDEST * smaller),
        (widest + np.maximum(gaps, 0)) / 2,
    )
    # A layer of carbon, in series with a flat punch on each body. Without the layer, its strength is Kendall's.
    areas, carbon = math.pi * radii**2, adhesion.carbon
    punch, layer = 1 / (2 * modulus * radii), lengths * carbon.compliance / areas
    faces = lengths[:, None] / 2 / (carbon.conductivity or 0) + adhesion.carbon_resistance * ~np.outer(
        on_plate, [False, True]
    )
    sides = 1 / (resistivities / (4 * radii[:, None]) + faces / areas[:, None])
    strength, joins = (
        np.sqrt(2 * work * areas / (punch / 2 + layer)),
        _joins(mesh, pairs, carbon.conductivity or 0),
    )
    return Bonds(pairs, radii, 1 / (punch + layer), strength, conductance * (gaps < 0), sides, joins)


def _spots(
    closure: ContactClosure | None, on_plate: Array, work: Array, reduced: Array, modulus: Array, resistivity: Array
) -> Array:
    """Radius, strength and conductance at no load. A closure gives those of its kind, scaled with size as JKR's."""
    radii = np.array([jkr_radius(0.0, *one) for one in zip(work, reduced, modulus, strict=True)])
    found = np.array([radii, work * jkr_pull_off(1.0, reduced), 4 * radii / resistivity])
    if closure:
        own = on_plate == closure.is_on_plate
        sizes = reduced[own] / closure.reduced_radius
        found[0, own], found[1, own] = (
            closure.zero_load_contact_radius * sizes ** (2 / 3),
            closure.pull_off_force * sizes,
        )
        solved = closure.zero_load_resistance
        found[2, own] = sizes ** (2 / 3) / solved if solved else 4 * found[0, own] / resistivity[own]
    return found


def _joins(mesh: PressedMesh, pairs: Pairs, conductivity: float) -> tuple[Array, Array, Array]:
    """Bridges on one particle that overlap, with a rough conductance."""
    spheres, count, reach = mesh.spheres, len(mesh.spheres.radii), mesh.carbon_gap
    (gaps, normals), inner = spheres.gaps(pairs), np.flatnonzero(pairs.second < count)
    bonds, outward = np.r_[np.arange(len(gaps)), inner], np.vstack([normals, -normals[inner]])
    bodies, facing = np.r_[pairs.first, pairs.second[inner]], np.r_[pairs.second, pairs.first[inner]]
    # Carbon covers the cap that is within its reach of the other body. A plate shows the particle its own image.
    own, theirs = spheres.radii[bodies], spheres.radii[np.where(facing < count, facing, bodies)]
    distances = own + theirs + gaps[bonds] * np.where(facing < count, 1, 2)
    angles = np.arccos(np.minimum((distances**2 + own**2 - (theirs + reach) ** 2) / (2 * distances * own), 1))
    one, other = np.nonzero(np.triu(bodies[:, None] == bodies, 1))
    apart = np.arccos(np.clip(np.sum(outward[one] * outward[other], axis=1), -1, 0.999))
    overlaps = np.maximum(angles[one] + angles[other] - apart, 0)
    # The ridge that joins them is a quarter as high as the overlap is long, and as wide as the lens of the two caps.
    sections = overlaps / 4 * np.sqrt(overlaps * (overlaps + 2 * apart))
    return bonds[one], bonds[other], conductivity * own[one] * spheres.scale * sections / apart
