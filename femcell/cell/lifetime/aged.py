"""The cell that a run leaves behind, as parameters: each property averaged through its electrode."""

from dataclasses import replace

import numpy as np

from femcell.cell.discretize import Group
from femcell.cell.kernel import layout
from femcell.cell.lifetime.cycling import Cycler
from femcell.cell.simulation import Simulation
from femcell.materials.cell import Cell, Electrode, Population, Side


def _population(simulation: Simulation, group: Group, window: tuple[float, float]) -> Population:
    particles, population = simulation.model.particles[group.particles], group.population
    thickness = simulation.cell.electrodes[group.side].thickness
    changed = simulation.changed_networks.get(group.particles.start)
    rate, diffusivity, resistance = (
        float(np.average(particles[key], weights=particles["area"]))
        for key in ("rate_factor", "diffusivity_factor", "resistance")
    )
    return replace(
        population,
        material=replace(population.material, window=window, rate_constant=population.material.rate_constant * rate),
        specific_area=float(particles["area"].sum()) / thickness,
        resistance=resistance,
        diffusivity_factor=diffusivity,
        network=changed.mean() if changed else population.network,
    )


def _electrode(simulation: Simulation, side: Side, populations: tuple[Population, ...]) -> Electrode:
    electrode, nodes = simulation.cell.electrodes[side], simulation.model.nodes[simulation.node_ranges[side]]
    links = nodes["solid_conductance"][:-1] * nodes["width"][:-1]
    return replace(
        electrode,
        porosity=float(nodes["porosity"].mean()),
        transport_efficiency=electrode.thickness / float(2 * nodes["pore_resistance"].sum()),
        conductivity=1 / float(np.mean(1 / links)) if len(links) else electrode.conductivity,
        populations=populations,
    )


def aged_cell(cycler: Cycler) -> Cell:
    """Its stoichiometry limits are where it has the open-circuit voltages that the fresh cell had at its own."""
    simulation = cycler.simulation
    cell, nodes = simulation.cell, simulation.model.nodes
    pairs = list(zip(simulation.groups, cycler.health.windows(), strict=True))
    for side in simulation.cell.electrodes:
        populations = tuple(_population(simulation, group, window) for group, window in pairs if group.side == side)
        cell = cell.with_electrode(side, _electrode(simulation, side, populations))
    salt = float(np.average(simulation.node_state[:, layout.SALT], weights=nodes["width"] * nodes["porosity"]))
    if abs(salt / cell.electrolyte.concentration - 1) > 1e-6:
        cell = replace(cell, electrolyte=replace(cell.electrolyte, concentration=salt))
    return replace(cell, series_resistance=cell.series_resistance + cycler.ageing.series_resistance)
