"""Two columns of numbers from a delimited text file, as spreadsheets and instruments save them."""

import csv
import re
from pathlib import Path

import numpy as np

from femcell.case.text import read_text
from femcell.case.units import NUMBER, plain
from femcell.constants import Array
from femcell.errors import InputError

_NUMBER = re.compile(NUMBER, re.ASCII)


def read_columns(path: Path) -> tuple[list[str], Array]:
    """The header (empty if there is none) and the rows of numbers under it.

    Lines above the numbers are titles, of which the last full-width one is the header. Below the first
    row of numbers, anything but a blank line or a comment is an error, so that no row is dropped unseen.
    """
    lines = [(number, plain(line)) for number, line in enumerate(read_text(path).split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(',;|\t "')]
    content = [line for _, line in lines if not line.startswith("#")]
    delimiter = _delimiter(content)
    titles: list[list[str]] = []
    rows: list[list[float]] = []
    for number, line in lines:
        cells = _split(line.lstrip("# "), delimiter)
        values = None if line.startswith("#") else _numbers(cells)
        if values is not None and len(values) == (len(rows[0]) if rows else max(len(values), 2)):
            rows.append(values)
        elif not rows and not _is_damaged_row(cells):
            titles.append(cells)
        elif not line.startswith("#"):
            raise InputError(f"{path}, line {number}: expected a full row of numbers, found {line!r:.60}")
    if len(rows) < 2:
        raise InputError(f"{path}: expected at least two rows of numbers in two or more columns")
    headers = [cells for cells in titles if len(cells) == len(rows[0])]
    return (headers[-1] if headers else []), np.array(rows)


def stated_unit(name: str) -> str | None:
    """The unit in a column's name, as in "Time [s]", "Time (s)" or "Time / s"."""
    match = re.search(r"[\[(]([^\])]+)[\])]\s*$|\s/\s*(\S+)\s*$", name)
    return match and (match[1] or match[2])


def _delimiter(lines: list[str]) -> str:
    """The separator that turns most of the last lines into rows of numbers; on a tie, commas are decimal."""

    def rows(delimiter: str) -> int:
        return sum(len(_numbers(_split(line, delimiter)) or ()) > 1 for line in lines[-50:])

    return max((";", "\t", "|", ",", " "), key=rows)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    while cells and not cells[0]:
        cells.pop(0)
    return cells


def _numbers(cells: list[str]) -> list[float] | None:
    texts = [cell.replace(",", ".") for cell in cells]
    if not texts or not all(_NUMBER.fullmatch(text) and not text.endswith(".") for text in texts):
        return None
    return [float(text) for text in texts]


def _is_damaged_row(cells: list[str]) -> bool:
    return bool(cells) and _numbers(cells[:1]) is not None
