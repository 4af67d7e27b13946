"""Drive cycles: a current against time, linear between its points, with discharge positive."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from femcell.case.tables.measured import Columns
from femcell.case.tables.sheet import read_sheet
from femcell.constants import Array
from femcell.errors import InputError

MAX_POINTS = 2_000_000
# Two rows at one time are a jump in current, which is spread over this long.
JUMP_SECONDS = 1e-4


@dataclass(frozen=True, eq=False)
class DriveCycle:
    time: Array  # s, from zero
    current: Array  # A
    notes: dict[str, str] = field(default_factory=dict)  # how each column was read

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    def repeated_for(self, seconds: float) -> Self:
        repeats = max(1, math.ceil(seconds / self.duration))
        if repeats * len(self.time) > MAX_POINTS:
            raise InputError(f"the drive cycle would have more than the limit of {MAX_POINTS:,} points")
        time = (self.time + self.duration * np.arange(repeats)[:, None]).ravel()
        return type(self)(_strictly_rising(time), np.tile(self.current, repeats), self.notes)


def _strictly_rising(time: Array) -> Array:
    nudges = JUMP_SECONDS * np.arange(len(time))
    lifted = np.maximum.accumulate(time - nudges) + nudges
    return np.where(lifted - time > JUMP_SECONDS / 2, lifted, time) if (np.diff(time) <= 0).any() else time


def drive_cycle(time: Array, current: Array) -> DriveCycle:
    return DriveCycle(_strictly_rising(time - time[0]), current)


def read_drive_cycle(path: Path) -> DriveCycle:
    """Two columns need no names. If there is a voltage, it tells the sign of the current."""
    sheet = read_sheet(path)
    columns = Columns(sheet, remedy="keep one column named {quantity}")
    if sum(map(bool, sheet.rows[-1][1])) == len(sheet.numeric) == 2:
        time, current = sheet.numeric
        swapped = columns.candidates("time") == [current] or columns.candidates("current") == [time]
        columns.mapping = {"time": (current if swapped else time) + 1, "current": (time if swapped else current) + 1}
    times = columns.time()
    voltage = columns.read("voltage") if len(sheet.numeric) > 2 and len(columns.candidates("voltage")) == 1 else None
    return DriveCycle(times - times[0], columns.discharge_current(voltage), columns.notes)
