"""Plain spheres in the place of networks, for an export, and how far the exported cell is from the real one."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from femcell.case.protocol import Amount, Step
from femcell.cell.simulation import Simulation, StepResult
from femcell.cell.single_particle import single_particle
from femcell.constants import HOUR, Array
from femcell.materials.bpx.export import expressible
from femcell.materials.cell import Cell, Population

MOVED = 0.6  # of the window, in each direction: short of the knee, which no sphere would follow
WIDEST_FACTOR = 1e3


def _voltages(population: Population, cell: Cell, rate: float) -> Array:
    """In a reservoir, both ways."""
    (low, high), found = population.material.window, []
    for direction, start in ((1, low + 0.05 * (high - low)), (-1, high - 0.05 * (high - low))):
        step = Step("", Amount(direction * rate, "C"), MOVED * (high - low) * HOUR / rate)
        rows = single_particle((population,), cell.ambient_temperature, start, step).begin(step).advance().rows
        rows = rows if len(rows) else np.zeros((1, 3))
        found.append(np.interp(np.linspace(0.01, 1, 40) * step.time_limit, rows[:, 0], rows[:, 2]))
    return np.concatenate(found)


def _fitted(population: Population, cell: Cell) -> Population:
    """The diffusivity and the rate constant with which its spheres come nearest to its network, at 1C."""
    material, rate = population.material, float(np.ptp(population.material.window))
    target = _voltages(population, cell, rate)

    def scaled(logarithms: Array) -> Population:
        faster = replace(material, rate_constant=material.rate_constant * math.exp(logarithms[1]))
        return replace(
            population, material=faster, diffusivity_factor=population.diffusivity_factor * math.exp(logarithms[0])
        )

    def misfit(logarithms: Array) -> Array:
        return _voltages(replace(scaled(logarithms), network=None), cell, rate) - target

    def jacobian(logarithms: Array) -> Array:
        """The differences are wide, to stand clear of the noise of adaptive time steps."""
        here = misfit(logarithms)
        return np.column_stack([(misfit(logarithms + shift) - here) / 0.05 for shift in 0.05 * np.eye(2)])

    bound = math.log(WIDEST_FACTOR)
    options = {"loss": "soft_l1", "f_scale": 0.01, "ftol": 1e-2, "max_nfev": 10}
    best = scipy.optimize.least_squares(misfit, np.zeros(2), jacobian, (-bound, bound), **options).x
    return scaled(best * (np.abs(best) > 0.01))  # A network that is all but a sphere changes nothing.


def with_stand_ins(cell: Cell) -> Cell:
    """The populations keep their networks, so that the export can name them."""
    for side, electrode in cell.electrodes.items() if len(cell.electrodes) == 2 else ():
        populations = tuple(_fitted(one, cell) if one.network else one for one in electrode.populations)
        cell = cell.with_electrode(side, replace(electrode, populations=populations))
    return cell


def _gap(whole: StepResult, exported: StepResult) -> dict[str, float] | None:
    if whole.ending != "done" or exported.ending != "done":
        return None
    times = np.linspace(0, 0.98 * min(whole.seconds, exported.seconds), 400)
    gaps = np.subtract(*(np.interp(times, result.rows[:, 0], result.rows[:, 2]) for result in (exported, whole)))
    return {"voltage_rms": float(np.sqrt(np.mean(gaps**2))), "capacity_change": exported.seconds / whole.seconds - 1}


def export_effect(cell: Cell, exported: Cell) -> dict[str, Any] | None:
    """What BPX's limits do to a 1C discharge from full and, under `charge`, to a 1C charge from empty."""

    def gap(rate: float) -> dict[str, float] | None:
        step = Step("", Amount(rate, "C"), None, (Amount(cell.voltage_limits[rate < 0], "V"),))
        both = (Simulation(one, cell.ambient_temperature, float(rate > 0)) for one in (cell, expressible(exported)))
        return _gap(*(simulation.begin(step).advance() for simulation in both))

    return (discharge := gap(1.0)) and discharge | {"charge": gap(-1.0)}
