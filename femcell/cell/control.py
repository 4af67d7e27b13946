"""Between protocol sentences and the kernel: a step's load and cut-offs going in, and its ending coming out."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from femcell.case.protocol import Step
from femcell.cell.kernel import layout
from femcell.constants import HOUR, Array
from femcell.materials.cell import Cell

type Ending = Literal["done", "skipped", "stopped", "failed"]

DEPLETED_SALT = 1.0  # mol/m3
_NO_PROFILE = np.zeros((2, 2))


def control_for(step: Step, cell: Cell, voltage: float, soc: Callable[[], float]) -> tuple[Array, Array]:
    """The kernel's CONTROL record and current profile, for a cell that now stands at `voltage`."""
    lower, upper = cell.voltage_limits
    setpoint, until, direction = step.setpoint, step.until, step.direction
    mode = {"V": layout.VOLTAGE_MODE, "W": layout.POWER_MODE}.get(setpoint.unit, layout.CURRENT_MODE)
    value = setpoint.amperes(cell.nominal_capacity_ah, cell.area) if setpoint.is_current else setpoint.value
    voltages = [lower if direction > 0 else -math.inf, upper if direction < 0 else math.inf]
    socs, min_current, beyond_limits = [-math.inf, math.inf], 0.0, False
    if until is not None and until.unit == "V":
        voltages[0 if direction > 0 or (direction == 0 and until.value < voltage) else 1] = until.value
        beyond_limits = not lower <= until.value <= upper
    elif until is not None and until.unit == "SOC":
        socs[0 if direction > 0 or (direction == 0 and until.value < soc()) else 1] = until.value
    elif until is not None:
        min_current = until.amperes(cell.nominal_capacity_ah, cell.area) / cell.area
    if mode == layout.VOLTAGE_MODE:
        beyond_limits = not lower <= value <= upper
    else:
        value /= cell.area
    # Within the cell's limits, the plunge of an exhausted electrode is an ordinary way to meet a cut-off.
    fields = (value, step.time_limit, *voltages, min_current, *socs, mode, beyond_limits)
    return np.array([fields], layout.CONTROL), _NO_PROFILE


def describe_ending(step: Step, control: Any, outcome: int, rows: Array, least_salt: float) -> tuple[Ending, str]:
    if outcome == layout.DIVERGED and len(rows) == 0:
        if control["mode"] == layout.POWER_MODE:
            return "stopped", f"the cell cannot sustain the power of '{step.text}'"
        return "failed", f"the cell's potentials did not converge at the start of '{step.text}'"
    where = f"after {rows[-1, 0]:.6g} s at {rows[-1, 1 + layout.VOLTAGE]:.4f} V"
    if outcome == layout.DIVERGED:
        if least_salt < DEPLETED_SALT:
            return "stopped", f"the electrolyte ran out of salt {where} during '{step.text}'"
        if control["mode"] == layout.POWER_MODE:
            return "stopped", f"the cell could no longer sustain the power of '{step.text}' {where}"
        return "failed", f"the cell's time step did not converge {where} during '{step.text}'"
    if outcome == layout.EXHAUSTED:
        return "stopped", (
            f"'{step.text}' cannot reach its cut-off: one electrode's particles were empty or full at their "
            f"surface {where}"
        )
    if outcome == layout.DURATION:
        if step.duration is None:
            return "stopped", f"'{step.text}' did not reach its cut-off in {step.time_limit / HOUR:g} hours"
        return "done", ""
    if outcome in (layout.MIN_VOLTAGE, layout.MAX_VOLTAGE):
        limit = control["min_voltage" if outcome == layout.MIN_VOLTAGE else "max_voltage"]
        if step.until is None or (step.until.unit, step.until.value) != ("V", limit):
            return "stopped", f"the cell reached its voltage limit of {limit:g} V {where} during '{step.text}'"
    if len(rows) == 1:
        return "skipped", f"'{step.text}' was skipped: its cut-off was already met, at {rows[0, 1 + layout.VOLTAGE]:.4f} V"
    return "done", ""
