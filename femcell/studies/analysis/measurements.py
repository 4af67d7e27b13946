"""Measured voltage curves and capacity fade, and the model's prediction of each."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from femcell.case.analysis import Data
from femcell.case.drive import drive_cycle
from femcell.case.measured import Columns, Quantity
from femcell.case.protocol import Amount, Step
from femcell.case.sheet import read_sheet
from femcell.constants import CAPACITY, Array, Table
from femcell.errors import InputError, SolveError
from femcell.studies.analysis.trials import Changes, Trials, life_of

# A trial that runs this far past the cell's limits ends there, and keeps that voltage.
OVERSHOOT = 0.3  # V


@dataclass(frozen=True)
class Curve:
    x: Array
    y: Array
    current: Array
    axes: ClassVar[tuple[str, str]] = ("Time [s]", "Voltage [V]")
    typical_error: ClassVar[float] = 5e-3

    def predicted(self, trials: Trials, changes: Changes) -> Array:
        lower, upper = trials.unchanged.cell.voltage_limits
        plan = trials.plan({**changes, "cell.voltage_limits": [lower - OVERSHOOT, upper + OVERSHOOT]})
        drive = drive_cycle(self.x, self.current)
        step = Step("Follow the measured current", Amount(0.0, "A"), drive.duration, drive=drive)
        series = life_of(plan, step).series_table()
        return np.asarray(np.interp(drive.time, series["Time [s]"], series["Voltage [V]"]))


@dataclass(frozen=True)
class Fade:
    x: Array
    y: Array
    relative: bool

    @property
    def axes(self) -> tuple[str, str]:
        return "Cycle", "Relative capacity" if self.relative else CAPACITY

    @property
    def typical_error(self) -> float:
        return 2e-3 * float(self.y[0])

    def predicted(self, trials: Trials, changes: Changes) -> Array:
        """A cell that wears out early holds nothing from then on. Data that count from zero begin at cycle 1."""
        cycles = self.x + (self.x[0] == 0)
        life = life_of(trials.plan({**changes, "cycles": int(np.ceil(cycles[-1]))}))
        table = life.cycles_table()
        capacity = np.interp(cycles, table["Cycle"], table[CAPACITY], right=0.0)
        if capacity[0] <= 0:
            raise SolveError(life.outcome.reason or "the protocol discharges nothing")
        return np.asarray(capacity / capacity[0] * self.y[0] if self.relative else capacity)


def read_measurement(data: Data, notes: list[tuple[str, str, str]], kind: type | None = None) -> Curve | Fade:
    """A file with a time and a voltage is a curve, and any other is fade. Adds how it was read to `notes`."""
    columns = Columns(read_sheet(data.file, data.sheet), data.columns, data.units)
    fading = bool(columns.candidates("cycle") and columns.candidates("capacity"))
    timed = bool(columns.candidates("time") and columns.candidates("voltage")) and "capacity" not in data.columns
    found = _fade(columns, data) if kind is Fade or (kind is None and fading and not timed) else _curve(columns, data)
    unused: set[Quantity] = {quantity for quantity in (*data.columns, *data.units) if quantity not in columns.notes}
    if unused:
        raise InputError(f"{data.file}: its {', '.join(sorted(unused))} is not used; remove it from columns and units")
    notes += [(f"{data.file.name}: {quantity}", "", f"measured: {note}") for quantity, note in columns.notes.items()]
    return found


def _curve(columns: Columns, data: Data) -> Curve:
    time, voltage = columns.time(), columns.read("voltage")
    current = columns.discharge_current(voltage, data.discharge_sign)
    first, last = data.window or (-np.inf, np.inf)
    kept = (time >= first) & (time <= last)
    if len(np.unique(time[kept])) < 5:
        raise InputError(
            f"{data.file}: fewer than five rows are left; its times run from {time[0]:g} to {time[-1]:g} s"
        )
    return Curve(time[kept] - time[kept][0], voltage[kept], current[kept])


def _fade(columns: Columns, data: Data) -> Fade:
    if keys := data.given("window", "discharge_sign"):
        raise InputError(f"{data.file}: {', '.join(keys)} applies to a voltage curve, and this is capacity by cycle")
    cycle, capacity = columns.read("cycle"), np.abs(columns.read("capacity"))
    if len(cycle) < 3 or cycle[0] < 0 or (np.diff(cycle) <= 0).any() or capacity[0] == 0:
        raise InputError(f"{data.file}: fade needs three rows or more, of rising cycle, and a first capacity above 0")
    relative = columns.is_relative()
    return Fade(cycle, capacity / capacity[0] if relative else capacity, relative)


def misfit(data: Curve | Fade, predicted: Array) -> Array:
    """In volts, or as a share of the first capacity."""
    return np.asarray((predicted - data.y) / (data.y[0] if isinstance(data, Fade) else 1.0))


def comparison(names: list[str], data: list[Curve | Fade], predictions: list[Array]) -> Table:
    sizes = [len(one.y) for one in data]
    return {
        "Data": np.repeat(names, sizes),
        "X is": np.repeat([one.axes[0] for one in data], sizes),
        "Y is": np.repeat([one.axes[1] for one in data], sizes),
        "X": np.concatenate([one.x for one in data]),
        "Measured": np.concatenate([one.y for one in data]),
        "Fitted": np.concatenate(predictions),
    }
