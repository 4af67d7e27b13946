"""Lin's lead-acid pack, as Ceraolo's circuit in discharge. Another size is more of the same in parallel."""

import itertools
import math
from dataclasses import dataclass

from femcell.constants import HOUR, Array

# Lin's Table 2.2, whose symbols are lost, assigned by order and unit.
FULL_VOLTAGE, VOLTAGE_SLOPE = 78.2, 7.56  # V
RELAXATION, SLOW_RESISTANCE = 60.082, 0.027958  # s, Ω
RESISTANCE, RESISTANCE_SLOPE = 0.02569, -0.3005  # Ω
NOMINAL_ENERGY, CAPACITY = 4.64 * 3.6e6, 64.4 * HOUR  # J, C
PEUKERT = 1.2  # assumed
MOST_INTERVALS = 3_000_000
SOURCES = (
    ("lead-acid voltages and resistances", "", "published: Lin, Table 2.2"),
    ("lead-acid capacity and Peukert exponent", "64.4 A h, 1.2", "assumed"),
)


@dataclass(frozen=True)
class Discharge:
    soc_after_a_pass: float | None
    seconds: float | None  # until it is empty, or cannot give the power; None if that is out of reach
    soc_at_end: float


def discharge(power: Array, seconds: Array, pack_energy: float) -> Discharge:
    """From full, with the powers repeated."""
    intervals = itertools.cycle(zip((power * NOMINAL_ENERGY / pack_energy).tolist(), seconds.tolist(), strict=True))
    soc, lag, elapsed, after_a_pass = 1.0, 0.0, 0.0, None
    for count, (watts, step) in enumerate(itertools.islice(intervals, MOST_INTERVALS), 1):
        source, resistance = (
            FULL_VOLTAGE - VOLTAGE_SLOPE * (1 - soc) - lag,
            RESISTANCE * (1 + RESISTANCE_SLOPE * (1 - soc)),
        )
        if (square := source**2 - 4 * resistance * watts) < 0:
            return Discharge(after_a_pass, elapsed, soc)
        current = 2 * watts / (source + math.sqrt(square))
        used = (current * HOUR / CAPACITY) ** PEUKERT * step / HOUR
        if used >= soc:
            return Discharge(after_a_pass, elapsed + step * soc / used, 0.0)
        lag += (-SLOW_RESISTANCE * math.log(soc) * current - lag) * -math.expm1(-step / RELAXATION)
        soc, elapsed = soc - used, elapsed + step
        after_a_pass = soc if count == len(power) else after_a_pass
    return Discharge(after_a_pass, None, soc)
