"""Between protocol sentences and the kernel: a step's load and cut-offs going in, and its ending coming out."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from femcell.case.drive import DriveCycle
from femcell.case.protocol import Amount, Ending, Step
from femcell.cell.kernel import layout
from femcell.constants import HOUR, Array
from femcell.materials.cell import Cell

DEPLETED_SALT = 1.0  # mol/m3
# Braking may lift a full cell a little past its upper limit without ending a drive cycle.
REGENERATION_MARGIN = 0.25  # V
# A cell this near to a cut-off has been left there by the step before.
JUST_MET = 1e-4
_MODES = {"V": layout.VOLTAGE_MODE, "W": layout.POWER_MODE, "Ohm": layout.RESISTANCE_MODE}


def control_for(step: Step, cell: Cell, voltage: float, current: float, soc: Callable[[], float]) -> Array:
    """The kernel's CONTROL record, for a cell that now stands at this voltage and current."""
    lower, upper = cell.voltage_limits
    setpoint = step.setpoint
    mode = _MODES.get(setpoint.unit, layout.CURRENT_MODE)
    value = setpoint.amperes(cell.nominal_capacity_ah, cell.area) if setpoint.is_current else setpoint.value
    voltages = [lower if step.direction > 0 else -math.inf, upper if step.direction < 0 else math.inf]
    if step.drive:
        mode, voltages = layout.PROFILE_MODE, [lower, upper + REGENERATION_MARGIN]
    elif mode == layout.VOLTAGE_MODE and abs(value - voltage) > 1e-4:
        current = voltage - value
    socs, currents = [-math.inf, math.inf], [0.0, -math.inf, math.inf]
    volts = sum(cell.voltage_limits) / 2 if step.drive and step.drive.in_watts else 0.0
    for end in step.cut_offs:
        if end.is_current:
            currents = [amperes / cell.area for amperes in end.current_bounds(cell.nominal_capacity_ah, cell.area)]
            continue
        bounds, present = (voltages, voltage) if end.unit == "V" else (socs, soc())
        if step.drive and not end.operator:
            falling = _drive_falls_to(step.drive.in_amperes(volts), end, present, cell)
        else:
            falling = step.falls_to(end, present, current)
        bounds[0 if falling else 1] = end.value
    # Within the cell's limits, the plunge of an exhausted electrode is an ordinary way to meet a cut-off.
    beyond_limits = any(end.unit == "V" and not lower <= end.value <= upper for end in (setpoint, *step.cut_offs))
    value = {layout.VOLTAGE_MODE: value, layout.RESISTANCE_MODE: value * cell.area}.get(mode, value / cell.area)
    return np.array([(value, step.time_limit, *voltages, *currents, *socs, volts, mode, beyond_limits)], layout.CONTROL)


def _passed(drive: DriveCycle) -> Array:
    return np.asarray(np.cumsum(np.diff(drive.time) * (drive.current[1:] + drive.current[:-1]) / 2))


def _net_direction(drive: DriveCycle) -> int:
    """Zero for a drive cycle that about sustains the charge."""
    net = _passed(drive)[-1]
    return int(np.sign(net)) if abs(net) > 0.05 * np.trapezoid(np.abs(drive.current), drive.time) else 0


def _drive_falls_to(drive: DriveCycle, cut_off: Amount, present: float, cell: Cell) -> bool:
    """A drive cycle meets its cut-off from the side that the cell is on, unless the cell has been driven past it.

    That is so if the cut-off lies against the cycle's net direction, and the cycle's reversals cannot be what is meant
    to reach it: a voltage near the end that the cycle leads to, or a state of charge that they fall short of.
    """
    if not (direction := _net_direction(drive)):
        return cut_off.value < present
    behind = direction * (cut_off.value - present)
    if cut_off.unit == "V":
        lower, upper = cell.voltage_limits
        to_go = cut_off.value - lower if direction > 0 else upper - cut_off.value
        turns_back = (direction * drive.current).min() < 0 and to_go > (upper - lower) / 2 > 2 * behind
    else:
        turns_back = behind < -(direction * _passed(drive)).min() / (HOUR * cell.nominal_capacity_ah)
    return bool(direction > 0) != bool(turns_back and behind > JUST_MET)


def _unmet_reversal(step: Step, control: Any) -> str:
    """A warning, if a drive cycle ran to its end with a voltage cut-off that only its reversals could have met."""
    if not step.drive or not (direction := _net_direction(step.drive)):
        return ""
    limit = float(control["max_voltage" if direction > 0 else "min_voltage"])
    if Amount(limit, "V") not in [end for end in step.cut_offs if not end.operator]:
        return ""
    side, kind = ("below", "an upper") if direction > 0 else ("above", "a lower")
    return f"'{step.text}' ran to its end: it began {side} {limit:g} V, which was therefore taken as {kind} cut-off"


def describe_ending(step: Step, control: Any, outcome: int, rows: Array, least_salt: float) -> tuple[Ending, str]:
    """`rows` are the kernel's, with time counted from the start of the step."""
    seconds, voltage = (rows[-1, 0], rows[-1, 1 + layout.VOLTAGE]) if len(rows) else (0.0, math.nan)
    where = f"after {seconds:.6g} s at {voltage:.4f} V" if len(rows) else "at once"
    if outcome == layout.DIVERGED:
        if least_salt < DEPLETED_SALT:
            return "stopped", f"the electrolyte ran out of salt {where} during '{step.text}'"
        if control["mode"] == layout.POWER_MODE or control["profile_volts"]:
            return "stopped", f"the cell could not sustain the power of '{step.text}', {where}"
        return "failed", f"the cell's time step did not converge {where} during '{step.text}'"
    if outcome == layout.EXHAUSTED:
        cause = f"one electrode's particles were empty or full at their surface {where}"
        return "stopped", f"'{step.text}' cannot reach its cut-off: {cause}"
    if outcome == layout.DURATION:
        if step.duration is None:
            return "stopped", step.never_reached()
        return ("skipped", note) if (note := _unmet_reversal(step, control)) else ("done", "")
    if outcome in (layout.MIN_VOLTAGE, layout.MAX_VOLTAGE):
        limit = control["min_voltage" if outcome == layout.MIN_VOLTAGE else "max_voltage"]
        if Amount(limit, "V") not in step.cut_offs:
            return (
                "stopped",
                f"the cell reached its voltage limit of {limit:g} V {where} during '{step.text}'",
            )
    return ("skipped", step.skipped(voltage)) if seconds == 0 else ("done", "")
