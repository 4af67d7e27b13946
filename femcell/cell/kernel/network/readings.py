"""What the rest of the cell reads from its networks once a time step is solved."""

import math
from typing import Any

from femcell.cell.kernel import layout
from femcell.cell.kernel.compiling.jit import compiled
from femcell.cell.kernel.layout import TEMPERATURE, Model, Networks, Work
from femcell.cell.kernel.network.lanes import add, load, store
from femcell.cell.kernel.network.newton import step_of
from femcell.cell.kernel.network.rows import scratch_at, state_at, values_at
from femcell.cell.kernel.network.surface import open_circuit, tabulated
from femcell.cell.kernel.particles import emptying_rate
from femcell.constants import Array


@compiled
def read(model: Model, work: Work, networks: Networks, y: Array, history: Array, gamma: float) -> None:
    """Each particle's mean surface and, if the cell warms, the enthalpy that its lithium gives up, in W/m2."""
    for index in range(networks.bundles.size):
        bundle = networks.bundles[index]
        total, area = bundle.first_scratch + layout.SUM, 0.0 * load(y, bundle.first_state)
        surface = area
        for node in range(bundle.nodes):
            wetted = load(networks.values, values_at(bundle, node) + layout.WETTED)
            area, surface = area + wetted, surface + wetted * load(y, state_at(bundle, node))
        store(networks.scratch, total, surface / area)
        for lane in range(bundle.count):
            work.particles[bundle.particle + lane].surface = networks.scratch[total, lane]
        if model.cell[0].heat_capacity < math.inf and gamma > 0.0:
            _sum_heat(model, networks, bundle, y, history, gamma)
            for lane in range(bundle.count):
                work.particles[bundle.particle + lane].network_heat = networks.scratch[total, lane]


@compiled
def _sum_heat(model: Model, networks: Networks, bundle: Any, y: Array, history: Array, gamma: float) -> None:
    """Lithium counts where it crosses the surface or, with the heat of mixing, where it is stored."""
    kind, scratch, own = model.particles[bundle.particle].population, networks.scratch, bundle.first_scratch
    store(scratch, own + layout.SUM, 0.0)
    for node in range(bundle.nodes):
        x, row = load(y, state_at(bundle, node)), scratch_at(bundle, node)
        if model.cell[0].heat_of_mixing:
            flux = load(networks.values, values_at(bundle, node) + layout.VOLUME) * (
                load(history, state_at(bundle, node)) - x
            )
            flux = flux / (gamma * emptying_rate(model, bundle.particle))
        elif networks.unknowns[bundle.first_unknown + bundle.fields * node].wetted:
            change, phi = step_of(networks, bundle, node)
            flux = load(scratch, row + layout.AT_FLUX) + load(scratch, row + layout.BY_X) * change
            flux = flux + load(scratch, row + layout.BY_POTENTIAL) * (load(scratch, own + layout.SHIFT) + phi)
        else:
            continue
        entropic = tabulated(model.population_tables[kind, layout.ENTROPIC], x)[0]
        add(
            scratch,
            own + layout.SUM,
            flux * (y[TEMPERATURE] * entropic - open_circuit(model, kind, x, y[TEMPERATURE])[0]),
        )


@compiled
def miss(networks: Networks, y: Array, predicted: Array) -> float:
    """Of the predicted stoichiometry in the worst network, as a root mean square over its volume."""
    worst = 0.0
    for index in range(networks.bundles.size):
        bundle = networks.bundles[index]
        squares = 0.0 * load(y, bundle.first_state)
        for node in range(bundle.nodes):
            gap = load(y, state_at(bundle, node)) - load(predicted, state_at(bundle, node))
            squares = squares + load(networks.values, values_at(bundle, node) + layout.VOLUME) * gap * gap
        store(networks.scratch, bundle.first_scratch + layout.SUM, squares)
        for lane in range(bundle.count):
            worst = max(worst, networks.scratch[bundle.first_scratch + layout.SUM, lane])
    return math.sqrt(worst)
