"""The parameters of a cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from femcell.case.functions import Constant, MaterialFunction
from femcell.materials.material import RESERVOIR_CONCENTRATION, ROOM_TEMPERATURE, Material

type Side = Literal["negative", "positive"]
SIDES: tuple[Side, Side] = ("negative", "positive")

# Large enough to leave microvolts, small enough to keep the Newton system well conditioned.
IDEAL_CONDUCTIVITY = 1e3  # S/m


@dataclass(frozen=True)
class Population:
    """Identical spheres, spread evenly through an electrode."""

    name: str
    material: Material
    radius: float  # m
    specific_area: float  # particle surface per electrode volume, 1/m
    resistance: float = 0.0  # in series with the surface, Ω m2; infinite for detached material
    diffusivity_factor: float = 1.0

    @property
    def volume_fraction(self) -> float:
        return self.specific_area * self.radius / 3


@dataclass(frozen=True)
class Layer:
    thickness: float  # m
    porosity: float
    transport_efficiency: float


@dataclass(frozen=True)
class Electrode(Layer):
    conductivity: float  # effective, S/m
    populations: tuple[Population, ...]


@dataclass(frozen=True)
class LithiumMetal:
    """The counter electrode of a half cell."""

    exchange_current: float  # at the initial electrolyte concentration, A/m2


@dataclass(frozen=True)
class Electrolyte:
    """Functions take the concentration in mol/m3."""

    concentration: float  # initial, mol/m3
    transference_number: float
    conductivity: MaterialFunction  # S/m
    diffusivity: MaterialFunction  # m2/s
    conductivity_activation_energy: float = 0.0  # J/mol
    diffusivity_activation_energy: float = 0.0  # J/mol


def ideal_electrolyte(concentration: float = RESERVOIR_CONCENTRATION) -> Electrolyte:
    """No ohmic drop and, with a transference number of one, no change in concentration."""
    return Electrolyte(concentration, 1.0, Constant(IDEAL_CONDUCTIVITY), Constant(1e-9))


def ideal_electrode(thickness: float, populations: tuple[Population, ...]) -> Electrode:
    return Electrode(thickness, 1.0, 1.0, IDEAL_CONDUCTIVITY, populations)


IDEAL_SEPARATOR = Layer(1e-6, 1.0, 1.0)


@dataclass(frozen=True)
class Cell:
    name: str
    negative: Electrode | LithiumMetal
    separator: Layer
    positive: Electrode
    electrolyte: Electrolyte
    area: float  # of all electrode pairs, m2
    nominal_capacity_ah: float
    voltage_limits: tuple[float, float]
    model: Literal["DFN", "SPM"] = "DFN"  # a single-particle model has one node in each electrode
    reference_temperature: float = ROOM_TEMPERATURE
    ambient_temperature: float = ROOM_TEMPERATURE
    initial_soc: float = 1.0
    sources: Mapping[str, str] = field(default_factory=dict, compare=False)
    warnings: tuple[str, ...] = ()

    @property
    def electrodes(self) -> dict[Side, Electrode]:
        """The porous electrodes."""
        return {side: layer for side in SIDES if isinstance(layer := getattr(self, side), Electrode)}
