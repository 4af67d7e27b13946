"""Putting a particle closure into an electrode."""

from dataclasses import replace

from femcell.homogenize.particle import TwoPopulations
from femcell.materials.cell import Population

SHIELDED = "shielded"


def split(population: Population, closure: TwoPopulations, always: bool = False) -> tuple[Population, ...]:
    """The population as its connected part and, if that behaves differently or `always` may, its shielded part."""
    scaled = replace(population, diffusivity_factor=population.diffusivity_factor * closure.diffusivity_factor)
    connected = replace(scaled, resistance=population.resistance + closure.connected_resistance)
    share = closure.shielded_share
    if share == 0 or (closure.shielded_resistance == closure.connected_resistance and not always):
        return (connected,)
    shielded = replace(
        scaled,
        part=SHIELDED,
        specific_area=share * population.specific_area,
        resistance=population.resistance + closure.shielded_resistance,
    )
    return replace(connected, specific_area=(1 - share) * population.specific_area), shielded
