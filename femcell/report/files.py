"""Writing and reading result files. A file is either whole or absent."""

import contextlib
import csv
import json
import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femcell.constants import Table
from femcell.runtime.storage import replacing, write_text

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def jsonable(value: Any) -> Any:
    """Plain Python values, with None for numbers that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [jsonable(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, data: dict[str, Any]) -> None:
    write_text(path, json.dumps(jsonable(data), indent=1) + "\n")


def csv_cells(row: Iterable[Any]) -> list[str]:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return [
        ("'" + value if value.startswith(_FORMULA_STARTS) else value)
        if isinstance(value, str)
        else ("" if value is None or value != value else f"{value:.12g}")
        for value in row
    ]


def write_table(path: Path, table: Table) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(csv_cells(table))
        for start in range(0, len(next(iter(table.values()))), 1000):
            columns = (column[start : start + 1000].tolist() for column in table.values())
            writer.writerows(csv_cells(row) for row in zip(*columns, strict=True))


def read_table(path: Path) -> Table:
    with path.open(newline="", encoding="utf-8") as file:
        header = next(csv.reader(file))
        with contextlib.suppress(ValueError, UserWarning), warnings.catch_warnings(action="error"):
            # Long tables are all numbers, and this reads them in a fraction of the memory.
            numbers = np.loadtxt(file, delimiter=",", ndmin=2, converters=lambda cell: float(cell or "nan"))
            return {name.removeprefix("'"): column for name, column in zip(header, numbers.T, strict=True)}
        file.seek(0)
        _, *rows = csv.reader(file)
    return {name.removeprefix("'"): _column([row[index] for row in rows]) for index, name in enumerate(header)}


def _column(cells: list[str]) -> np.ndarray:
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array([cell.removeprefix("'") for cell in cells])


def table_of(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    return {name: np.array([row[index] for row in rows]) for index, name in enumerate(columns)}
