"""Spherical particles in a reservoir, against ideal lithium: the reduced model that closures are fitted with."""

from femcell.cell.simulation import Simulation
from femcell.constants import FARADAY, HOUR
from femcell.materials.cell import (
    IDEAL_SEPARATOR,
    Cell,
    LithiumMetal,
    Population,
    ideal_electrode,
    ideal_electrolyte,
)

THICKNESS = 1e-6  # m
IDEAL_METAL = LithiumMetal(exchange_current=1e7)


def single_particle(populations: tuple[Population, ...], temperature: float, stoichiometry: float) -> Simulation:
    """A half cell whose 1C fills the empty particles in an hour. They share one material."""
    material = populations[0].material
    sites = sum(population.volume_fraction for population in populations) * THICKNESS * material.max_concentration
    cell = Cell(
        name=material.name,
        negative=IDEAL_METAL,
        separator=IDEAL_SEPARATOR,
        positive=ideal_electrode(THICKNESS, populations),
        electrolyte=ideal_electrolyte(),
        area=1.0,
        nominal_capacity_ah=sites * FARADAY / HOUR,
        voltage_limits=(-100.0, 100.0),
        model="SPM",
        reference_temperature=material.reference_temperature,
    )
    low, high = material.window
    return Simulation(cell, temperature, (high - stoichiometry) / (high - low))
