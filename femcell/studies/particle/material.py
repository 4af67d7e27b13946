"""A particle case's material: built in or from a cell, with the case's overrides."""

from femcell.case.schemas.particle import MaterialSection, ParticleCase
from femcell.constants import FARADAY, GAS_CONSTANT
from femcell.errors import InputError, suggest
from femcell.materials.cell import Population
from femcell.materials.cells import load_cell
from femcell.materials.library import built_in_material
from femcell.materials.material import UNITS, Material


def chosen_population(section: MaterialSection) -> Population | None:
    if section.parameters is None or section.electrode is None:
        return None
    electrodes = load_cell(section.parameters).electrodes
    if section.electrode not in electrodes:
        raise InputError(f"material.electrode: the {section.electrode} electrode of this cell is lithium metal")
    populations = {population.name: population for population in electrodes[section.electrode].populations}
    if section.population is None and len(populations) == 1:
        return next(iter(populations.values()))
    if section.population not in populations:
        raise InputError(
            f"material.population: name one of the {section.electrode} electrode's materials; "
            + suggest(section.population or "", populations)
        )
    return populations[section.population]


def resolve_material(case: ParticleCase, population: Population | None) -> tuple[Material, float]:
    """The material and its initial stoichiometry, which by default is the end of the window to start from."""
    section = case.material
    try:
        material = population.material if population else built_in_material(section.base or "")
    except InputError as error:
        raise InputError(f"material.base: {error}") from None
    material = material.overridden(section.values(*UNITS))
    initial = section.initial_stoichiometry
    if initial is None:
        first_direction = next((step.direction for step in case.protocol if step.direction), -1)
        initial = material.window[first_direction < 0]
    if section.electronic_conductivity is not None:
        electrons = (initial + material.host_electrons) * material.max_concentration
        diffusivity = section.electronic_conductivity * GAS_CONSTANT * case.temperature / (FARADAY**2 * electrons)
        material = material.overridden({"electron_diffusivity": diffusivity}, "from the case's electronic_conductivity")
    return material, initial
