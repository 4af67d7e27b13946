"""The cell's change of thickness, as in Ai 2020: what its active materials swell, and its thermal expansion."""

import numpy as np

from femcell.cell.lifetime.health import material_mode
from femcell.cell.readings import material_label
from femcell.cell.simulation import Simulation, stoichiometry_at_soc
from femcell.constants import Array, Table


def thickness_change(simulation: Simulation, series: Table, cycles: Table) -> Array:
    """From the start, at the reference temperature. Lost material keeps the volume that it had at that start."""
    cell = simulation.cell
    change = cell.thermal_expansion * (series["Temperature [K]"] - cell.reference_temperature)
    for group in simulation.groups:
        side, population, material = group.side, group.population, group.population.material
        x = series[f"{material_label(cell, side, population.name)} stoichiometry"]
        start = np.array([stoichiometry_at_soc(material, side, cell.initial_soc)])
        lost = cycles.get(material_mode(cell, side, population.name), np.zeros(len(cycles["Cycle"])))
        left = 1 - np.interp(series["Time [s]"], np.r_[0, cycles["Time [s]"]], np.r_[0, lost])
        solid = cell.stacked_pairs * cell.electrodes[side].thickness * population.volume_fraction
        change += np.isfinite(population.resistance) * solid * left * (material.swelling(x) - material.swelling(start))
    return np.asarray(change)
