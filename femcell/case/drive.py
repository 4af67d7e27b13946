"""Drive cycles: a current against time, linear between its points, with discharge positive."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from femcell.case.tables import read_columns, stated_unit
from femcell.case.units import to_si
from femcell.constants import Array
from femcell.errors import InputError

MAX_POINTS = 2_000_000
# Two rows at one time are a jump in current, which is spread over this long.
JUMP_SECONDS = 1e-4


@dataclass(frozen=True, eq=False)
class DriveCycle:
    time: Array  # s, from zero
    current: Array  # A

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    def repeated_for(self, seconds: float) -> Self:
        repeats = max(1, math.ceil(seconds / self.duration))
        if repeats * len(self.time) > MAX_POINTS:
            raise InputError(f"the drive cycle would have more than the limit of {MAX_POINTS:,} points")
        time = (self.time + self.duration * np.arange(repeats)[:, None]).ravel()
        return type(self)(_strictly_rising(time), np.tile(self.current, repeats))


def _strictly_rising(time: Array) -> Array:
    nudges = JUMP_SECONDS * np.arange(len(time))
    lifted = np.maximum.accumulate(time - nudges) + nudges
    return np.where(lifted - time > JUMP_SECONDS / 2, lifted, time) if (np.diff(time) <= 0).any() else time


def read_drive_cycle(path: Path) -> DriveCycle:
    header, rows = read_columns(path)
    columns = []
    for index, (word, unit) in enumerate((("time", "s"), ("current", "A"))):
        named = [column for column, name in enumerate(header) if word in name.lower()]
        if len(named) != 1 and rows.shape[1] != 2:
            raise InputError(f"{path}: expected two columns, or one named {word}; found {header or rows.shape[1]}")
        column = named[0] if len(named) == 1 else index
        stated = stated_unit(header[column]) if header else None
        try:
            columns.append(rows[:, column] * (to_si(f"1 {stated}", unit) if stated else 1.0))
        except InputError as error:
            raise InputError(f"{path}: column '{header[column]}' should hold a {word}: {error}") from None
    time, current = columns
    if (np.diff(time) < 0).any() or time[-1] == time[0]:
        raise InputError(f"{path}: time must rise, but does not after {time[np.argmin(np.diff(time))]:g} s")
    return DriveCycle(time - time[0], current)
