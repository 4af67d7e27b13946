"""A table with its columns' names and units, from text or xlsx, as spreadsheets and instruments save it."""

import csv
import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femcell.case.text import read_text, require_file
from femcell.case.units import NUMBER, plain
from femcell.constants import Array
from femcell.errors import InputError, suggest

MAX_ROWS = 2_000_000
_NUMBER = re.compile(NUMBER, re.ASCII)
_CLOCK = re.compile(r"(?:(\d+)d ?)?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", re.ASCII)
_UNIT = re.compile(r"[\[(].*[\])]|[-%#]|°?[CK]|[mµu]?(?:s|A|V|W|A.?h|W.?h)|h|hr|min|sec|degC|", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")  # which is no comment

type Row = tuple[int, list[str]]  # its line, and its cells


@dataclass(frozen=True)
class Sheet:
    path: Path
    names: list[str]  # with any unit, as in "Time [s]"; empty where there is no header
    rows: list[Row]
    numeric: list[int]  # the columns that hold numbers

    def is_clock(self, column: int) -> bool:
        return bool(_CLOCK.fullmatch(_cell(self.rows[-1][1], column)))

    def values(self, column: int) -> Array:
        """A cell that is no number is an error, so that no row is dropped unseen."""
        numbers = [number_in(_cell(cells, column)) for _, cells in self.rows]
        if None in numbers:
            line, cells = self.rows[numbers.index(None)]
            raise InputError(
                f"{self.path}, line {line}: expected a full row of numbers, found {_cell(cells, column)!r:.40} in "
                f"column {column + 1}"
            )
        if not np.isfinite(values := np.array(numbers, float)).all():
            raise InputError(f"{self.path}: column {column + 1} holds a number that is too large")
        return values


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def number_in(text: str) -> float | None:
    """With a decimal point or comma. A clock reading, 1:02:03, is a number of seconds."""
    if _NUMBER.fullmatch(pointed := text.replace(",", ".")) and not pointed.endswith("."):
        return float(pointed)
    clock = _CLOCK.fullmatch(pointed)
    return float(np.dot([float(part or 0) for part in clock.groups()], [86400, 3600, 60, 1])) if clock else None


def stated_unit(name: str) -> tuple[str, str | None]:
    """A column's name without its unit, and the unit, as in "Time [s]", "Time (s)", "time/s" or "time_s"."""
    match = re.search(r"[\[(]([^\])]*)[\])]\s*$|\s/\s*(\S+)\s*$", name)
    if match is None and (tail := re.search(r"[/_ ]([^/_ ]+)$", name)) and _UNIT.fullmatch(tail[1]):
        match = tail
    return (name[: match.start()].strip(), match[match.lastindex or 0].strip() or None) if match else (name, None)


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    """Lines above the numbers are titles. The last full one is the header, or the units under the header."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        rows = _workbook_rows(path, sheet)
    elif sheet is not None:
        raise InputError(f"{path}: only an xlsx file has sheets")
    else:
        rows = _text_rows(path)
    rows = [row for row in rows if any(row[1])]
    content = [row for row in rows if not row[1][0].startswith("#") or _SHEET_ERROR.fullmatch(row[1][0])]
    last = [cells for _, cells in content[-50:]]
    counts = [
        sum(number_in(_cell(cells, column)) is not None for cells in last)
        for column in range(max(map(len, last), default=0))
    ]
    numeric = [column for column, count in enumerate(counts) if count and count >= max(counts) / 2]
    data = content[_first_data_row(content, numeric) :]
    if len(numeric) < 2 or len(data) < 2:
        raise InputError(f"{path}: expected at least two rows of numbers in two or more columns")
    _refuse_mixed_marks(path, data, numeric)
    titles = [[cells[0].lstrip("# "), *cells[1:]] for line, cells in rows if line < data[0][0]]
    return Sheet(path, _names(titles, numeric, len(counts)), data, numeric)


def _refuse_mixed_marks(path: Path, rows: list[Row], numeric: list[int]) -> None:
    """One of the two marks would separate thousands, and 1,500 would be read as 1.5."""
    lines = [
        next((line for line, cells in rows if any(mark in _cell(cells, column) for column in numeric)), None)
        for mark in ".,"
    ]
    if None not in lines:
        raise InputError(
            f"{path}: numbers have a point in line {lines[0]} and a comma in line {lines[1]}; remove the thousands "
            "separators"
        )


def _first_data_row(rows: list[Row], numeric: list[int]) -> int:
    """Damaged rows count too, and are reported when they are read."""

    def numbers(cells: list[str]) -> list[bool]:
        return [number_in(_cell(cells, column)) is not None for column in numeric]

    def is_data(cells: list[str]) -> bool:
        return sum(bool(_cell(cells, column)) for column in numeric) >= max(len(numeric) / 2, 1) and numbers(cells)[0]

    first = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), 0)
    # One whose first number is damaged would pass for a header, but a header holds no numbers.
    while first and sum(numbers(rows[first - 1][1])) >= len(numeric) / 2:
        first -= 1
    return first


def _names(titles: list[list[str]], numeric: list[int], width: int) -> list[str]:
    def full(cells: list[str]) -> bool:
        return sum(bool(_cell(cells, column)) for column in numeric) > len(numeric) / 2

    units: list[str] = []
    if len(titles) > 1 and full(titles[-2]) and all(_UNIT.fullmatch(cell) for cell in titles[-1]):
        *titles, units = titles
    header = next((cells for cells in reversed(titles) if full(cells)), [])
    pairs = [(_cell(header, column), _cell(units, column).strip("[]() -")) for column in range(width)]
    return [f"{name} [{unit}]" if unit else name for name, unit in pairs]


def _text_rows(path: Path) -> list[Row]:
    lines = [(number, plain(line, keep_ends=True)) for number, line in enumerate(read_text(path).split("\n"), 1)]
    sample = [line for _, line in lines if line.strip(',;|\t "') and not line.startswith("#")][-50:]

    def rows_of_numbers(delimiter: str) -> tuple[int, int]:
        rows = [cells for line in sample if _has_numbers(cells := _split(line, delimiter))]
        return len(rows), -sum(bool(cell) and number_in(cell) is None for cells in rows for cell in cells)

    # On a tie, commas are decimal.
    delimiter = max((";", "\t", "|", ",", " "), key=rows_of_numbers)
    return [(number, _split(line, delimiter)) for number, line in lines]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"^\s*#\s*", "#", re.sub(r"\s+(?=[\[(])", "", line)).strip()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _has_numbers(cells: list[str]) -> bool:
    return sum(number_in(cell) is not None for cell in cells) > 1


def _workbook_rows(path: Path, name: str | None) -> list[Row]:
    import openpyxl  # Slow to load.

    require_file(path)
    try:
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises many unrelated types
        raise InputError(f"{path}: not a readable xlsx file ({error})") from None
    try:
        if name is not None and name not in book.sheetnames:
            raise InputError(f"{path}: there is no sheet '{name}', {suggest(name, book.sheetnames)}")
        sheets = {one.title: _sheet_rows(one, path) for one in book.worksheets if name in (None, one.title)}
    finally:
        book.close()
    tables = [title for title, rows in sheets.items() if sum(_has_numbers(cells) for _, cells in rows) > 1]
    if len(tables) > 1:
        raise InputError(f'{path}: several sheets hold tables ({", ".join(tables)}); name one with sheet = "..."')
    return sheets[tables[0]] if tables else []


def _sheet_rows(sheet: Any, path: Path) -> list[Row]:
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MAX_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
        rows.append((number, [_text(value) for value in values]))
    return rows


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else plain(str(value))
