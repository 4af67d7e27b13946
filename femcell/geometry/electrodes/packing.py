"""Discs, spheres too few to be pressed, and regular arrays, in the unit box. The last axis leaves the collector."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from femcell.case.schemas.electrode_geometry import ElectrodeGeometry
from femcell.constants import Array
from femcell.errors import InputError

# Surfaces that nearly touch cannot be meshed, so each gap or overlap is made at least this share of a radius.
CLEARANCE = 0.06
SLIT, LIGAMENT = 0.1, 0.25  # of a cracked particle's radius
BRIDGE_RADIUS = 0.5  # of the smaller particle's


@dataclass(frozen=True)
class Packing:
    centres: Array
    radii: Array
    side: float  # of the box, m
    carbon: Array  # rows of centre and radius
    crack_normals: dict[int, Array]

    def contacts_per_particle(self) -> float:
        """With one another, and with the two ends."""
        ends = np.column_stack([self.centres[:, -1], 1 - self.centres[:, -1]]) < self.radii[:, None]
        return (np.count_nonzero(_gaps(self.centres, self.radii)[0] < 0) + np.count_nonzero(ends)) / len(self.radii)


def array_of(geometry: ElectrodeGeometry) -> Packing:
    """One cell of a simple cubic or square array."""
    dim, solid = (3 if geometry.dimension == "3d" else 2), 1 - (geometry.porosity or 0)
    radius = (solid / (4 * math.pi / 3 if dim == 3 else math.pi)) ** (1 / dim)
    if radius > 0.495:
        raise InputError(
            f"geometry.porosity: the particles of an array touch below {0.493 if dim == 3 else 0.231}; use a packing"
        )
    return Packing(
        np.full((1, dim), 0.5), np.array([radius]), (geometry.radius or 0) / radius, np.empty((0, dim + 1)), {}
    )


def packing_of(geometry: ElectrodeGeometry, seed: int, attempt: int = 0) -> Packing:
    """`attempt` draws another arrangement from the same seed, for when one cannot be meshed."""
    random, dim = np.random.default_rng([seed, attempt]), 3 if geometry.dimension == "3d" else 2
    count, carbon = geometry.particles or 0, geometry.carbon_fraction or 0.0
    target = 1 - (geometry.porosity or 0) - carbon
    if target < 0.05:
        raise InputError("geometry: porosity and carbon_fraction leave no room for active material")
    sizes = np.exp((geometry.size_spread or 0) * np.clip(random.normal(size=count), -2, 2))
    probes, centres = qmc.Sobol(dim, seed=0).random(2**15), random.random((count, dim))
    scale = (target / (np.sum(sizes**dim) * math.pi * (4 / 3 if dim == 3 else 1))) ** (1 / dim)
    for round_ in range(14):
        centres = _cleared(_spread_out(centres, scale * sizes) if round_ < 6 else centres, scale * sizes)
        filled = _inside(probes, centres, scale * sizes)
        if round_ >= 6 and abs(filled.mean() - target) < 1e-3:
            break
        scale *= (target / filled.mean()) ** (1 / dim) if round_ < 13 else 1.0
    bridges = _bridges(centres, scale * sizes, probes[~filled], carbon * len(probes))
    normals = random.normal(size=(count, dim))
    cracked = random.permutation(count)[: round((geometry.cracked_share or 0) * count)]
    cracks = {int(index): normals[index] / np.linalg.norm(normals[index]) for index in cracked}
    return Packing(centres, scale * sizes, (geometry.radius or 0) / scale, bridges, cracks)


def _inside(points: Array, centres: Array, radii: Array) -> Array:
    inside = np.zeros(len(points), bool)
    for centre, radius in zip(centres, radii, strict=True):
        inside |= np.sum((points - centre) ** 2, axis=1) < radius**2
    return inside


def _gaps(centres: Array, radii: Array) -> tuple[Array, Array]:
    """Between each pair's surfaces, and the direction from the second to the first."""
    offsets = centres[:, None] - centres
    distances = np.linalg.norm(offsets, axis=2) + 9 * np.eye(len(radii))
    return distances - radii[:, None] - radii, offsets / np.maximum(distances, 1e-12)[:, :, None]


def _spread_out(centres: Array, radii: Array) -> Array:
    """Push overlapping particles apart. They may stand out through the walls, which cut them."""
    margin = 0.4 * radii[:, None]
    for _ in range(200):
        gaps, directions = _gaps(centres, 1.05 * radii)
        centres = np.clip(
            centres + 0.2 * np.sum(np.maximum(-gaps, 0)[:, :, None] * directions, axis=1), margin, 1 - margin
        )
    return centres


def _out_of_band(gaps: Array, band: Array) -> Array:
    """How far each gap must change to leave the band around zero, by its nearer edge."""
    return np.asarray(np.where(np.abs(gaps) < band, np.where(gaps < 0, -1.1, 1.1) * band - gaps, 0.0))


def _cleared(centres: Array, radii: Array) -> Array:
    band = CLEARANCE * np.minimum(radii[:, None], radii)
    for _ in range(300):
        gaps, directions = _gaps(centres, radii)
        moves = 0.4 * np.sum(_out_of_band(gaps, band)[:, :, None] * directions, axis=1)
        for wall, inward in ((centres, 1), (1 - centres, -1)):
            moves += 0.8 * inward * _out_of_band(wall - radii[:, None], CLEARANCE * radii[:, None])
        if not moves.any():
            break
        centres = centres + moves
    return centres


def _bridges(centres: Array, radii: Array, free: Array, wanted: float) -> Array:
    """Carbon-binder dries into the narrowest gaps first. `wanted` counts the `free` probes to fill."""
    gaps, directions = _gaps(centres, radii)
    balls, bridges, taken = np.column_stack([centres, radii]), [], 0
    pairs = sorted(zip(*np.triu_indices(len(radii), 1), strict=True), key=lambda pair: gaps[pair])
    for first, second in pairs if wanted else ():
        centre = centres[second] + directions[first, second] * (radii[second] + gaps[first, second] / 2)
        for radius in BRIDGE_RADIUS * min(radii[first], radii[second]) * np.array([1, 1.15, 0.85, 1.3]):
            distances = np.linalg.norm(balls[:, :-1] - centre, axis=1)
            near = np.concatenate(
                [
                    distances - balls[:, -1] - radius,
                    distances - np.abs(balls[:, -1] - radius),
                    centre - radius,
                    1 - centre - radius,
                ]
            )
            covered = _inside(free, centre[None], np.array([radius]))
            if np.abs(near).min() > 2 * CLEARANCE * radius and gaps[first, second] < 1.5 * radius and covered.any():
                if taken + covered.sum() / 2 < wanted:
                    bridges.append(np.append(centre, radius))
                    balls, free, taken = np.vstack([balls, bridges[-1]]), free[~covered], taken + int(covered.sum())
                break
    return np.reshape(bridges, (-1, centres.shape[1] + 1))
