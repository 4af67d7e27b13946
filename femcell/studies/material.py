"""The active material that a resolved particle or electrode names, and where it starts."""

from collections.abc import Sequence

from femcell.case.protocol import Step
from femcell.case.schemas.particle_material import MaterialOrigin
from femcell.errors import InputError, suggest
from femcell.materials import tabulate
from femcell.materials.cell import Population
from femcell.materials.cells import load_cell
from femcell.materials.library import built_in_material
from femcell.materials.material import Material
from femcell.studies.plan import refuse_unreachable_voltages

VOLTAGE_MARGIN = 1.5  # V


def chosen_population(section: MaterialOrigin) -> Population | None:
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


def base_material(section: MaterialOrigin, population: Population | None) -> Material:
    try:
        return population.material if population else built_in_material(section.base or "")
    except InputError as error:
        raise InputError(f"material.base: {error}") from None


def initial_stoichiometry(section: MaterialOrigin, material: Material, protocol: Sequence[Step]) -> float:
    if section.initial_stoichiometry is not None:
        return section.initial_stoichiometry
    return material.window[next((step.direction for step in protocol if step.direction), -1) < 0]


def check_against(protocol: list[Step], material: Material, temperature: float) -> None:
    tabulate.diffusivity_table(material)
    ends = tabulate.ocp_at(material, material.window, temperature)
    if ends[1] > ends[0]:
        raise InputError("material.ocp: it must fall as x rises, since x is the share of sites that hold lithium")
    refuse_unreachable_voltages(protocol, (ends[1], ends[0]), VOLTAGE_MARGIN, f"the potentials of {material.name}")
