"""Cycler data: which column is which, in what unit, and with which sign of current."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from femcell.case.schemas.analysis import Quantity, Sign
from femcell.case.sheet import Sheet, stated_unit
from femcell.constants import HOUR, Array
from femcell.errors import InputError, suggest

_NAMES: dict[Quantity, str] = {
    "time": "(test|total|prog|program|elapsed|run)?time|t|zeit|temps",
    "current": "(cell|applied|measured)?current|i|amps|strom|courant",
    "voltage": "(cell|terminal|measured)?voltage|u|v|volts|ecell|ewe|potential|spannung|tension",
    "cycle": "cycles?(number|index|no|count|id)?|cyc|n",
    "capacity": "(discharge|dchg)?(capacity|cap)|q(discharge)?|(capacity)?retention|soh",
}
# In lower case, without dots and spaces. The first of each is assumed where a file states none.
_UNITS: dict[Quantity, dict[str, float]] = {
    "time": dict.fromkeys(("s", "sec", "secs", "second", "seconds", "ssxxx"), 1.0)
    | dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
    | dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR)
    | {"ms": 1e-3, "d": 24 * HOUR, "days": 24 * HOUR},
    "current": {"a": 1.0, "amps": 1.0, "ma": 1e-3, "µa": 1e-6, "ua": 1e-6},
    "voltage": {"v": 1.0, "volts": 1.0, "mv": 1e-3},
    "cycle": {"": 1.0, "#": 1.0, "n": 1.0},
    "capacity": {"ah": 1.0, "mah": 1e-3, "µah": 1e-6, "uah": 1e-6, "%": 0.01},
}
_ASSUMED: dict[Quantity, str] = {"time": "s", "current": "A", "voltage": "V", "cycle": "", "capacity": "Ah"}
MAX_VOLTAGE = 10.0


def _squeezed(text: str) -> str:
    return re.sub(r"[\s._*<>-]", "", text.lower())


@dataclass
class Columns:
    """Finds quantities in a sheet, and keeps `notes` of how it read them. Capacities are in A h."""

    sheet: Sheet
    mapping: Mapping[Quantity, str | int] = field(default_factory=dict)
    units: Mapping[Quantity, str] = field(default_factory=dict)
    remedy: str = 'name it, as in columns = {{ {quantity} = "its name" }}'
    notes: dict[str, str] = field(default_factory=dict)

    def candidates(self, quantity: Quantity) -> list[int]:
        if quantity in self.mapping:
            return [self._mapped(self.mapping[quantity])]
        parts = {column: stated_unit(self.sheet.names[column]) for column in self.sheet.numeric}
        # A lone T or V is a time or a voltage only if its unit, if any, says so too.
        names = {
            column: _squeezed(name)
            for column, (name, unit) in parts.items()
            if len(name) > 1 or unit is None or _squeezed(unit) in _UNITS[quantity]
        }
        exact = [column for column, name in names.items() if re.fullmatch(_NAMES[quantity], name)]
        return exact or [column for column, name in names.items() if quantity in name]

    def _mapped(self, wanted: str | int) -> int:
        names = self.sheet.names
        if isinstance(wanted, int):
            found = [wanted - 1] if 1 <= wanted <= len(names) else []
        else:
            spellings = [(_squeezed(name), _squeezed(stated_unit(name)[0])) for name in names]
            found = [column for column, pair in enumerate(spellings) if _squeezed(wanted) in pair]
        if len(found) != 1:
            raise InputError(f"{self.sheet.path}: no single column is {wanted!r}, {suggest(str(wanted), names)}")
        return found[0]

    def find(self, quantity: Quantity) -> int:
        found = self.candidates(quantity)
        if len(found) != 1:
            listed = ", ".join(repr(self.sheet.names[column] or column + 1) for column in found or self.sheet.numeric)
            raise InputError(
                f"{self.sheet.path}: {'several columns' if found else 'no column'} could be the {quantity}, of "
                f"{listed}; {self.remedy.format(quantity=quantity)}"
            )
        return found[0]

    def read(self, quantity: Quantity) -> Array:
        column = self.find(quantity)
        name, unit = stated_unit(self.sheet.names[column])
        unit = "s" if self.sheet.is_clock(column) else self.units.get(quantity, unit)
        factor = _UNITS[quantity].get(_squeezed(_ASSUMED[quantity] if unit is None else unit))
        if factor is None:
            raise InputError(f"{self.sheet.path}: column '{name}' should hold a {quantity}, but its unit is '{unit}'")
        assumed = f", taken to be in {_ASSUMED[quantity]}" if _ASSUMED[quantity] else ""
        self.notes[quantity] = f"column {column + 1}, '{name}'" + (f", in {unit}" if unit else assumed)
        values = self.sheet.values(column) * factor
        if quantity == "voltage" and np.abs(values).max() > MAX_VOLTAGE:
            raise InputError(f'{self.sheet.path}: no cell has such voltages; state units = {{ voltage = "mV" }}')
        return values

    def is_relative(self) -> bool:
        """Whether the capacity is a share of the first."""
        name, unit = stated_unit(self.sheet.names[self.find("capacity")])
        return self.units.get("capacity", unit) == "%" or _squeezed(name).endswith(("retention", "soh"))

    def time(self) -> Array:
        time = self.read("time")
        if (np.diff(time) < 0).any() or time[-1] == time[0]:
            raise InputError(
                f"{self.sheet.path}: time must rise, but does not after {time[np.argmin(np.diff(time))]:g} s"
            )
        return time

    def discharge_current(self, voltage: Array | None, sign: Sign | None = None) -> Array:
        """Positive on discharge. Unless `sign` says which sign that has in the file, the voltage decides."""
        current, why = self.read("current"), "as stated"
        if sign is None:
            sign, why = (
                ("positive", "by convention") if voltage is None else (self._sign(current, voltage), "by the voltage")
            )
        self.notes["current"] += f"; discharge is {sign}, {why}"
        return current if sign == "positive" else -current

    def _sign(self, current: Array, voltage: Array) -> Sign:
        """The voltage drifts down during a discharge, and steps down when one begins."""
        scale, steps, rises = np.abs(current).max(), np.diff(current), np.diff(voltage)
        jumps = np.abs(steps) > 0.1 * scale
        drifts = np.where(jumps, 0.0, current[1:] * rises)
        # Summed in blocks, so that noise cancels.
        blocks = np.add.reduceat(drifts, np.arange(0, len(drifts), 1 + len(drifts) // 20))
        if min(current.max(), -current.min()) < 0.02 * scale and abs(blocks.sum()) < 0.4 * np.abs(blocks).sum():
            raise InputError(
                f"{self.sheet.path}: the current keeps one sign while the voltage both rises and falls; give "
                "charge and discharge opposite signs, or state discharge_sign if it has only one of them"
            )
        evidence = {
            np.sign(total) for total in (blocks.sum(), steps[jumps] @ rises[jumps]) if abs(total) > 0.005 * scale
        }
        if len(evidence) != 1:
            raise InputError(
                f'{self.sheet.path}: cannot tell the sign of discharge; state discharge_sign = "negative" or "positive"'
            )
        return "positive" if evidence.pop() < 0 else "negative"
