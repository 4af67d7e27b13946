"""The schema of a contact study."""

import math
from typing import Annotated, Literal, Self

from pydantic import model_validator

from femcell.case.schemas.material import SOLID_KEYS, TUNNELLING_DECAY, SolidSection
from femcell.case.section import Fraction, ParticleLength, Section, Study, quantity
from femcell.errors import InputError


class ContactGeometry(Section):
    radius: ParticleLength
    """Of the particle."""
    dimension: Literal["axisymmetric", "3d"] = "axisymmetric"
    """3D is solved on a quarter."""
    refine: Annotated[float, quantity(least=0.25, most=8)] = 1.0
    """Divides the size of every element."""
    contacts_per_area: Annotated[float, quantity("1/m2", above=0)] | None = None
    """On the collector; by default that of a close-packed layer."""


class Substrate(SolidSection):
    rigid: bool | None = None
    """Rigid and perfectly conducting, which is the default without this table."""
    radius: ParticleLength | None = None
    """Makes it another particle; without it the substrate is flat."""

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
    """The work of adhesion, which is not a peel strength."""
    law: Literal["jkr", "dugdale"] = "jkr"
    """A sharp edge, or a cohesive zone."""
    strength: Annotated[float, quantity("Pa", above=0)] | None = None
    """Of Dugdale's cohesive zone."""

    @model_validator(mode="after")
    def _strength_goes_with_dugdale(self) -> Self:
        if (self.law == "dugdale") != (self.strength is not None):
            raise InputError('law = "dugdale" needs a strength, and law = "jkr" takes none')
        return self


class ParticleAdhesion(Adhesion):
    slip: Literal["free", "bonded"] = "free"
    """`free` faces slide without friction. Swelling shears a `bonded` spot, whose edge then recedes."""

    @model_validator(mode="after")
    def _a_bond_needs_work(self) -> Self:
        if self.slip == "bonded" and not self.work:
            raise InputError('slip = "bonded" needs a work of adhesion above 0')
        return self


class Interlayer(Section):
    thickness: Annotated[float, quantity("m", least=0, most=1e-6)]
    """Of the film in the contact."""
    coverage: Fraction = 1.0
    """Its share of the spot."""
    decay: Annotated[float, quantity("1/m", least=0)] = TUNNELLING_DECAY
    """Of tunnelling through it (Appiah, Table 6.1)."""
    resistivity: Annotated[float, quantity("ohm m2", above=0)] = 1e-10
    """At zero thickness (assumed)."""

    @property
    def area_resistance(self) -> float:
        """The film's resistance times the area of the spot, in Ω m2."""
        return self.resistivity / (1 - self.coverage + self.coverage * math.exp(-min(self.decay * self.thickness, 200)))


class ContactCase(Study):
    study: Literal["contact"]
    load: Annotated[float, quantity("N")] | None = None
    """Pressing is positive. A pull beyond pull-off gives `detached = true`."""
    geometry: ContactGeometry
    material: SolidSection
    substrate: Substrate = Substrate(rigid=True)
    adhesion: Adhesion
    interlayer: Interlayer | None = None
