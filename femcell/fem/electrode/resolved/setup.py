"""What defines a resolved electrode's run, beside its geometry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femcell.constants import FARADAY, GAS_CONSTANT, HOUR, Array
from femcell.materials import tabulate
from femcell.materials.cell import Electrolyte
from femcell.materials.material import Material


@dataclass(frozen=True)
class ElectrodeSetup:
    material: Material
    electrolyte: Electrolyte
    lithium_exchange_current: float  # A/m2
    temperature: float
    initial_stoichiometry: float
    time_tolerance: float
    volume: float  # of the active material, isolated or not
    wetted_area: float
    reacting_area: float  # which A/m2 refers to: the electrode's section, as in a cell

    @property
    def thermal_voltage(self) -> float:
        return GAS_CONSTANT * self.temperature / FARADAY

    @property
    def capacity(self) -> float:
        return FARADAY * self.material.max_concentration * self.volume

    @property
    def one_c(self) -> float:
        return self.capacity / HOUR

    @cached_property
    def diffusivities(self) -> Array:
        return tabulate.diffusivity_table(self.material) * self.material.diffusivity_factor(self.temperature)

    @cached_property
    def time_scale(self) -> float:
        return (3 * self.volume / self.wetted_area) ** 2 / float(np.median(self.diffusivities))

    @property
    def exchange_current(self) -> float:
        """Over the square root of x (1 - x) and of the relative salt."""
        material = self.material
        return FARADAY * material.molar_rate(self.electrolyte.concentration) * material.rate_factor(self.temperature)
