"""An active material, as both the particle and the cell models see it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from femcell.case.functions import Constant, MaterialFunction
from femcell.constants import GAS_CONSTANT

ROOM_TEMPERATURE = 298.15  # K
RESERVOIR_CONCENTRATION = 1000.0  # mol/m3


def arrhenius(activation_energy: float, temperature: float, reference_temperature: float) -> float:
    return math.exp(activation_energy / GAS_CONSTANT * (1 / reference_temperature - 1 / temperature))


@dataclass(frozen=True)
class Material:
    """Functions take the stoichiometry x = c / max_concentration. Values hold at the reference temperature."""

    name: str
    ocp: MaterialFunction  # V against lithium
    max_concentration: float  # mol/m3
    diffusivity: MaterialFunction  # m2/s
    rate_constant: float  # m^2.5/(mol^0.5 s), in i0 = F k sqrt(c_e c (c_max - c))
    window: tuple[float, float]  # the stoichiometries between which it is cycled
    entropic_change: MaterialFunction = field(default=Constant(0.0))  # V/K
    diffusivity_activation_energy: float = 0.0  # J/mol
    rate_constant_activation_energy: float = 0.0  # J/mol
    reference_temperature: float = ROOM_TEMPERATURE
    # Electron transport. Parameter sets do not carry it, so these defaults are LMO's.
    electron_diffusivity: float = 1e-14  # m2/s
    host_electrons: float = 0.875
    contact_exchange_current: float = 100.0  # A/m2
    ocp_split: float = 0.5
    # Mechanics, where known.
    youngs_modulus: MaterialFunction | None = None  # Pa
    poisson_ratio: float | None = None
    partial_molar_volume: float | None = None  # m3/mol
    sources: Mapping[str, str] = field(default_factory=dict, compare=False)

    def diffusivity_factor(self, temperature: float) -> float:
        return arrhenius(self.diffusivity_activation_energy, temperature, self.reference_temperature)

    def rate_factor(self, temperature: float) -> float:
        return arrhenius(self.rate_constant_activation_energy, temperature, self.reference_temperature)
