"""Carbon-black spheres on a particle's surface, placed at random from a seed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femcell.case.schemas.geometry import Carbon, Crack
from femcell.constants import Array
from femcell.errors import InputError
from femcell.geometry.gmsh_model import Entity
from femcell.geometry.shapes import Shape, ball

# All assumed.
CARBON_DENSITY = 2000.0  # kg/m3
DEFAULT_RADIUS = 0.15  # of the particle's
OVERLAP = 0.25  # of the carbon's radius
# Directions are normal deviates shifted this far along the polar axis, which puts nine in ten on that side.
POLAR_BIAS = 1.3
# The outer side is cut flat this many radii from the centre. That face joins the electrode's carbon network.
TERMINAL_DISTANCE = 0.7
MAX_SPHERES = 500


@dataclass(frozen=True)
class CarbonSpheres:
    radius: float
    centres: Array
    normals: Array  # of the particle's surface beneath them
    mass_fraction: float  # as placed, counting whole spheres

    @property
    def terminals(self) -> Array:
        return np.asarray(self.centres + TERMINAL_DISTANCE * self.radius * self.normals)


def place(shape: Shape, carbon: Carbon, particle_density: float | None, ring: Crack | None) -> CarbonSpheres:
    if particle_density is None:
        raise InputError("material.density: needed to turn the carbon's mass_fraction into a number of spheres")
    usual = min(DEFAULT_RADIUS, 0.4 * float(shape.semi_axes.min()))
    radius = carbon.radius / shape.scale if carbon.radius else usual
    if radius > 0.5 * shape.semi_axes.min():
        raise InputError("geometry.carbon.radius: must be at most half the particle's smallest radius")
    fraction = carbon.mass_fraction or 0.0
    mass_ratio = CARBON_DENSITY * radius**shape.dim / (particle_density * np.prod(shape.semi_axes) * len(shape.centres))
    count = max(1, round(fraction / (1 - fraction) / mass_ratio))
    if count > MAX_SPHERES:
        raise InputError(
            f"geometry.carbon: this mass_fraction and radius give {count} spheres, past the limit of {MAX_SPHERES}; "
            "use a larger radius"
        )
    centres, normals = _scatter(shape, radius, count, np.random.default_rng(carbon.seed), ring)
    return CarbonSpheres(radius, centres, normals, float(count * mass_ratio / (1 + count * mass_ratio)))


def _scatter(
    shape: Shape, radius: float, count: int, random: np.random.Generator, ring: Crack | None
) -> tuple[Array, Array]:
    centres, normals = np.empty((0, shape.dim)), np.empty((0, shape.dim))
    for _ in range(500 * count):
        direction = random.normal(size=shape.dim) + POLAR_BIAS * np.eye(shape.dim)[-1]
        direction /= np.linalg.norm(direction)
        host = int(np.argmax(shape.centres @ direction))
        normal = direction / shape.semi_axes / np.linalg.norm(direction / shape.semi_axes)
        centre = shape.centres[host] + direction * shape.semi_axes + (1 - OVERLAP) * radius * normal
        other_hosts = np.linalg.norm(np.delete(shape.centres, host, axis=0) - centre, axis=1)
        # The crack's plane is avoided at every depth, so that one seed gives one placement.
        on_crack = ring and abs(centre[-1] + ring.plane_offset * shape.semi_axes[-1]) < 1.2 * radius + ring.width
        crowded = (np.linalg.norm(centres - centre, axis=1) < 2.3 * radius).any()
        if not (on_crack or crowded or (other_hosts < shape.semi_axes[0] + 1.3 * radius).any()):
            centres, normals = np.vstack([centres, centre]), np.vstack([normals, normal])
        if len(centres) == count:
            return centres, normals
    raise InputError(
        f"geometry.carbon: only {len(centres)} of {count} spheres fit on the particle; lower mass_fraction or "
        "raise radius"
    )


def solids(occ: Any, spheres: CarbonSpheres) -> list[Entity]:
    """The spheres with their terminals cut flat. They still overlap the particle."""
    dim, found = spheres.centres.shape[1], []
    for centre, normal, terminal in zip(spheres.centres, spheres.normals, spheres.terminals, strict=True):
        if dim == 3:
            sphere = (3, occ.addSphere(0, 0, 0, spheres.radius, angle2=np.arcsin(TERMINAL_DISTANCE)))
            axis = np.cross([0, 0, 1], normal)
            occ.rotate([sphere], 0, 0, 0, *axis, np.arctan2(np.linalg.norm(axis), normal[2]))
            occ.translate([sphere], *centre)
            found.append(sphere)
        else:
            outside = (
                2,
                occ.addRectangle(terminal[0], terminal[1] - spheres.radius, 0, *[2 * spheres.radius] * 2),
            )
            occ.rotate([outside], *terminal, 0, 0, 0, 1, np.arctan2(normal[1], normal[0]))
            found += occ.cut([ball(occ, centre, np.full(2, spheres.radius))], [outside])[0]
    return found
