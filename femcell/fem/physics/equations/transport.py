"""The weak form of lithium and charge transport in a particle.

Solid potentials are measured from the current collector's. The voltage then appears only in the wetted
surface's overpotential, and plain diffusion is the case in which they are zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from femcell.constants import FARADAY, Array
from femcell.fem.core.domain import Domain
from femcell.fem.core.nodal import LinearizedProperty, PositiveProperty
from femcell.fem.core.setup import ParticleSetup
from femcell.fem.physics.electrolyte import HalfCell
from femcell.geometry.mesh import Region, Surface
from femcell.materials import tabulate

# Quadratic elements can overshoot x = 0 or 1 a little. There the kinetics fade over this width of x (1 - x),
# and the potential turns steeply, so that the overshoot stays small.
KINETIC_FLOOR = 1e-4
OCP_END_SLOPE = -100.0  # V

REGIONS = {
    "x": Region.PARTICLE,
    "solid": Region.PARTICLE,
    "carbon": Region.CARBON,
    "salt": Region.ELECTROLYTE,
    "liquid": Region.ELECTROLYTE,
}


@dataclass(frozen=True)
class StressFeedback:
    """How mechanics acts on transport, as UFL expressions of the stoichiometry x."""

    chemical: Any  # Ω σ_h / RT
    chemical_gradient: Any
    inverse_stretch: Any = None  # C⁻¹ at finite strain
    properties: Sequence[LinearizedProperty] = ()  # which the expressions hold, and which must follow x
    area_ratio: Any = 1.0  # of the swollen surface to the one that is meshed


def field_names(setup: ParticleSetup) -> list[str]:
    names = ["x"]
    if setup.physics.transport == "nernst-planck":
        names += ["solid", "carbon"] if setup.mesh.has(Region.CARBON) else ["solid"]
    return [*names, "salt", "liquid"] if setup.half_cell else names


def _asinh(value: Any) -> Any:
    return ufl.sign(value) * ufl.ln(abs(value) + ufl.sqrt(value**2 + 1))


class Transport:
    """One implicit step, x = history + gamma · dx/dt, as forms over one blocked function."""

    def __init__(self, domain: Domain, setup: ParticleSetup) -> None:
        self.domain, self.setup, self.names = domain, setup, field_names(setup)
        self.solution, self.history = (domain.function(2, len(self.names)) for _ in range(2))
        self.fields = self._by_name(self.solution)
        self.gamma, self.voltage, self.imposed_flux = (domain.constant(0.0) for _ in range(3))
        self._ocp_table = tabulate.ocp_table(setup.material, setup.temperature) / setup.thermal_voltage
        self._ocp = LinearizedProperty(domain, self._ocp_table, self.fields["x"], OCP_END_SLOPE / setup.thermal_voltage)
        self._diffusivity = PositiveProperty(domain, setup.diffusivities / setup.diffusivity_scale)
        self._half_cell = HalfCell(domain, setup, *setup.half_cell) if setup.half_cell else None
        self._split = domain.constant(setup.material.ocp_split if "solid" in self.names else 0.0)
        surfaces = {surface: domain.share.surfaces == surface for surface in (Surface.CONTACT, Surface.LITHIUM)}
        self.ds = domain.facet_measure(surfaces | {Surface.WETTED: setup.reacting(domain.share)})
        self._stress: StressFeedback | None = None
        # The factors by which cracks block transport, and the reaction. Set them before asking for any form.
        self.openness: Any = 1.0
        self.reactivity: Any = 1.0
        self._start_at_rest()

    def couple(self, stress: StressFeedback) -> None:
        """Let stress act on transport. Call it before asking for any form."""
        self._stress = stress

    def _by_name(self, vector: Any) -> dict[str, Any]:
        return {name: vector[index] for index, name in enumerate(self.names)}

    def values(self, name: str) -> Array:
        """A writable view of one field at the local nodes."""
        return np.asarray(self.solution.x.array[self.names.index(name) :: len(self.names)])

    def _start_at_rest(self) -> None:
        x = self.setup.initial_stoichiometry
        self.voltage.value = np.interp(x, tabulate.GRID, self._ocp_table)
        for name, value in {"x": x, "solid": -self._split.value * self.voltage.value, "salt": 1.0}.items():
            if name in self.names:
                self.values(name)[:] = value
        self.update_properties()

    def free_unknowns(self) -> Array:
        free = np.column_stack([self.domain.nodes_in(REGIONS[name]) for name in self.names])
        if "carbon" in self.names:
            free[self.domain.nodes_on(Surface.TERMINAL), self.names.index("carbon")] = False
        return free

    def update_properties(self) -> None:
        self._diffusivity.update(self.values("x"))
        for coefficient in (self._ocp, *(self._stress.properties if self._stress else ())):
            coefficient.update(self.values("x"))
        if self._half_cell:
            self._half_cell.update(self.values("salt"))

    def _exchange_current(self) -> Any:
        setup, material, x = self.setup, self.setup.material, self.fields["x"]
        scale = FARADAY * material.molar_rate(setup.salt_concentration) * material.rate_factor(setup.temperature)
        sites = x * (1 - x)
        sites = (sites + ufl.sqrt(sites**2 + KINETIC_FLOOR**2)) / 2
        activity = ufl.sqrt(sites * self.fields.get("salt", 1.0))
        return self.domain.constant(scale / setup.current_density_scale) * activity * self._area_ratio

    @property
    def _area_ratio(self) -> Any:
        return self._stress.area_ratio if self._stress else 1.0

    def _rest_voltage(self) -> Any:
        """The voltage at which a point of the wetted surface would pass no current."""
        shift = self._stress.chemical if self._stress and self.setup.physics.stress_potential else 0.0
        return (
            (1 - self._split) * self._ocp.value + shift + self.fields.get("liquid", 0.0) - self.fields.get("solid", 0.0)
        )

    def _reaction(self) -> Any:
        """The flux of lithium out through the wetted surface."""
        if self.setup.physics.surface == "uniform-flux":
            return self.reactivity * self.imposed_flux
        return 2 * self.reactivity * self._exchange_current() * ufl.sinh((self.voltage - self._rest_voltage()) / 2)

    def _ion_flux(self) -> Any:
        x, physics, stress = self.fields["x"], self.setup.physics, self._stress
        force, diffusivity = ufl.grad(x), self._diffusivity.value
        if "solid" in self.names:
            force += x * ufl.grad(self.fields["solid"])
        if stress and physics.stress == "two-way":
            force -= x * stress.chemical_gradient
        if stress and physics.stress_diffusivity:
            diffusivity *= ufl.exp(-stress.chemical)
        return -self.openness * diffusivity * self._pulled_back(force)

    def _electron_flux(self) -> Any:
        x, material, constant = self.fields["x"], self.setup.material, self.domain.constant
        force = ufl.grad(x) - (x + constant(material.host_electrons)) * ufl.grad(self.fields["solid"])
        mobility = self.openness * constant(material.electron_diffusivity / self.setup.diffusivity_scale)
        return -mobility * self._pulled_back(force)

    def _charge_residual(self, tests: dict[str, Any]) -> Any:
        domain, setup, fields, weight = self.domain, self.setup, self.fields, self.domain.weight
        exchange = domain.constant(setup.material.contact_exchange_current / setup.current_density_scale)
        overpotential = fields.get("carbon", 0.0) - fields["solid"] - self._split * self._ocp.value
        electrons_out = 2 * exchange * self._area_ratio * ufl.sinh(overpotential / 2)
        current = self._ion_flux() - self._electron_flux()
        residual = -ufl.dot(current, ufl.grad(tests["solid"])) * weight * domain.dx(Region.PARTICLE)
        residual += self._reaction() * tests["solid"] * weight * self.ds(Surface.WETTED)
        residual += electrons_out * (tests.get("carbon", 0.0) - tests["solid"]) * weight * self.ds(Surface.CONTACT)
        if "carbon" in fields:
            ohm = domain.constant(setup.carbon_conductivity / setup.conductivity_scale) * ufl.grad(fields["carbon"])
            residual += ufl.dot(ohm, ufl.grad(tests["carbon"])) * weight * domain.dx(Region.CARBON)
        return residual

    def residual(self) -> Any:
        tests, history = (
            self._by_name(ufl.TestFunction(self.solution.function_space)),
            self._by_name(self.history),
        )
        test, weight = tests["x"], self.domain.weight
        bulk = (self.fields["x"] - history["x"]) * test - self.gamma * ufl.dot(self._ion_flux(), ufl.grad(test))
        residual = bulk * weight * self.domain.dx(Region.PARTICLE)
        residual += self.gamma * self._reaction() * test * weight * self.ds(Surface.WETTED)
        if "solid" in self.names:
            residual += self._charge_residual(tests)
        if self._half_cell:
            residual += self._half_cell.residual(
                self.fields, tests, history["salt"], self.gamma, self._reaction(), self.ds
            )
        return residual

    def open_area(self) -> Any:
        return self.domain.constant(1.0) * self.reactivity * self.domain.weight * self.ds(Surface.WETTED)

    def storage(self) -> Any:
        """The part of the Jacobian that gamma does not multiply, in the rows that it does."""
        space = self.solution.function_space
        trials, tests = self._by_name(ufl.TrialFunction(space)), self._by_name(ufl.TestFunction(space))
        stored = [name for name in ("x", "salt") if name in self.names]
        return sum(trials[name] * tests[name] * self.domain.weight * self.domain.dx(REGIONS[name]) for name in stored)

    def response(self) -> Any:
        """The integral over the wetted surface of what is not imposed: the current, or else the voltage."""
        if self.setup.physics.surface == "uniform-flux":
            integrand = self._rest_voltage() + 2 * _asinh(self.imposed_flux / (2 * self._exchange_current()))
            integrand *= self.reactivity
        else:
            integrand = -self._reaction()
        return integrand * self.domain.weight * self.ds(Surface.WETTED)

    def _pulled_back(self, force: Any) -> Any:
        """At finite strain a gradient drives a flux in the reference frame through C⁻¹."""
        stretch = self._stress.inverse_stretch if self._stress else None
        return force if stretch is None else stretch * force
