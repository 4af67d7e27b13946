"""The resolved electrolyte around a particle, and the lithium metal beyond it."""

from typing import Any

import ufl

from femcell.constants import Array
from femcell.fem.core.domain import Domain
from femcell.fem.core.nodal import PositiveProperty
from femcell.fem.core.setup import ParticleSetup
from femcell.geometry.mesh import Region, Surface
from femcell.materials.cell import Electrolyte, LithiumMetal
from femcell.materials.material import ROOM_TEMPERATURE, arrhenius
from femcell.materials.tabulate import CONCENTRATION_RANGE, electrolyte_tables


class HalfCell:
    """Concentrated-solution theory. `salt` is relative to its initial value, and the metal is the ground."""

    def __init__(self, domain: Domain, setup: ParticleSetup, electrolyte: Electrolyte, metal: LithiumMetal) -> None:
        self._domain = domain
        conductivity, diffusivity = electrolyte_tables(electrolyte, "electrolyte")
        conductivity *= arrhenius(electrolyte.conductivity_activation_energy, setup.temperature, ROOM_TEMPERATURE)
        diffusivity *= arrhenius(electrolyte.diffusivity_activation_energy, setup.temperature, ROOM_TEMPERATURE)
        self._conductivity = PositiveProperty(domain, conductivity / setup.conductivity_scale)
        self._diffusivity = PositiveProperty(domain, diffusivity / setup.diffusivity_scale)
        self._anion_share = domain.constant(1 - electrolyte.transference_number)
        self._salt_per_site = domain.constant(setup.material.max_concentration / electrolyte.concentration)
        self._exchange = domain.constant(metal.exchange_current / setup.current_density_scale)

    def update(self, salt: Array) -> None:
        self._conductivity.update(salt / CONCENTRATION_RANGE)
        self._diffusivity.update(salt / CONCENTRATION_RANGE)

    def residual(self, fields: Any, tests: Any, salt_history: Any, gamma: Any, reaction: Any, ds: Any) -> Any:
        """`reaction` is the current that leaves the particle through ds(WETTED)."""
        salt, potential, weight = fields["salt"], fields["liquid"], self._domain.weight
        ionic = self._conductivity.value * (ufl.grad(potential) - 2 * self._anion_share * ufl.grad(salt) / salt)
        bulk = (salt - salt_history) * tests["salt"] + ufl.dot(ionic, ufl.grad(tests["liquid"]))
        bulk += gamma * self._diffusivity.value * ufl.dot(ufl.grad(salt), ufl.grad(tests["salt"]))
        stripping = 2 * self._exchange * ufl.sqrt(salt) * ufl.sinh(-potential / 2)
        inflow = weight * (tests["liquid"] + gamma * self._anion_share * self._salt_per_site * tests["salt"])
        return (
            bulk * weight * self._domain.dx(Region.ELECTROLYTE)
            - reaction * inflow * ds(Surface.WETTED)
            - stripping * inflow * ds(Surface.LITHIUM)
        )
