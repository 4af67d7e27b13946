"""Stress intensity by the domain J-integral, with the term for swelling that varies.

The energy released when the material is moved by a field q is linear in q. So one vector is assembled at each
step, and its product with the q of a stretch of front gives that stretch's energy release rate.
"""

import math
from dataclasses import dataclass

import numpy as np
import ufl

from femcell.constants import Array
from femcell.fem.laws.constitutive import SmallStrain
from femcell.fem.physics.equations.elasticity import Elasticity
from femcell.geometry import seams, simplex
from femcell.geometry.mesh import Region, TaggedMesh
from femcell.geometry.seams import Seam

# The radii of the two domains, as shares of the room around a front. The larger gives K, and the smaller checks it.
DOMAINS = (0.9, 0.45)
STATIONS = {"penny": 16, "ring": 16, "surface": 11}  # along a front in three dimensions


@dataclass(frozen=True)
class Station:
    """A tip, or a stretch of front. Its fields are given at every node of the mesh that they touch."""

    crack: int
    position: Array
    nodes: Array
    motions: Array  # by domain, node and component; each is scaled to make unit new area
    opening: Array  # its product with the displacement is positive if the faces part


@dataclass(frozen=True)
class Intensities:
    values: Array  # Pa √m at each station; zero where the crack is closed
    domain_gap: float  # between the two domains' J, relative to the largest


def _hats(mesh: TaggedMesh, seam: Seam, directions: Array) -> list[tuple[Array, Array, float]]:
    """For each station: its direction from the centre, its weight at each node, and its length of front."""
    if mesh.dim == 2:
        tips = [seam.centre + sign * seam.radius * seam.axis for sign in seam.tips]
        lengths = [2 * math.pi * tip[0] if mesh.revolved else 1.0 for tip in tips]
        return [
            (sign * seam.axis, sign * directions @ seam.axis > 0, length)
            for sign, length in zip(seam.tips, lengths, strict=True)
        ]
    sideways, count = np.cross(seam.normal, seam.axis), STATIONS[seam.kind]
    angles = np.arctan2(directions @ sideways, directions @ seam.axis)
    width, centres, shares = 2 * math.pi / count, 2 * math.pi / count * np.arange(count), np.ones(count)
    if seam.kind == "surface":
        front = angles[seam.from_front(mesh.points) < seams.ON_SEAM]
        centres, width = np.linspace(front.min(), front.max(), count, retstep=True)
        angles, shares[[0, -1]] = np.clip(angles, front.min(), front.max()), 0.5
    gaps = [np.abs((angles - centre + math.pi) % (2 * math.pi) - math.pi) for centre in centres]
    return [
        (math.cos(centre) * seam.axis + math.sin(centre) * sideways, np.maximum(1 - gap / width, 0), length)
        for centre, gap, length in zip(centres, gaps, seam.radius * width * shares, strict=True)
    ]


def _along_surface(mesh: TaggedMesh, seam: Seam, directions: Array) -> Array:
    """The directions of advance, leaning along the front where it nears the outer surface.

    The material may slide within that surface but not through it, or its motion would release energy there too.
    """
    if mesh.dim == 2 or seam.semi_axes is None:
        return directions
    along, normals = np.cross(seam.normal, directions), mesh.points / seam.semi_axes**2
    angles = np.abs(np.arctan2(along @ seam.axis, directions @ seam.axis))
    outer = mesh.facets((mesh.neighbours < 0) & ~seams.faces(mesh.points, mesh.cells, seam)).ravel()
    first = angles[outer[seam.from_front(mesh.points[outer]) < DOMAINS[0] * seam.clearance]].min()
    across = np.sum(along * normals, axis=1)
    lean = np.sum(directions * normals, axis=1) * across / np.maximum(across**2, 0.01 * np.sum(normals**2, axis=1))
    return np.asarray(directions - (np.clip(2 * angles / first - 1, 0, 1) * np.nan_to_num(lean))[:, None] * along)


