"""The P2D half cell that a resolved electrode's closure gives, under the same protocol."""

import math
from dataclasses import replace
from typing import get_args

import numpy as np

from femcell.case.schemas.cell import MicrostructureKey
from femcell.cell.resolution import Resolution, expected_shortest
from femcell.cell.simulation import Simulation
from femcell.constants import CAPACITY, HOUR, Array, Table
from femcell.fem.core.series import joined
from femcell.fem.electrode.resolved.setup import ElectrodeSetup
from femcell.homogenize.electrode import ElectrodeClosure
from femcell.materials.cell import Cell, LithiumMetal, Population, ideal_electrode
from femcell.studies.electrode.cycled import Cycled

TIME, VOLTAGE, ERROR = "Time [s]", "Voltage [V]", "Voltage error [V]"
LEVEL = 3  # So many nodes that what is left is the error of homogenizing.
WIDE = (-10.0, 15.0)  # V, so that only the protocol ends a step
SAMPLES = 2000  # of each step


def half_cell(cycled: Cycled, setup: ElectrodeSetup, closure: ElectrodeClosure, thickness: float) -> Cell:
    """A phase that does not cross the electrode has no effective property, and is taken to be ideal."""
    radius = closure.diffusion_radius or 0.0
    spheres = Population("active", cycled.material, radius, 3 * closure.active_fraction / radius)
    use = [key for key in get_args(MicrostructureKey) if getattr(closure, key)]
    # The sample itself is plane here, and no section of a solid one.
    electrode = closure.model_copy(update={"dimension": 3}).applied_to(ideal_electrode(thickness, (spheres,)), use)
    if not closure.transport_efficiency:
        electrode = replace(electrode, transport_efficiency=1.0)
    metal, amperes = LithiumMetal(cycled.lithium_exchange_current), setup.capacity / HOUR
    return Cell("closure", metal, cycled.separator, electrode, cycled.electrolyte, setup.reacting_area, amperes, WIDE)


def repeated(cycled: Cycled, cell: Cell, isolated: float, resolved: Table) -> tuple[Table, float]:
    """Its time series, and the RMS of its voltage's error. Each step is compared from its start, while both run."""
    (low, high), start = cycled.material.window, cycled.initial_stoichiometry
    resolution = Resolution(LEVEL, expected_shortest(cell, cycled.temperature, cycled.protocol))
    simulation = Simulation(cell, cycled.temperature, (high - start) / (high - low), 2.0, resolution=resolution)
    # As in the resolved electrode, the state of charge is the share of all sites that is empty.
    sites = simulation.connected_sites().sum() / (1 - isolated)
    simulation.set_soc_window((sites * (1 - isolated * start), -sites * isolated * start))
    tables, seconds, squares = [], 0.0, 0.0
    for done in range(cycled.cycles * len(cycled.protocol)):
        cycle, index = divmod(done, len(cycled.protocol))
        result = simulation.begin(cycled.protocol[index]).advance()
        own = (resolved["Cycle"] == cycle + 1) & (resolved["Step"] == index + 1)
        if len(result.rows) and own.any():
            time, current, voltage, charge, _ = result.rows.T
            theirs = (resolved[TIME][own] - resolved[TIME][own][0], resolved[VOLTAGE][own])
            at = min(np.ptp(time), theirs[0][-1]) * (np.arange(SAMPLES) + 0.5) / SAMPLES
            squares += 2 * at[0] * np.sum((np.interp(at, time - time[0], voltage) - np.interp(at, *theirs)) ** 2)
            seconds += 2 * at[0] * SAMPLES
            errors: Array = voltage - np.interp(time - time[0], *theirs, right=np.nan)
            tables.append({TIME: time, "Current [A]": current, VOLTAGE: voltage, CAPACITY: charge, ERROR: errors})
        if result.ending not in ("done", "skipped"):
            break
    return joined(tables) if tables else {}, math.sqrt(squares / seconds) if seconds else math.nan
