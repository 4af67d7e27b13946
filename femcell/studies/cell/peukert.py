"""Capacity against rate, and Peukert's law through it (Appiah, chapter 7)."""

from collections.abc import Sequence

import numpy as np

from femcell.case.protocol import Amount, Step
from femcell.cell.lifetime.cycling import Cycler
from femcell.constants import CAPACITY, HOUR, Table
from femcell.errors import SolveError

FULL_CURRENT = 0.02  # C, at which the charge before each discharge ends


def discharges(rates: Sequence[float], lower: float) -> list[Step]:
    return [
        Step(f"Discharge at {rate:g}C until {lower:g} V", Amount(rate, "C"), None, (Amount(lower, "V"),))
        for rate in sorted(set(rates))
    ]


def _seconds(cycler: Cycler, steps: Sequence[Step]) -> float:
    """That the last step takes. The cell does not age meanwhile, and is put back as it was."""
    saved = cycler.snapshot()
    for step in steps:
        if (result := cycler.simulation.begin(step).advance()).ending == "failed":
            raise SolveError(f"for peukert_rates, {result.reason}")
    cycler.restore(saved)
    if not result.seconds:
        raise SolveError(f"for peukert_rates, '{step.text}' meets its cut-off at once")
    return result.seconds


def rate_test(cycler: Cycler, rates: Sequence[float]) -> tuple[float, Table]:
    """The exponent, and each rate's capacity between the voltage limits."""
    cell = cycler.simulation.cell
    lower, upper = cell.voltage_limits
    charge = [
        Step("Charge at C/5", Amount(-0.2, "C"), None, (Amount(upper, "V"),)),
        Step(f"Hold at {upper:g} V", Amount(upper, "V"), None, (Amount(FULL_CURRENT, "C"),)),
    ]
    steps = discharges(rates, lower)
    rate, seconds = np.array([(step.setpoint.value, _seconds(cycler, [*charge, step])) for step in steps]).T
    slope, level = np.polyfit(np.log(rate), np.log(seconds), 1)
    amperes = rate * cell.nominal_capacity_ah
    law = amperes * np.exp(level) * rate**slope / HOUR
    return float(-slope), {
        "Rate [C]": rate,
        "Time [s]": seconds,
        CAPACITY: amperes * seconds / HOUR,
        "Peukert capacity [A.h]": law,
    }
