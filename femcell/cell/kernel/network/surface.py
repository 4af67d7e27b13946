"""Butler–Volmer kinetics in a bundle of networks: of lithium where it is wetted, and of electrons at the carbon."""

from typing import Any

from femcell.cell.kernel import layout
from femcell.cell.kernel.compiling.jit import compiled, inlined
from femcell.cell.kernel.layout import LANES, TEMPERATURE, Model, Networks
from femcell.cell.kernel.network.lanes import add, exp, gather, if_above, interval, least, load, most, size, sqrt, store
from femcell.cell.kernel.network.rows import scratch_at, state_at, values_at
from femcell.cell.kernel.particles import emptying_rate
from femcell.constants import KINETIC_FLOOR, OCP_END_SLOPE, Array


@inlined
def tabulated(table: Array, x: Any) -> tuple[Any, Any]:
    index, place = interval(least(most(x, 0.0), 1.0), table.size - 1)
    low = gather(table, index)
    rise = gather(table, index + 1.0) - low
    return low + rise * place, rise * (table.size - 1.0)


@inlined
def open_circuit(model: Model, kind: int, x: Any, temperature: float) -> tuple[Any, Any]:
    """As the finite elements have it, since x may overshoot a little here too. The slope is never positive."""
    ocp, slope = tabulated(model.population_tables[kind, layout.OCP], x)
    warming = temperature - model.cell[0].reference_temperature
    if warming != 0.0:
        entropic, entropic_slope = tabulated(model.population_tables[kind, layout.ENTROPIC], x)
        ocp, slope = ocp + warming * entropic, slope + warming * entropic_slope
    beyond = x - least(most(x, 0.0), 1.0)
    return ocp + OCP_END_SLOPE * beyond, if_above(size(beyond), 0.0, OCP_END_SLOPE, least(slope, 0.0))


@inlined
def _activity(scratch: Array, spare: int, x: Any, alpha: float) -> tuple[Any, Any]:
    """Of the exchange current, and the slope of its logarithm."""
    product = x * (1.0 - x)
    root = sqrt(product * product + KINETIC_FLOOR**2)
    activity = sqrt(0.5 * (product + root))
    if alpha == 0.5:
        return activity, (0.5 - x) / root
    store(scratch, spare, most(1.0 - x, KINETIC_FLOOR) / most(x, KINETIC_FLOOR))
    for lane in range(LANES):
        scratch[spare, lane] **= alpha - 0.5
    return activity * load(scratch, spare), (1.0 - x - alpha) / root


@compiled
def add_reactions(
    model: Model, networks: Networks, bundle: Any, unknowns: Array, steps: Array, y: Array, gamma: float, thermal: float
) -> None:
    matrix, scratch, own, split = networks.matrix, networks.scratch, bundle.first_scratch, bundle.ocp_split
    kind, per_current, per_volt = (
        model.particles[bundle.particle].population,
        emptying_rate(model, bundle.particle),
        1.0 / thermal,
    )
    alpha, area = model.populations[kind].anodic_alpha, 0.0 * load(y, bundle.first_state)
    drop = total = area
    for node in range(bundle.nodes):
        a, values, row = bundle.fields * node, values_at(bundle, node), scratch_at(bundle, node)
        if not (unknowns[a].wetted or unknowns[a].contact):
            continue
        x = load(y, state_at(bundle, node))
        ocp, slope = open_circuit(model, kind, x, y[TEMPERATURE])
        lost = split * ocp + load(y, state_at(bundle, node) + 1) if bundle.fields == 2 else 0.0 * x
        store(scratch, row + layout.AT_OCP_SLOPE, slope)
        if unknowns[a].contact:
            exchange = per_current * bundle.contact_exchange_current * load(networks.values, values + layout.CONTACT)
            forward = exp(-0.5 * per_volt * lost)
            backward = 1.0 / forward
            add(steps, 2 * a + 2, exchange * (forward - backward))
            add(matrix, unknowns[a + 1].origin + a, 0.5 * per_volt * exchange * (forward + backward) * split * slope)
            add(matrix, unknowns[a + 1].origin + a + 1, 0.5 * per_volt * exchange * (forward + backward))
        if not unknowns[a].wetted:
            continue
        wetted, (activity, growth) = (
            load(networks.values, values + layout.WETTED),
            _activity(scratch, own + layout.SUM, x, alpha),
        )
        exchange, push = (
            wetted * activity * load(scratch, own + layout.EXCHANGE_RATE),
            (load(y, bundle.first_state) - ocp + lost) * per_volt,
        )
        forward = exp(alpha * push)
        backward = 1.0 / forward if alpha == 0.5 else exp((alpha - 1.0) * push)
        flux, by_potential = (
            exchange * (forward - backward),
            exchange * (alpha * forward + (1.0 - alpha) * backward) * per_volt,
        )
        # A steep exchange current must not flip the sign of Newton's step.
        floor = load(networks.values, values + layout.VOLUME) * (-0.2 / (gamma * per_current + 1e-300))
        by_x = most(flux * growth - by_potential * (1.0 - split) * slope, floor)
        store(scratch, row + layout.AT_FLUX, flux)
        store(scratch, row + layout.BY_X, by_x)
        store(scratch, row + layout.BY_POTENTIAL, by_potential)
        for field in range(bundle.fields):
            weight, origin = per_current * (1.0 if field else gamma), unknowns[a + field].origin
            add(steps, 2 * (a + field), -weight * flux)
            add(steps, 2 * (a + field) + 1, -weight * by_potential)
            add(matrix, origin + a, weight * by_x)
            if bundle.fields == 2:
                add(matrix, origin + a + 1, weight * by_potential)
        area, drop, total = area + wetted, drop + wetted * lost, total + exchange
    store(scratch, own + layout.DROP, drop / area)
    store(scratch, own + layout.TOTAL_EXCHANGE, total)
