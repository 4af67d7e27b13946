"""The schema of a particle study."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from femcell.case.functions import MaterialFunction
from femcell.case.geometry import Geometry, check_crack_depth
from femcell.case.protocol import parse_step
from femcell.case.section import (
    Count,
    FileOrName,
    Fraction,
    ParticleLength,
    Positive,
    Protocol,
    Section,
    Study,
    Temperature,
    material_function,
    parsed,
    quantity,
)
from femcell.errors import InputError


def _c_rate(value: Any, info: Any) -> float:
    if isinstance(value, str) and "c" in value.lower():
        return parse_step(f"Discharge at {value} for 1 s").setpoint.value
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1000:
        raise InputError(f"a rate is a positive multiple of 1C, as in 0.5 or 'C/2', not {value!r}")
    return float(value)


Rate = Annotated[float, parsed(_c_rate, float)]


class Mechanics(Section):
    youngs_modulus: Annotated[MaterialFunction, material_function("Pa")] | None = None
    poisson_ratio: Annotated[float, quantity(above=-1, most=0.49)] | None = None
    fracture_toughness: Annotated[float, quantity("Pa m^0.5", least=100)] | None = None
    partial_molar_volume: Annotated[float, quantity("m3/mol", least=-1e-4, most=1e-4)] | None = None


class MaterialValues(Mechanics):
    """The overrides that particles and cells share."""

    ocp: Annotated[MaterialFunction, material_function("V")] | None = None
    max_concentration: Annotated[float, quantity("mol/m3", least=100, most=1e6)] | None = None
    diffusivity: Annotated[MaterialFunction, material_function("m2/s")] | None = None
    rate_constant: Annotated[float, quantity("m^2.5/(mol^0.5 s)", above=0)] | None = None


class MaterialSection(MaterialValues):
    base: str | None = None
    parameters: FileOrName | None = None
    electrode: Literal["negative", "positive"] | None = None
    population: str | None = None
    initial_stoichiometry: Fraction | None = None
    electron_diffusivity: Annotated[float, quantity("m2/s", above=0)] | None = None
    electronic_conductivity: Annotated[float, quantity("S/m", above=0)] | None = None
    host_electrons: Positive | None = None
    contact_exchange_current: Annotated[float, quantity("A/m2", above=0)] | None = None
    ocp_split: Fraction | None = None
    density: Annotated[float, quantity("kg/m3", least=100, most=25000)] | None = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.base is None) == (self.parameters is None):
            raise InputError('give either base = "lmo" (a built-in material) or parameters = "cell.json" (a BPX file)')
        if self.parameters is not None and self.electrode is None:
            raise InputError('parameters needs electrode = "positive" or "negative"')
        if self.base is not None and (keys := self.given("electrode", "population")):
            raise InputError(f"{', '.join(keys)} goes with parameters, not with base")
        if self.electron_diffusivity is not None and self.electronic_conductivity is not None:
            raise InputError("give electron_diffusivity or electronic_conductivity, not both")
        return self


class Physics(Section):
    transport: Literal["diffusion", "nernst-planck"] | None = None
    surface: Literal["butler-volmer", "uniform-flux"] = "butler-volmer"
    stress: Literal["none", "one-way", "two-way"] = "none"
    strain: Literal["small", "finite"] = "small"
    electrolyte: Literal["reservoir", "resolved"] = "reservoir"
    stress_potential: bool = False
    stress_diffusivity: bool = False

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.stress == "none" and (self.strain == "finite" or self.stress_potential or self.stress_diffusivity):
            raise InputError(
                'finite strain, stress_potential and stress_diffusivity need stress = "one-way" or "two-way"'
            )
        if self.electrolyte == "resolved" and self.surface == "uniform-flux":
            raise InputError('a resolved electrolyte needs surface = "butler-volmer"')
        return self

    @property
    def stress_feeds_back(self) -> bool:
        return self.stress == "two-way" or self.strain == "finite" or self.stress_potential or self.stress_diffusivity


class ElectrolyteSection(Section):
    """The resolved half cell around the particle."""

    concentration: Annotated[float, quantity("mol/m3", least=10, most=1e4)] = 1000.0
    conductivity: Annotated[MaterialFunction, material_function("S/m")] | None = None
    diffusivity: Annotated[MaterialFunction, material_function("m2/s")] | None = None
    transference_number: Fraction = 0.363
    lithium_exchange_current: Annotated[float, quantity("A/m2", above=0)] = 8500.0  # Lin, Table 6.1
    gap: Annotated[float, quantity(least=0.1, most=20)] = 0.5


class Solver(Section):
    linear: Literal["auto", "direct", "multigrid"] = "auto"
    time_tolerance: Annotated[float, quantity(least=1e-4, most=100)] = 1.0
    petsc_options: dict[str, str | int | float | bool] = {}


class Homogenize(Section):
    crack_depths: Annotated[list[Fraction], Field(min_length=1, max_length=50)] | None = None
    rates: Annotated[list[Rate], Field(min_length=1, max_length=20)] = [0.5, 2.0]
    check_rate: Rate = 1.0

    @model_validator(mode="after")
    def _check_is_independent(self) -> Self:
        if self.check_rate in self.rates:
            raise InputError(f"check_rate {self.check_rate:g} is among the fitted rates, so it would check nothing")
        return self


class Fracture(Section):
    method: Literal["stress-intensity", "phase-field"] = "stress-intensity"
    length_scale: ParticleLength | None = None
    fatigue: bool = False
    fatigue_threshold: Positive | None = None

    @model_validator(mode="after")
    def _keys_match_method(self) -> Self:
        keys = self.given("length_scale", "fatigue_threshold") + ["fatigue"] * self.fatigue
        if keys and self.method != "phase-field":
            raise InputError(f'{", ".join(keys)} needs method = "phase-field"')
        if self.fatigue_threshold is not None and not self.fatigue:
            raise InputError("fatigue_threshold needs fatigue = true")
        return self


class ParticleCase(Study):
    study: Literal["particle"]
    temperature: Temperature = 298.15
    protocol: Protocol
    cycles: Annotated[Count, Field(le=10_000)] = 1
    geometry: Geometry
    material: MaterialSection
    physics: Physics = Physics()
    electrolyte: ElectrolyteSection | None = None
    solver: Solver = Solver()
    fracture: Fracture | None = None
    homogenize: Homogenize | None = None

    @model_validator(mode="before")
    @classmethod
    def _fracture_needs_stress(cls, data: Any) -> Any:
        if isinstance(data, dict) and "fracture" in data and isinstance(data.get("physics", {}), dict):
            return data | {"physics": {"stress": "one-way"} | data.get("physics", {})}
        return data

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.electrolyte is not None and self.physics.electrolyte != "resolved":
            raise InputError('[electrolyte] needs physics.electrolyte = "resolved"')
        for step in self.protocol:
            if step.drive:
                raise InputError(f"protocol: '{step.text}': drive cycles run in cell studies only")
            if self.physics.surface == "uniform-flux" and not step.setpoint.is_current:
                raise InputError(f"protocol: '{step.text}' needs physics.surface = \"butler-volmer\"")
        sharp = self.fracture or any(crack.kind != "ring" for crack in self.geometry.cracks)
        if sharp and self.geometry.cracks and self.physics.electrolyte == "resolved":
            raise InputError(
                "physics.electrolyte: a sharp crack has no room for a resolved electrolyte; use the reservoir"
            )
        if self.fracture:
            self._check_fracture(self.fracture)
        if self.homogenize:
            self._check_homogenize(self.homogenize)
        return self

    def _check_fracture(self, fracture: Fracture) -> None:
        if self.physics.stress == "none" or self.physics.strain == "finite":
            raise InputError('fracture: needs physics.stress = "one-way" or "two-way", at small strain')
        if fracture.method == "stress-intensity" and not self.geometry.cracks:
            raise InputError("fracture: a stress intensity needs a crack under [[geometry.cracks]]")
        if fracture.method == "phase-field" and (
            self.physics.stress_feeds_back or self.physics.electrolyte == "resolved"
        ):
            raise InputError(
                'fracture: the phase field needs physics.stress = "one-way", with no stress feedback, and the reservoir'
            )

    def _check_homogenize(self, homogenize: Homogenize) -> None:
        first = self.protocol[0]
        if (
            not (first.setpoint.is_current and first.direction and [end.unit for end in first.cut_offs] == ["V"])
            or first.duration
        ):
            raise InputError(
                "homogenize: the protocol must begin with a constant current to a voltage, such as 'Charge "
                "at 1C until 4.3 V'"
            )
        if self.physics.electrolyte == "resolved":
            raise InputError(
                "homogenize: use the reservoir electrolyte, since the cell model adds the electrolyte's losses"
            )
        if self.geometry.resolved_dimension.startswith("plane") and self.geometry.shape:
            raise InputError("homogenize: a closure of spheres needs an axisymmetric or 3d particle")
        if self.cycles > 1 or (self.fracture and self.fracture.method == "phase-field"):
            raise InputError(
                "homogenize: a closure is made from fixed cracks in one pass, without cycles or phase field"
            )
        if len(self.geometry.cracks) > 1 or (any(homogenize.crack_depths or ()) and not self.geometry.cracks):
            raise InputError("homogenize: a table of crack depths needs exactly one crack under [[geometry.cracks]]")
        for depth in homogenize.crack_depths or ():
            for crack in self.geometry.cracks:
                check_crack_depth(crack.kind, depth)