def stations_of(mesh: TaggedMesh) -> list[Station]:
    found = []
    for index, seam in enumerate(mesh.seams):
        if seam.radius == 0:
            continue
        offsets = seam.coordinates(mesh.points)[0]
        directions = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-300)
        plateaus = np.array(
            [np.clip(2 - 2 * seam.from_front(mesh.points) / (share * seam.clearance), 0, 1) for share in DOMAINS]
        )
        sides, advance = _face_weights(mesh, seam), _along_surface(mesh, seam, directions)
        for direction, hat, length in _hats(mesh, seam, directions):
            nodes = np.flatnonzero(hat * plateaus[0])
            motions = (plateaus * hat)[:, nodes, None] * seam.outward * advance[nodes] / length
            opening = np.outer(_balanced((sides * hat * plateaus[1])[nodes]), seam.normal)
            found.append(Station(index, seam.centre + seam.radius * direction, nodes, motions, opening))
    return found


def _face_weights(mesh: TaggedMesh, seam: Seam) -> Array:
    """1 at the nodes of the upper face, -1 at those of the lower one, and 0 on the front that they share."""
    cell, facet = np.nonzero(seams.faces(mesh.points, mesh.cells, seam) & (mesh.neighbours < 0))
    nodes = mesh.cells[cell[:, None], simplex.facet_nodes(mesh.dim)[facet]]
    above = seam.coordinates(mesh.points[mesh.cells[cell]].mean(axis=1))[1] > 0
    every = np.arange(len(mesh.points))
    return np.isin(every, nodes[above]).astype(float) - np.isin(every, nodes[~above])


def _balanced(weights: Array) -> Array:
    return np.asarray(weights / max(np.abs(weights).sum(), 1e-300))


class StressIntensity:
    def __init__(self, elasticity: Elasticity) -> None:
        self._elasticity, domain = elasticity, elasticity.domain
        solid, motion = elasticity.solid, ufl.TestFunction(elasticity.displacement.function_space)
        assert isinstance(solid, SmallStrain)
        stress, moved = solid.nominal_stress(elasticity.gradient), elasticity.gradient_of(motion)
        energy = ufl.inner(stress, solid.elastic_strain(elasticity.gradient)) / 2
        release = ufl.inner(stress, elasticity.gradient * moved) - energy * ufl.tr(moved)
        release += ufl.tr(stress) / 3 * ufl.dot(ufl.grad(solid.swelling), motion)
        if elasticity.modulus_varies:
            release -= energy * ufl.dot(ufl.grad(solid.modulus), motion) / solid.modulus
        self._release = domain.form(release * domain.weight * domain.dx(Region.PARTICLE))
        self.stations = stations_of(domain.tagged)

    def evaluate(self) -> Intensities:
        elasticity, domain = self._elasticity, self._elasticity.domain
        mesh = domain.tagged
        if not self.stations:
            return Intensities(np.zeros(0), 0.0)
        forces = domain.gather(domain.vector(self._release).reshape(-1, mesh.dim))
        displacement, x = (
            domain.gather(elasticity.displacement.x.array.reshape(-1, mesh.dim)),
            domain.gather(elasticity.x.x.array),
        )
        rates = np.array([np.einsum("dnx,nx->d", station.motions, forces[station.nodes]) for station in self.stations])
        is_open = np.array([np.sum(station.opening * displacement[station.nodes]) > 0 for station in self.stations])
        tips = [s.nodes[np.argmin(np.linalg.norm(mesh.points[s.nodes] - s.position, axis=1))] for s in self.stations]
        moduli = elasticity.plane_modulus(x[tips])
        values = is_open * np.sqrt(np.maximum(rates[:, 0], 0) * elasticity.stress_scale * mesh.scale * moduli)
        return Intensities(
            values, float(np.abs(rates[:, 0] - rates[:, 1]).max() / (np.abs(rates[:, 0]).max() + 1e-300))
        )
