"""The check-ups of cells that aged in one condition: capacity, resistance, and lost lithium and material."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femcell.case.schemas.analysis import Aged
from femcell.case.schemas.data import Data
from femcell.case.sheets.cells import number_in, stated_unit
from femcell.constants import Array
from femcell.errors import InputError, suggest
from femcell.readers.cyclers.clock import DAY
from femcell.readers.cyclers.columns import Columns
from femcell.readers.cyclers.names import NAMES, size_of, squeezed
from femcell.readers.cyclers.recording import columns_of

AXES = ("throughput", "cycle", "days")
RATIOS = ("capacity", "resistance")  # to the first check-up's. The others are shares that were lost.
# Patterns of `squeezed` names without their units. An earlier one is preferred to a later one.
PATTERNS = {
    "throughput": ("(total|cumulative)?(charge|ah|capacity)?throughput",),
    "cycle": (*NAMES["cycle"], "nominalcycles?"),
    "days": ("days?|(storage|ageing|aging|elapsed|test|total)?(time|days)|age",),
    "capacity": (*NAMES["capacity"], "(?!.*(std|throughput|loss|lost|fade)).*capacity.*"),
    "resistance": ("(internal|dc)?resistance|dcir|r", "(?!.*std).*resistance.*"),
    "lli": ("lli|lithiumlost|lostlithium|lossoflithiuminventory",),
    "lam_negative": ("lam(negative|neg|ne|n|anode)",),
    "lam_positive": ("lam(positive|pos|pe|p|cathode)",),
}
PERCENT = "(%|pct|percent)$"


@dataclass(frozen=True)
class Series:
    """One quantity of one cell, against the first check-up, which is left out."""

    quantity: str
    start: float  # where that first one lies
    x: Array
    y: Array


@dataclass(frozen=True)
class Checkups:
    by: str
    series: list[Series]
    notes: dict[str, str]
    warnings: list[str]


def read_checkups(keys: Aged, modes: Sequence[str] = ()) -> Checkups:
    """`modes` are further quantities, such as the lam_silicon of a blend."""
    patterns = PATTERNS | {name: (re.escape(squeezed(name)),) for name in modes if name not in PATTERNS}
    for name in {*keys.columns, *keys.units} - patterns.keys():
        raise InputError(f"{keys.file}: there is no quantity '{name}', {suggest(name, patterns)}")
    table = columns_of(Data.model_construct(file=keys.file, sheet=keys.sheet), lambda one: bool(one.named("capacity")))
    rows = _chosen(table, keys)
    found = {name: one for name, own in patterns.items() if (one := _column(table, keys, name, own)) is not None}
    if unused := sorted(keys.units.keys() - found.keys()):
        raise InputError(f"{keys.file}: no column holds its {unused[0]}; name it in columns, or remove it from units")
    by, x = _axis(table, keys, found, rows)
    series = []
    for name in (name for name in found if name not in AXES):
        y = _values(table, keys, name, found[name], rows)
        # A new cell begins where the rows go back.
        for part in np.split(np.arange(len(x)), 1 + np.flatnonzero(np.diff(x) < 0)):
            part = part[np.isfinite(y[part]) & (x[part] <= (keys.up_to or np.inf))]
            series += _against_first(name, x[part], y[part])
    if not series:
        wanted = ", ".join(name for name in patterns if name not in AXES)
        raise InputError(
            f"{keys.file}: needs two check-ups or more of {wanted}; name one as in columns = {{ lli = 3 }}"
        )
    return Checkups(by, series, table.notes, table.warnings)


def _chosen(table: Columns, keys: Aged) -> Array:
    rows = np.ones(len(table.sheet.lines), bool)
    for name, wanted in keys.where.items():
        column, number = table.mapped(name), number_in(wanted) if isinstance(wanted, str) else wanted
        if number is not None and np.isfinite(number):
            rows &= np.isclose(table.sheet.loose(column), number, rtol=1e-9, atol=0)
        else:
            rows &= [str(cell).strip().lower() == str(wanted).strip().lower() for cell in table.sheet.column(column)]
        if not rows.any():
            raise InputError(f"{keys.file}: no row is left where {name} = {wanted!r}")
    return np.flatnonzero(rows)


def _column(table: Columns, keys: Aged, quantity: str, patterns: Sequence[str]) -> int | None:
    if quantity in keys.columns:
        return table.mapped(keys.columns[quantity])
    names = [re.sub(PERCENT, "", squeezed(stated_unit(name)[0])) for name in table.sheet.names]
    for pattern in patterns:
        if len(found := [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]) == 1:
            return found[0]
        if found and (quantity not in AXES or keys.by in (None, quantity)):
            listed = ", ".join(repr(table.sheet.names[column]) for column in found)
            raise InputError(
                f"{keys.file}: several columns could be the {quantity}, of {listed}; name it, as in "
                f'columns = {{ {quantity} = "its name" }}'
            )
    return None


def _cells(table: Columns, column: int, rows: Array, may_lack: bool) -> Array:
    """Of the chosen rows alone, so that the others may hold anything."""
    sheet, cells = table.sheet, table.sheet.column(column)
    own = [cells[row] for row in rows] if isinstance(cells, list) else cells[rows]
    return replace(sheet, lines=[sheet.lines[row] for row in rows], column=lambda _: own).values(column, may_lack)


def _axis(table: Columns, keys: Aged, found: dict[str, int], rows: Array) -> tuple[str, Array]:
    for by in (keys.by,) if keys.by else AXES:
        if by in found and np.nan_to_num(table.sheet.loose(found[by])[rows]).any():
            name, x = table.sheet.names[found[by]], _cells(table, found[by], rows, may_lack=False)
            implied = {"throughput": "Ah", "cycle": "", "days": "d" if "day" in name.lower() else "?"}[by]
            unit = keys.units.get(by, table.stated(found[by]) or implied)
            size = size_of(unit, "time" if by == "days" else "cycle" if by == "cycle" else "charged")
            if size is None:
                example = "d" if by == "days" else implied
                raise InputError(f'{keys.file}: state the unit of {name!r}, as in units = {{ {by} = "{example}" }}')
            if x.min() < 0:
                raise InputError(f"{table.sheet.where(int(rows[x.argmin()]))}: the {by} is negative")
            table.notes[by] = f"column {found[by] + 1}, {name!r}"
            return by, x * size / (DAY if by == "days" else 1.0)
    wanted = keys.by or "throughput, cycle or days"
    raise InputError(f'{keys.file}: no column counts the {wanted}; name it, as in columns = {{ days = "its name" }}')


def _values(table: Columns, keys: Aged, quantity: str, column: int, rows: Array) -> Array:
    name, values = table.sheet.names[column], _cells(table, column, rows, may_lack=True)
    table.notes[quantity] = f"column {column + 1}, {name!r}"
    if quantity in RATIOS:
        if (values == 0).any():
            raise InputError(f"{table.sheet.where(int(rows[np.argmax(values == 0)]))}: a {quantity} of 0")
        return np.abs(values)
    unit = squeezed(keys.units.get(quantity, table.stated(column) or name))
    if re.search(PERCENT, unit):
        return values / 100
    if unit not in ("", "1", "fraction") and np.isfinite(values).any():
        raise InputError(
            f'{keys.file}: is {name!r} in percent? State units = {{ {quantity} = "%" }}, or "1" for shares'
        )
    return values


def _against_first(quantity: str, x: Array, y: Array) -> list[Series]:
    """Replicates may also alternate, and then share the mean of their first check-ups."""
    if not len(x) or not (later := x > x[0]).any():
        return []
    first = y[~later].mean()
    return [Series(quantity, float(x[0]), x[later], y[later] / first if quantity in RATIOS else y[later] - first)]
