"""The schema of a contact study."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from femcell.case.section import Fraction, ParticleLength, Section, Study, quantity
from femcell.errors import InputError

SOLID_KEYS = ("youngs_modulus", "poisson_ratio", "conductivity")


class ContactGeometry(Section):
    radius: ParticleLength
    dimension: Literal["axisymmetric", "3d"] = "axisymmetric"
    refine: Annotated[float, quantity(least=0.25, most=8)] = 1.0
    contacts_per_area: Annotated[float, quantity("1/m2", above=0)] | None = None


class SolidSection(Section):
    base: str | None = None
    youngs_modulus: Annotated[float, quantity("Pa", least=1e3)] | None = None
    poisson_ratio: Annotated[float, quantity(above=-1, most=0.49)] | None = None
    conductivity: Annotated[float, quantity("S/m", above=0)] | None = None


class Substrate(SolidSection):
    rigid: bool | None = None
    radius: ParticleLength | None = None  # of another particle; without it the substrate is flat

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        keys = self.given("base", *SOLID_KEYS)
        if self.rigid and keys:
            raise InputError(f"a rigid substrate takes no {', '.join(keys)}")
        if not self.rigid and not keys and self.radius is None:
            raise InputError('give rigid = true, base = "copper", its elastic constants, or another particle\'s radius')
        return self


class Adhesion(Section):
    work: Annotated[float, quantity("J/m2", least=0)]
    law: Literal["jkr", "dugdale"] = "jkr"
    strength: Annotated[float, quantity("Pa", above=0)] | None = None

    @model_validator(mode="after")
    def _strength_goes_with_dugdale(self) -> Self:
        if (self.law == "dugdale") != (self.strength is not None):
            raise InputError('law = "dugdale" needs a strength, and law = "jkr" takes none')
        return self


class Interlayer(Section):
    thickness: Annotated[float, quantity("m", least=0, most=1e-6)]
    coverage: Fraction = 1.0
    decay: Annotated[float, quantity("1/m", least=0)] = 2.678e7  # Appiah, Table 6.1
    resistivity: Annotated[float, quantity("ohm m2", above=0)] = 1e-10  # assumed; at zero thickness


class ContactCase(Study):
    study: Literal["contact"]
    load: Annotated[float, quantity("N")] | None = None  # pressing is positive
    geometry: ContactGeometry
    material: SolidSection
    substrate: Substrate = Substrate(rigid=True)
    adhesion: Adhesion
    interlayer: Interlayer | None = None
