"""Measured voltage curves and capacity fade, and the model's prediction of each."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from femcell.case.drive import drive_cycle
from femcell.case.protocol import Amount, Step
from femcell.case.schemas.analysis import Data, Quantity
from femcell.case.sheet import read_sheet
from femcell.cell.lifetime.life import Life
from femcell.constants import CAPACITY, Array, Table
from femcell.errors import InputError, SolveError
from femcell.readers.cyclers.columns import Columns
from femcell.workflows.analysis.trials import Changes, Trials, life_of

# A trial that runs this far past the cell's limits ends there, and keeps that voltage.
OVERSHOOT = 0.3  # V


@dataclass(frozen=True)
class Curve:
    x: Array
    y: Array
    current: Array
    level: int = 1  # of the cell's resolution. It is the same in all trials, so that they differ smoothly.
    axes: ClassVar[tuple[str, str]] = ("Time [s]", "Voltage [V]")
    typical_error: ClassVar[float] = 5e-3

    def _life(self, trials: Trials, changes: Changes, level: int | None) -> Life:
        lower, upper = trials.unchanged.cell.voltage_limits
        plan = trials.plan({**changes, "cell.voltage_limits": [lower - OVERSHOOT, upper + OVERSHOOT]})
        drive = drive_cycle(self.x, self.current)
        return life_of(plan, level, Step("Follow the measured current", Amount(0.0, "A"), drive.duration, drive=drive))

    def prepared(self, trials: Trials, changes: Changes) -> Self:
        return replace(self, level=self._life(trials, changes, None).resolution.level)

    def predicted(self, trials: Trials, changes: Changes) -> Array:
        series = self._life(trials, changes, self.level).series_table()
        return np.asarray(np.interp(drive_cycle(self.x, self.current).time, series["Time [s]"], series["Voltage [V]"]))


@dataclass(frozen=True)
class Fade:
    x: Array
    y: Array
    relative: bool
    level: int = 1
    settled: bool = True  # False if its first cycles show the same start as the case's

    @property
    def axes(self) -> tuple[str, str]:
        return "Cycle", "Relative capacity" if self.relative else CAPACITY

    @property
    def typical_error(self) -> float:
        return 2e-3 * float(self.y[0])

    @property
    def _cycles(self) -> Array:
        """Data that count from zero begin at cycle 1."""
        return np.asarray(self.x + (self.x[0] == 0))

    def _life(self, trials: Trials, changes: Changes, level: int | None) -> Life:
        return life_of(trials.plan({**changes, "cycles": int(np.ceil(self._cycles[-1]))}), level)

    def _capacities(self, life: Life, settled: bool) -> Array:
        """A cell that wears out early holds nothing from then on."""
        table = life.cycles_table()
        capacities = life.settled_capacities() if settled else table[CAPACITY]
        found = np.interp(self._cycles, table["Cycle"], capacities, right=0.0)
        if found.max() <= 0:
            raise SolveError(life.outcome.reason or "the protocol discharges nothing")
        return np.asarray(found)

    def prepared(self, trials: Trials, changes: Changes) -> Self:
        """The case's first cycle may differ from the rest by its start. The data tell whether theirs did too."""
        life = self._life(trials, changes, None)

        def kink(settled: bool) -> float:
            ratios = self._capacities(life, settled)[:4] / np.maximum(self.y[:4], 1e-12)
            return abs(ratios[0] - np.polyval(np.polyfit(self.x[1:4], ratios[1:], 1), self.x[0]))

        return replace(self, level=life.resolution.level, settled=kink(True) <= kink(False))

    def predicted(self, trials: Trials, changes: Changes) -> Array:
        """Retentions share the noise of the capacity that they were divided by, so their scale is fitted too."""
        capacities = self._capacities(self._life(trials, changes, self.level), self.settled)
        return np.asarray(capacities * (capacities @ self.y / (capacities @ capacities) if self.relative else 1.0))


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
