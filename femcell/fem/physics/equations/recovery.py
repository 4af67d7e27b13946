"""Stresses at the nodes and over the surface, from a solved displacement. Results are in pascals."""

from typing import Any

import numpy as np
import ufl

from femcell.constants import Array
from femcell.fem.core.domain import Domain
from femcell.fem.core.nodal import NodalMean
from femcell.fem.laws.constitutive import NeoHookean
from femcell.fem.physics.equations.elasticity import Elasticity
from femcell.geometry.mesh import Surface

# The order in which ParaView lists a symmetric tensor.
COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))


def largest_principal(stress: Array) -> Array:
    return principal_stresses(stress)[:, 0]


def principal_stresses(stress: Array) -> Array:
    """Of symmetric tensors in COMPONENTS order, largest first, by the trigonometric solution of the cubic."""
    mean = stress[:, :3].mean(axis=1)
    (a, b, c), (d, e, f) = (stress[:, :3] - mean[:, None]).T, stress[:, 3:].T
    radius = np.sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6)
    determinant = a * b * c + 2 * d * e * f - a * e * e - b * f * f - c * d * d
    angle = np.arccos(np.clip(determinant / (2 * radius**3 + 1e-300), -1, 1)) / 3
    return np.asarray(mean[:, None] + 2 * radius[:, None] * np.cos(angle[:, None] - 2 * np.pi / 3 * np.arange(3)))


class NodalStress:
    def __init__(self, domain: Domain, stress: Any, scale: float) -> None:
        """`stress` is an expression, in units of `scale`."""
        self._domain, self._scale, mesh = domain, scale, domain.share
        components = ufl.as_vector([stress[index] for index in COMPONENTS])
        self._at_vertices = NodalMean(domain, components, mesh.in_particle, 1)
        self._in_particle = domain.nodes_among(mesh.cells[mesh.in_particle], 1)

    def at_vertices(self) -> Array:
        """The mean over the cells around each owned vertex, in COMPONENTS order."""
        return self._scale * self._at_vertices.owned()

    def max_principal(self) -> float:
        return self._domain.max(largest_principal(self.at_vertices()[self._in_particle]))

    def at_nodes(self) -> Array:
        return self._domain.from_vertices(self._domain.with_ghosts(self.at_vertices(), 1))


class StressRecovery(NodalStress):
    def __init__(self, elasticity: Elasticity) -> None:
        self._elasticity, stress = elasticity, elasticity.solid.cauchy_stress(elasticity.gradient)
        if elasticity.domain.share.dimension != "plane-stress":
            # The projected hydrostatic part is more accurate than the one that the gradient gives.
            stress = ufl.dev(stress) + (elasticity.harmonic - elasticity.local) * ufl.Identity(3)
        super().__init__(elasticity.domain, stress, elasticity.stress_scale)

    def hydrostatic(self) -> Array:
        """At the nodes."""
        elasticity, domain = self._elasticity, self._domain
        local = elasticity.local_values(elasticity.x.x.array) + (elasticity.added.at_nodes if elasticity.added else 0.0)
        return elasticity.stress_scale * (domain.from_vertices(elasticity.harmonic.x.array) - local)

    def surface_hoop(self) -> float:
        """The area mean of the stress along the wetted surface: within the plane, for a plane model."""
        elasticity, domain, mesh = self._elasticity, self._domain, self._domain.facts
        normal = ufl.as_vector([*ufl.FacetNormal(domain.mesh), 0.0][:3])
        if isinstance(elasticity.solid, NeoHookean):
            normal = ufl.inv(elasticity.solid.elastic_stretch(elasticity.gradient)).T * normal
            normal /= ufl.sqrt(ufl.dot(normal, normal))
        stress = elasticity.solid.cauchy_stress(elasticity.gradient)
        across = ufl.dot(normal, stress * normal)
        # The true surface is free of traction. Releasing what the elements leave of it removes the least
        # accurate part of the gradient, and with it most of the error.
        poisson = elasticity.solid.poisson
        relief = (poisson if mesh.dimension == "plane-stress" else poisson / (1 - poisson)) * across
        along = ufl.tr(stress) - across
        hoop = (along - stress[2, 2] if mesh.dimension.startswith("plane") else along / 2) - relief
        total = domain.integral(domain.form(hoop * domain.weight * domain.ds(Surface.WETTED)))
        return elasticity.stress_scale * total * mesh.volume_unit / mesh.scale / mesh.area(Surface.WETTED)
