"""The balances of salt, ionic current and electronic current across the cell, and their Jacobian.

`work.residual` receives minus the residual, so that solving gives the Newton step.
"""

import math

from femcell.cell.kernel.compiling.jit import compiled, inlined
from femcell.cell.kernel.layout import (
    CONDUCTIVITY,
    LIQUID,
    POWER_MODE,
    RESISTANCE_MODE,
    SALT,
    SALT_DIFFUSIVITY,
    SOLID,
    TEMPERATURE,
    THERMODYNAMIC_FACTOR,
    VOLTAGE_MODE,
    Model,
    Work,
)
from femcell.cell.kernel.particles import arrhenius
from femcell.cell.kernel.state import node_at, place_in, read_at
from femcell.constants import FARADAY, GAS_CONSTANT, Array


@compiled
def assemble_nodes(model: Model, work: Work, y: Array, history: Array, gamma: float) -> None:
    """Storage and the particles' sources."""
    release = gamma * (1.0 - model.cell[0].transference_number) / FARADAY
    for k in range(model.nodes.size):
        node, scratch, at = model.nodes[k], work.nodes[k], node_at(k)
        block, rhs = work.diagonal[k], work.residual[k]
        for row, share in ((SALT, release), (LIQUID, 1.0), (SOLID, -1.0)):
            rhs[row] = share * scratch.source
            block[row, SALT] = -share * scratch.source_salt
            block[row, LIQUID] = share * scratch.source_potential
            block[row, SOLID] = -share * scratch.source_potential
        pores = node.width * node.porosity
        rhs[SALT] -= pores * (y[at + SALT] - history[at + SALT])
        block[SALT, SALT] += pores
        if not node.has_solid:
            block[SOLID, SOLID] = 1.0


@inlined
def _couple(work: Work, k: int, row: int, column: int, by_left: float, by_right: float) -> None:
    """Enter the derivatives of a flux that leaves node k for node k + 1."""
    work.diagonal[k, row, column] += by_left
    work.upper[k, row, column] = by_right
    work.lower[k + 1, row, column] = -by_left
    work.diagonal[k + 1, row, column] -= by_right


@inlined
def _log_ratio(a: float, b: float) -> float:
    """Neighbours differ little, and then the series of 2 artanh z is as exact as the logarithm, and faster."""
    z = (a - b) / (a + b)
    if abs(z) > 0.03:
        return math.log(a / b)
    square = z * z
    return z * (2.0 + square * (2.0 / 3.0 + square * (0.4 + square * (2.0 / 7.0 + square * (2.0 / 9.0)))))


@compiled
def assemble_faces(model: Model, work: Work, y: Array, gamma: float) -> None:
    cell, temperature = model.cell[0], y[TEMPERATURE]
    conduction = arrhenius(model, cell.conductivity_energy, temperature)
    diffusion = gamma * arrhenius(model, cell.diffusivity_energy, temperature)
    ideal = 2.0 * (1.0 - cell.transference_number) * GAS_CONSTANT * temperature / FARADAY
    per_range, tables = 1.0 / cell.table_concentration, model.electrolyte_tables
    for k in range(model.nodes.size - 1):
        left, right = node_at(k), node_at(k + 1)
        opening = 1.0 / (model.nodes[k].pore_resistance + model.nodes[k + 1].pore_resistance)
        weight = model.nodes[k].pore_resistance * opening
        rise = y[right + SALT] - y[left + SALT]
        place = place_in(tables.shape[1], (y[left + SALT] + weight * rise) * per_range)

        value, slope = read_at(tables[SALT_DIFFUSIVITY], place)
        value, slope = value * diffusion * opening, slope * diffusion * opening * per_range * rise
        salt_flux = -value * rise
        _couple(work, k, SALT, SALT, value - slope * (1.0 - weight), -value - slope * weight)

        factor, factor_slope = read_at(tables[THERMODYNAMIC_FACTOR], place)
        junction, log_rise = ideal * factor, _log_ratio(y[right + SALT], y[left + SALT])
        drive = y[right + LIQUID] - y[left + LIQUID] - junction * log_rise
        value, slope = read_at(tables[CONDUCTIVITY], place)
        value, slope = value * conduction * opening, slope * conduction * opening * per_range * drive
        slope -= value * ideal * factor_slope * per_range * log_rise
        by_left = -slope * (1.0 - weight) - value * junction / y[left + SALT]
        _couple(work, k, LIQUID, SALT, by_left, -slope * weight + value * junction / y[right + SALT])
        _couple(work, k, LIQUID, LIQUID, value, -value)

        conductance = model.nodes[k].solid_conductance
        _couple(work, k, SOLID, SOLID, conductance, -conductance)
        electronic = -conductance * (y[right + SOLID] - y[left + SOLID])
        for row, flux in ((SALT, salt_flux), (LIQUID, -value * drive), (SOLID, electronic)):
            work.residual[k, row] -= flux
            work.residual[k + 1, row] += flux


@inlined
def terminal_current(model: Model, y: Array, mode: int, setpoint: float) -> tuple[float, float]:
    """The current that the load draws, and its derivative by the last node's solid potential."""
    potential = y[node_at(model.nodes.size - 1) + SOLID]
    resistance = model.cell[0].collector_resistance
    if mode == VOLTAGE_MODE:
        return (potential - setpoint) / resistance, 1.0 / resistance
    if mode == POWER_MODE:
        root = math.sqrt(potential**2 - 4.0 * resistance * setpoint)
        current = 2.0 * setpoint / (potential + root)
        return current, -current / root
    if mode == RESISTANCE_MODE:
        return potential / (setpoint + resistance), 1.0 / (setpoint + resistance)
    return setpoint, 0.0


@compiled
def assemble_terminals(model: Model, work: Work, y: Array, mode: int, setpoint: float) -> None:
    """The negative collector is the ground, and the positive one carries the load."""
    ground, last = model.cell[0].ground_conductance, model.nodes.size - 1
    work.residual[0, SOLID] -= ground * y[node_at(0) + SOLID]
    work.diagonal[0, SOLID, SOLID] += ground
    current, slope = terminal_current(model, y, mode, setpoint)
    work.residual[last, SOLID] -= current
    work.diagonal[last, SOLID, SOLID] += slope
