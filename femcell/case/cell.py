"""The schema of a cell study."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from femcell.case.functions import MaterialFunction
from femcell.case.particle import MaterialValues
from femcell.case.section import (
    Count,
    File,
    FileOrName,
    Fraction,
    ParticleLength,
    Protocol,
    Section,
    Study,
    Temperature,
    material_function,
    quantity,
)
from femcell.errors import InputError

MAX_CYCLES = 100_000
MAX_KEPT_CYCLES = 2000

Share = Annotated[float, quantity(above=0, most=1)]
AreaResistance = Annotated[float, quantity("ohm m2", least=0)]
ActivationEnergy = Annotated[float, quantity("J/mol", least=0, most=1e6)]


MicrostructureKey = Literal[
    "porosity", "active_fraction", "transport_efficiency", "conductivity", "specific_area", "isolated_fraction"
]


class PopulationSection(MaterialValues):
    radius: ParticleLength | None = None
    active_fraction: Share | None = None
    min_stoichiometry: Fraction | None = None
    max_stoichiometry: Fraction | None = None
    film_resistance: AreaResistance | None = None
    anodic_transfer_coefficient: Annotated[float, quantity(least=0.1, most=0.9)] | None = None
    diffusivity_activation_energy: ActivationEnergy | None = None
    rate_constant_activation_energy: ActivationEnergy | None = None
    stress_coupled: bool | None = None


class LayerSection(Section):
    thickness: Annotated[float, quantity("m", least=1e-7, most=1e-2)] | None = None
    porosity: Share | None = None
    transport_efficiency: Share | None = None


class ElectrodeSection(LayerSection, PopulationSection):
    conductivity: Annotated[float, quantity("S/m", above=0)] | None = None
    populations: dict[str, PopulationSection] = {}
    homogenized: list[File] = []
    crack_depth: Fraction | None = None
    closure: Literal["change", "absolute"] = "change"
    allow_mismatch: bool = False
    microstructure_use: list[MicrostructureKey] | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_file_is_a_list(cls, data: Any) -> Any:
        single = isinstance(data, dict) and isinstance(data.get("homogenized"), str)
        return data | {"homogenized": [data["homogenized"]]} if single else data

    @model_validator(mode="after")
    def _needs_a_closure(self) -> Self:
        changed = (
            self.crack_depth is not None or self.closure != "change" or self.allow_mismatch or self.microstructure_use
        )
        if changed and not self.homogenized:
            keys = ", ".join(self.given("crack_depth", "closure", "allow_mismatch", "microstructure_use"))
            raise InputError(f"{keys} needs homogenized = [...], naming a particle case or its homogenized.json")
        return self


class CellElectrolyte(Section):
    transference_number: Fraction | None = None
    conductivity: Annotated[MaterialFunction, material_function("S/m")] | None = None
    diffusivity: Annotated[MaterialFunction, material_function("m2/s")] | None = None


HEAT_KEYS = ("heat_capacity", "cooling_area", "heat_transfer_coefficient", "initial_temperature")


class CellSection(Section):
    parameters: FileOrName
    initial_soc: Fraction | None = None
    half_cell: Literal["negative", "positive"] | None = None
    lithium_exchange_current: Annotated[float, quantity("A/m2", above=0)] | None = None
    nominal_capacity: Annotated[float, quantity("A s", above=0)] | None = None
    voltage_limits: (
        Annotated[list[Annotated[float, quantity("V", least=-1, most=10)]], Field(min_length=2, max_length=2)] | None
    ) = None
    series_resistance: AreaResistance | None = None
    thermal: Literal["isothermal", "lumped"] = "isothermal"
    heat_capacity: Annotated[float, quantity("J/K", above=0)] | None = None
    cooling_area: Annotated[float, quantity("m2", above=0)] | None = None
    heat_transfer_coefficient: Annotated[float, quantity("W/(m2 K)", least=0)] | None = None
    initial_temperature: Temperature | None = None
    heat_of_mixing: bool = False
    refine: Annotated[float, quantity(least=0.25, most=16)] = 1.0
    negative: ElectrodeSection = ElectrodeSection()
    separator: LayerSection = LayerSection()
    positive: ElectrodeSection = ElectrodeSection()
    electrolyte: CellElectrolyte = CellElectrolyte()

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        heat = self.given(*HEAT_KEYS) + ["heat_of_mixing"] * self.heat_of_mixing
        if heat and self.thermal != "lumped":
            raise InputError(f'{", ".join(heat)} needs thermal = "lumped"')
        if self.voltage_limits and self.voltage_limits[0] >= self.voltage_limits[1]:
            raise InputError("voltage_limits must be the lower limit, then the upper")
        return self


class Checks(Section):
    """A reference test, run before the first cycle and after every so many."""

    every: Count
    protocol: Protocol


class CellCase(Study):
    study: Literal["cell"]
    temperature: Temperature | None = None
    protocol: Protocol
    cycles: Annotated[Count, Field(le=MAX_CYCLES)] = 1
    cycle_jumping: bool = True
    keep_cycles: Annotated[list[Count], Field(max_length=MAX_KEPT_CYCLES)] | None = None
    end_of_life: Annotated[float, quantity(least=0, below=1)] = 0.02
    cell: CellSection
    checks: Checks | None = None
    ageing: Annotated[list[dict[str, Any]], Field(max_length=50)] = []  # each mechanism checks its own keys

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.keep_cycles and max(self.keep_cycles) > self.cycles:
            raise InputError(f"keep_cycles: cycle {max(self.keep_cycles)} lies beyond cycles = {self.cycles}")
        return self
