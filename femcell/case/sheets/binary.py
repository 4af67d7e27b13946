"""Tables in binary files, by the libraries that know them."""

import contextlib
import datetime
import functools
import io
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from femcell.case.sheets.sheet import MAX_COLUMNS, Row, Sheet, require_size
from femcell.case.units import plain
from femcell.constants import Array
from femcell.errors import InputError
from femcell.runtime.optional import library

MAX_UNPACKED_BYTES = 500_000_000
EXCEL_EPOCH = datetime.datetime(1899, 12, 30)


@contextlib.contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # These libraries raise many unrelated types for a damaged file.
        raise InputError(f"{path}: not a readable {kind} file ({type(error).__name__}: {str(error)[:200]})") from None


def _require_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path}: unpacked, it is larger than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")


def _text(value: Any) -> str:
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(EXCEL_EPOCH, value) - EXCEL_EPOCH
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else plain(str(value))


def _rows(path: Path, values: Iterable[Iterable[Any]]) -> list[Row]:
    rows, cells = [], 0
    for number, row in enumerate(values, 1):
        texts = [_text(value) for value in list(row)[:MAX_COLUMNS]]
        require_size(path, number, 0, cells := cells + len(texts))
        rows += [(number, texts)] * any(texts)
    return rows


def xlsx_rows(path: Path) -> dict[str, list[Row]]:
    """By sheet."""
    openpyxl = library("openpyxl", "an xlsx file")
    with _reading(path, "xlsx"), path.open("rb") as file:
        _require_unpacked(path, sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly.
        return {sheet.title: _rows(path, sheet.iter_rows(values_only=True)) for sheet in book.worksheets}


def xls_rows(path: Path) -> dict[str, list[Row]]:
    xlrd = library("xlrd", "an xls file")

    def value_of(cell: Any) -> Any:
        if cell.ctype != xlrd.XL_CELL_DATE:
            return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value
        span = datetime.timedelta(days=cell.value)
        return span if cell.value < 3650 else EXCEL_EPOCH + span

    with _reading(path, "Excel 97–2003 (xls)"):
        book = xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True)
        return {one.name: _rows(path, (map(value_of, row) for row in one.get_rows())) for one in book.sheets()}


def parquet_sheet(path: Path) -> Sheet:
    parquet, arrow = (library(f"pyarrow{part}", "a Parquet file") for part in (".parquet", ""))
    with _reading(path, "Parquet"):
        file = parquet.ParquetFile(path)
        about, schema, types = file.metadata, file.schema_arrow, arrow.types
        require_size(path, about.num_rows, len(schema))
        _require_unpacked(path, sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups)))
    kinds = (types.is_integer, types.is_floating, types.is_decimal, types.is_duration)
    numeric = [index for index, one in enumerate(schema) if any(kind(one.type) for kind in kinds)]

    @functools.cache
    def column(index: int) -> list[str] | Array:
        with _reading(path, "Parquet"):
            name = schema.names[index]
            # Repeated text stays a dictionary, or a small file could fill the memory.
            values = parquet.read_table(path, columns=[name], read_dictionary=[name]).column(0)
            if len(values) != about.num_rows:
                raise ValueError("its columns differ in length")
            if types.is_dictionary(values.type):
                words = [[_text(word)[:100] for word in part.dictionary.to_pylist()] + [""] for part in values.chunks]
                pairs = zip(words, values.chunks, strict=True)
                return [own[at] for own, part in pairs for at in part.indices.fill_null(-1).to_pylist()]
            if index in numeric and not types.is_duration(values.type):
                return np.asarray(values.cast(arrow.float64(), safe=False))
            return [_text(value) for value in values.to_pylist()]

    stamped = [index for index, one in enumerate(schema) if types.is_timestamp(one.type)]
    return _whole(Sheet(path, list(schema.names), range(1, about.num_rows + 1), column, numeric, stamped))


def mpr_sheet(path: Path) -> Sheet:
    biologic = library("galvani.BioLogic", "BioLogic's .mpr format")
    with _reading(path, "BioLogic .mpr"):
        data = biologic.MPRfile(io.BytesIO(path.read_bytes())).data
    names = list(data.dtype.names)
    require_size(path, len(data))
    numeric, lines = list(range(len(names))), range(1, len(data) + 1)
    return _whole(Sheet(path, names, lines, lambda index: data[names[index]], numeric, preamble="EC-Lab"))


def _whole(sheet: Sheet) -> Sheet:
    if len(sheet.lines) < 2 or len(sheet.numeric + sheet.stamped) < 2:
        raise InputError(f"{sheet.path}: expected at least two rows of numbers in two or more columns")
    return sheet
