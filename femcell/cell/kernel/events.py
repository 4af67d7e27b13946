"""The conditions that end a step of the protocol."""

import math
from typing import Any

from femcell.cell.kernel.compiling.jit import compiled
from femcell.cell.kernel.layout import (
    CURRENT,
    DURATION,
    MAX_SOC,
    MAX_VOLTAGE,
    MEAN,
    METAL,
    MIN_CURRENT,
    MIN_SOC,
    MIN_VOLTAGE,
    VOLTAGE,
    Model,
    Work,
)
from femcell.cell.kernel.state import particle_at
from femcell.constants import Array

# A cut-off is met when its excess, in volts or the like, is within this of zero.
EVENT_TOLERANCE = 1e-6
# At the start of a step, this near is enough: the step before may have ended on the same cut-off.
ALREADY_MET = 3e-5
# A surface this near to x = 0 or 1 counts as empty or full.
EXHAUSTION = 1e-4


@compiled
def excess(model: Model, control: Any, y: Array) -> tuple[float, int]:
    """How far the nearest cut-off has been passed (negative before it), and which one that is."""
    soc = model.cell[0].soc_offset
    if control.min_soc > -math.inf or control.max_soc < math.inf:
        for p in range(model.particles.size):
            soc += model.particles[p].soc_weight * y[particle_at(model, p) + MEAN]
    spare_current = 0.1 * (1.0 - abs(y[CURRENT]) / control.min_current) if control.min_current > 0.0 else -math.inf
    beyond = max(control.lowest_current - y[CURRENT], y[CURRENT] - control.highest_current) / model.cell[0].one_c
    worst, which = -math.inf, DURATION
    for value, event in (
        (control.min_voltage - y[VOLTAGE], MIN_VOLTAGE),
        (y[VOLTAGE] - control.max_voltage, MAX_VOLTAGE),
        (max(spare_current, beyond), MIN_CURRENT),
        (control.min_soc - soc, MIN_SOC),
        (soc - control.max_soc, MAX_SOC),
    ):
        if value > worst:
            worst, which = value, event
    return worst, which


@compiled
def is_exhausted(model: Model, work: Work, y: Array) -> bool:
    """Whether every connected surface of one electrode is empty or full, against the current."""
    for side in range(2):
        filling = (y[CURRENT] > 0.0) == (side == 1)
        room = -1.0
        for p in range(model.particles.size):
            population = model.populations[model.particles[p].population]
            if population.side == side and population.scheme != METAL and model.particles[p].resistance < math.inf:
                x = work.particles[p].surface
                room = max(room, 1.0 - x if filling else x)
        if y[CURRENT] != 0.0 and 0.0 <= room < EXHAUSTION:
            return True
    return False
