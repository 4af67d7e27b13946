"""A file of a vehicle's speed against time."""

import numpy as np

from femcell.case.schemas.data import Data
from femcell.constants import Array
from femcell.errors import InputError
from femcell.readers.cyclers import clock
from femcell.readers.cyclers.columns import Columns
from femcell.readers.cyclers.recording import columns_of

FASTEST = 150.0  # m/s
MOST_POINTS = 100_000


def _name_two_columns(columns: Columns) -> None:
    """Without names, the time is first."""
    sheet, keys = columns.sheet, columns.keys
    if len(sheet.numeric) == 2 and not any(sheet.names):
        named = {"time": sheet.numeric[0] + 1, "speed": sheet.numeric[1] + 1}
        columns.keys = keys.model_copy(update={"columns": named | keys.columns})


def read_speeds(keys: Data) -> tuple[Array, Array, Columns]:
    """Times from zero and speeds, in SI, with how they were read."""
    if keys.discharge_sign:
        raise InputError(f"{keys.file}: discharge_sign applies to a current, and this is a speed")
    columns = columns_of(keys, lambda one: clock.has_time(one) and bool(one.candidates("speed")))
    _name_two_columns(columns)
    if columns.unit("speed") is None:
        raise InputError(
            f"{columns.sheet.where(0)}: the speed has no unit; write it in the header, or state it, as in "
            f'trace = {{ file = "{keys.file.name}", units = {{ speed = "km/h" }} }}'
        )
    time, speed = clock.time_of(columns), columns.read("speed")
    columns.refuse_unused_keys()
    faults = (
        (speed < 0, "the speed is negative"),
        (speed > FASTEST, f"the speed is above {FASTEST:g} m/s; is its unit right?"),
        (np.append(False, (np.diff(time) <= 0) & (np.diff(speed) != 0)), "the speed changes in no time"),
    )
    for rows, fault in faults:
        if rows.any():
            raise InputError(f"{columns.sheet.where(int(np.argmax(rows)))}: {fault}")
    first, last = keys.window or (-np.inf, np.inf)
    kept = np.append(True, np.diff(time) > 0) & (first <= time) & (time <= last)
    if not 2 <= kept.sum() <= MOST_POINTS or not speed[kept].any():
        raise InputError(f"{keys.file}: a trace needs 2 to {MOST_POINTS:,} rows, in which the vehicle moves")
    return time[kept] - time[kept][0], speed[kept], columns
