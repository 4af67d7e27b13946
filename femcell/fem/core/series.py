"""A time series, from the rows that time steps give."""

from collections.abc import Sequence

import numpy as np

from femcell.constants import CAPACITY, MEAN_CONCENTRATION, Array, Table

COLUMNS = ("Time [s]", "Current [A]", "Voltage [V]", CAPACITY, MEAN_CONCENTRATION)
# Rows are added between time steps until linear interpolation is this good.
ROW_VOLTAGE_ERROR = 5e-5  # V
ROW_CURRENT_ERROR = 3e-4  # relative


def step_table(rows: list[dict[str, float]], smooth: Sequence[str], index: int, cycle: int) -> Table:
    """Of one step of a protocol. `smooth` names the columns without jumps, beside COLUMNS."""
    table = _densified({key: np.array([row[key] for row in rows]) for key in rows[0]}, [*COLUMNS, *smooth])
    return table | {name: np.full(len(table["Time [s]"]), n) for name, n in (("Step", index), ("Cycle", cycle))}


def joined(tables: list[dict[str, Array]]) -> dict[str, Array]:
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def _densified(table: Table, smooth: Sequence[str]) -> dict[str, Array]:
    """Add rows within the time steps, on the parabolas that BDF2 itself assumes."""
    times = table["Time [s]"]
    if len(times) < 3:
        return table
    values, steps = np.column_stack(list(table.values())), np.diff(times)
    slopes = np.diff(values, axis=0) / steps[:, None]
    bends = np.diff(slopes, axis=0) / (times[2:] - times[:-2])[:, None]
    bends = np.vstack([np.zeros_like(bends[0]), bends])
    current, voltage = (np.abs(bends[:, list(table).index(key)]) for key in ("Current [A]", "Voltage [V]"))
    need = np.maximum(
        voltage / ROW_VOLTAGE_ERROR, current / (ROW_CURRENT_ERROR * np.abs(table["Current [A]"][1:]) + 1e-300)
    )
    pieces = np.minimum(1 + steps * np.sqrt(need) / 2, 16).astype(int)
    step = np.repeat(np.arange(len(steps)), pieces)
    left = np.concatenate([1 - np.arange(1, count + 1) / count for count in pieces])[:, None] * steps[step, None]
    # Cracks grow in jumps, and a parabola through one would overshoot.
    bends[:, [key not in smooth for key in table]] = 0
    rows = values[step + 1] - left * (slopes[step] + bends[step] * (steps[step, None] - left))
    return dict(zip(table, np.vstack([values[0], rows]).T, strict=True))
