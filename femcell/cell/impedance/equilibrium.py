"""Where each material of a cell would come to rest."""

from dataclasses import dataclass

import numpy as np
import scipy

from femcell.cell.kernel import layout
from femcell.cell.kernel.kinetics import BARRIER
from femcell.cell.simulation import EDGE, Simulation
from femcell.constants import Array
from femcell.materials import tabulate
from femcell.materials.cell import Side


@dataclass(frozen=True)
class Rest:
    """Of one population."""

    stoichiometry: float
    ocp_slope: float  # V; never positive


def _potential(simulation: Simulation, index: int, temperature: float) -> Array:
    """A small signal does not move the state of hysteresis."""
    tables, warming = simulation.model.population_tables[index], temperature - simulation.cell.reference_temperature
    return np.asarray(tables[layout.OCP] + warming * tables[layout.ENTROPIC] + simulation.hysteresis_shift(index))


def _shared_out(potentials: list[Array], sites: Array, lithium: float) -> Array:
    """The stoichiometries at which materials that hold this much together have one potential."""
    x = np.clip(tabulate.GRID, EDGE, 1 - EDGE)
    # A potential that is flat or rises somewhere still needs an inverse.
    falling = [np.minimum.accumulate(one + BARRIER * (1 / x - 1 / (1 - x))) - 1e-6 * x for one in potentials]

    def at(potential: float) -> Array:
        return np.array([np.interp(-potential, -one, x) for one in falling])

    lithium = float(np.clip(lithium, 1.01 * EDGE * sites.sum(), (1 - 1.01 * EDGE) * sites.sum()))
    ends = min(one[-1] for one in falling), max(one[0] for one in falling)
    return at(scipy.optimize.brentq(lambda potential: sites @ at(potential) - lithium, *ends, xtol=1e-13))


def _of_side(simulation: Simulation, side: Side, temperature: float) -> dict[int, Rest]:
    connected, means = simulation.connected_sites(), simulation.particle_state[:, layout.MEAN]
    groups = {
        i: g.particles for i, g in enumerate(simulation.groups) if g.side == side and connected[g.particles].any()
    }
    potentials = [_potential(simulation, index, temperature) for index in groups]
    sites = np.array([connected[span].sum() for span in groups.values()])
    lithium = float(sum(connected[span] @ means[span] for span in groups.values()))
    found = {}
    for index, potential, x in zip(groups, potentials, _shared_out(potentials, sites, lithium), strict=True):
        slope = np.interp(x, tabulate.GRID, np.gradient(potential, tabulate.GRID))
        found[index] = Rest(float(x), float(min(slope, 0.0) - BARRIER * (x**-2 + (1 - x) ** -2)))
    return found


def equilibrium(simulation: Simulation, temperature: float) -> dict[int, Rest]:
    """By the index of each group that is connected."""
    return {
        i: rest for side in simulation.cell.electrodes for i, rest in _of_side(simulation, side, temperature).items()
    }
