"""What an electrode's cracks cost the fresh cell at each rate, on charge and on discharge."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from femcell.case.protocol import Amount, Step
from femcell.case.schemas.cell import CellCase
from femcell.cell.resolution import Resolution, expected_shortest
from femcell.constants import HOUR, Table
from femcell.errors import SolveError
from femcell.materials.cell import Cell
from femcell.report import files
from femcell.studies.cell.model import cycler_for
from femcell.studies.cell.resolution import level_for

COLUMNS = (
    "Electrode",
    "Crack depth",
    "Direction",
    "Rate [C]",
    "Capacity [A.h]",
    "Uncracked capacity [A.h]",
    "Capacity lost",
)


def _capacity(cell: Cell, case: CellCase, rate: float) -> float:
    """From one end of its range to the voltage limit at the other. A discharge's rate is positive."""
    limit, temperature = cell.voltage_limits[rate < 0], case.temperature or cell.ambient_temperature
    text = f"{'Discharge' if rate > 0 else 'Charge'} at {abs(rate):g}C until {limit:g} V"
    step, amperes = Step(text, Amount(rate, "C"), None, (Amount(limit, "V"),)), abs(rate) * cell.nominal_capacity_ah
    resolution = Resolution(level_for(cell, temperature, amperes), expected_shortest(cell, temperature, [step]))
    simulation = cycler_for(replace(cell, initial_soc=float(rate > 0)), case, [], [], resolution).simulation
    if (result := simulation.begin(step).advance()).ending == "failed":
        raise SolveError(f"for crack_rates, {result.reason}")
    return amperes * result.seconds / HOUR


def crack_costs(intact: Cell, cracked: Sequence[tuple[str, float, Cell]], case: CellCase) -> Table:
    """`cracked` has each electrode's name, its depth, and the cell with only those cracks."""
    rows = []
    for direction, rate in itertools.product(("discharge", "charge"), sorted(set(case.crack_rates or ()))):
        signed = rate if direction == "discharge" else -rate
        whole = _capacity(intact, case, signed)
        for name, depth, cell in cracked:
            ours = _capacity(cell, case, signed)
            rows.append([name, depth, direction, rate, ours, whole, 1 - ours / whole if whole else math.nan])
    return files.table_of(COLUMNS, sorted(rows, key=lambda row: str(row[0]), reverse=True))
