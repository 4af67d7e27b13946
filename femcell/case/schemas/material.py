"""The parts of the schema in which several studies describe a material."""

from typing import Annotated

from femcell.case.functions import MaterialFunction
from femcell.case.section import Section, material_function, quantity

SOLID_KEYS = ("youngs_modulus", "poisson_ratio", "conductivity")
TRANSFERENCE_NUMBER = 0.363  # of LiPF6
TUNNELLING_DECAY = 2.678e7  # 1/m; Appiah, Table 6.1

PoissonRatio = Annotated[float, quantity(above=-1, most=0.49)]


class MaterialValues(Section):
    """The overrides that particles and cells share."""

    youngs_modulus: Annotated[MaterialFunction, material_function("Pa")] | None = None
    """Young's modulus."""
    poisson_ratio: PoissonRatio | None = None
    """Poisson's ratio."""
    fracture_toughness: Annotated[float, quantity("Pa m^0.5", least=100)] | None = None
    """The critical stress intensity."""
    partial_molar_volume: Annotated[float, quantity("m3/mol", least=-1e-4, most=1e-4)] | None = None
    """The volume gained for each mole of lithium."""
    ocp: Annotated[MaterialFunction, material_function("V")] | None = None
    """The open-circuit potential against lithium."""
    max_concentration: Annotated[float, quantity("mol/m3", least=100, most=1e6)] | None = None
    """The concentration at x = 1."""
    diffusivity: Annotated[MaterialFunction, material_function("m2/s")] | None = None
    """Of lithium in the solid."""
    rate_constant: Annotated[float, quantity("m^2.5/(mol^0.5 s)", above=0)] | None = None
    """k of the exchange current."""


class SolidSection(Section):
    """An elastic conductor, in a contact or in an electrode's microstructure."""

    base: str | None = None
    """A built-in material, `carbon`, `copper` or `aluminium`."""
    youngs_modulus: Annotated[float, quantity("Pa", least=1e3)] | None = None
    """Young's modulus."""
    poisson_ratio: PoissonRatio | None = None
    """Poisson's ratio."""
    conductivity: Annotated[float, quantity("S/m", above=0)] | None = None
    """Electronic."""


class CoatingMaterial(Section):
    """It passes lithium, and does not swell."""

    base: str | None = None
    """`sei`, `carbon` or `polydopamine`."""
    youngs_modulus: Annotated[float, quantity("Pa", least=1e3, most=1e13)] | None = None
    """Young's modulus."""
    poisson_ratio: PoissonRatio | None = None
    """Poisson's ratio."""
    ionic_conductivity: Annotated[float, quantity("S/m", least=1e-12, most=10)] | None = None
    """Without one, it does not resist the lithium."""
    breaking_strain: Annotated[float, quantity(least=1e-5, most=10)] | None = None
    """The hoop strain at which it cracks. Without one, it never does."""
    adhesion: Annotated[float, quantity("J/m2", least=1e-6, most=1e4)] | None = None
    """The work that peels it off. Without one, it never comes off."""


class CoatingSection(CoatingMaterial):
    groups: dict[str, CoatingMaterial] = {}
    """A material for each group in `geometry.regions.coating` that differs from this one."""
