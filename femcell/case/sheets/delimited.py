"""Text as rows of cells, by whichever separator makes numbers of it."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from femcell.case.sheets.cells import number_in
from femcell.case.sheets.layout import SAMPLE, has_numbers
from femcell.case.sheets.sheet import MAX_COLUMNS, Row, require_size
from femcell.case.units import plain

LONGEST_LINE = 50 * MAX_COLUMNS
MOST_LINES_IN_A_CELL = 20
_OPENING_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """A quoted cell may hold line ends. A row that is quoted whole, as a spreadsheet saves one column, is unquoted."""
    lines, index = text.split("\n"), 0
    while index < len(lines):
        line, first = lines[index][:LONGEST_LINE], index
        if line.count('"') % 2 and _OPENING_QUOTE.search(line.replace('""', "")):
            later = range(index + 1, min(index + MOST_LINES_IN_A_CELL, len(lines)))
            index = next((at for at in later if lines[at].count('"') % 2), index)
            line = " ".join(lines[first : index + 1])[:LONGEST_LINE]
        if (
            line.startswith('"')
            and (whole := line.rstrip(",;\t ")).endswith('"')
            and '"' not in whole[1:-1].replace('""', "")
        ):
            line = whole[1:-1].replace('""', '"')
        index += 1
        yield first + 1, line


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"^([#~]) ", r"\1", re.sub(r" (?=[\[(])", "", " ".join(line.split())))
    if '"' not in line:
        return [text.strip() for text in line.split(delimiter)]
    try:
        return [text.strip() for text in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [""])]
    except csv.Error:
        return [line]


def _delimiter(sample: list[str]) -> str:
    def merit(delimiter: str) -> tuple[int, ...]:
        """The last few lines count first, since a preamble may be longer than the data, and have its own separator."""
        rows = [_split(line, delimiter) for line in sample]
        found = []
        for some in ([cells for cells in part if has_numbers(cells)] for part in (rows[-5:], rows)):
            found += [len(some), -sum(bool(text) and number_in(text) is None for cells in some for text in cells)]
        return tuple(found)

    # On a tie, commas are decimal. Spaces count only where nothing else separates, since dates and words hold them.
    merits = {delimiter: merit(delimiter) for delimiter in ";\t|, "}
    best = max(";\t|,", key=lambda delimiter: merits[delimiter])
    spaced = merits[" "] > merits[best] and (best == "," or merits[" "][0] > merits[best][0] or not merits[best][2])
    return " " if spaced else best


def text_rows(path: Path, text: str) -> list[Row]:
    require_size(path, text.count("\n"))
    lines = [(number, line) for number, line in _lines(plain(text, keep_ends=True)) if line.strip(',;|\t "')]
    delimiter = _delimiter([line for _, line in lines if not line.startswith(("#", "~"))][-SAMPLE:])
    require_size(path, 0, 0, text.count(delimiter) if delimiter != " " else 0)
    return [(number, _split(line, delimiter)) for number, line in lines]
