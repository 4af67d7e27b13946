"""The lumped energy balance."""

import math

from femcell.cell.kernel.compiling.jit import compiled
from femcell.cell.kernel.kinetics import open_circuit
from femcell.cell.kernel.layout import (
    CURRENT,
    ENTROPIC,
    FLUX,
    MEAN,
    METAL,
    SURFACE,
    TEMPERATURE,
    VOLTAGE,
    Model,
    Work,
)
from femcell.cell.kernel.particles import mixing_rate
from femcell.cell.kernel.state import look_up, particle_at
from femcell.constants import FARADAY, Array


@compiled
def generation(model: Model, work: Work, y: Array) -> float:
    """Heat in W/m2. Its irreversible part is what the reactions release less what the terminals deliver.

    They release it at the equilibrium potential, so what hysteresis loses is counted too.
    """
    temperature = y[TEMPERATURE]
    heat = -y[CURRENT] * y[VOLTAGE]
    for p in range(model.particles.size):
        particle, row = model.particles[p], particle_at(model, p)
        population = model.populations[particle.population]
        for r in range(model.reactions.shape[0]):
            heat -= particle.area * work.side_currents[r, p] * model.reactions[r, p].potential
        if population.scheme == METAL:
            continue
        if particle.networked:
            heat += particle.area * work.particles[p].network_heat
            continue
        ocp, _ = open_circuit(model, particle.population, y[row + SURFACE], temperature)
        entropic, _ = look_up(model.population_tables[particle.population, ENTROPIC], y[row + SURFACE])
        heat += particle.area * y[row + FLUX] * (temperature * entropic - ocp)
        if model.cell[0].heat_of_mixing:
            _, slope = open_circuit(model, particle.population, y[row + MEAN], temperature)
            sites = particle.area * population.radius / 3.0 * population.max_concentration
            heat -= FARADAY * sites * slope * mixing_rate(model, work, y, p)
    return heat


@compiled
def update_temperature(model: Model, work: Work, y: Array, history: Array, gamma: float) -> None:
    """The step was solved at the predicted temperature; this corrects it, and the error control sees the gap."""
    cell = model.cell[0]
    if cell.heat_capacity == math.inf:
        return
    rate = gamma / cell.heat_capacity
    gained = rate * (generation(model, work, y) + cell.cooling * cell.ambient_temperature)
    y[TEMPERATURE] = (history[TEMPERATURE] + gained) / (1.0 + rate * cell.cooling)
