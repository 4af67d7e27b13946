"""What a page is made of."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from femcell.constants import Table

MAX_LISTED_ROWS = 300


@dataclass
class Exhibit:
    """A plot, or a picture's file. Its caption says what to see in it."""

    name: str
    source: Figure | Path
    caption: str


@dataclass
class Section:
    title: str
    text: str = ""
    exhibits: list[Exhibit] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    view: dict[str, Any] | None = None  # of fields, to turn and to step through


def plot(name: str, title: str, drawing: Figure | None, caption: str) -> list[Section]:
    """None if there was nothing to draw."""
    return [Section(title, exhibits=[Exhibit(name, drawing, caption)])] if drawing else []


def listing(title: str, table: Table) -> Section:
    def text(value: object) -> str:
        return ("" if value != value else f"{value:.5g}") if isinstance(value, float) else str(value)

    rows = list(itertools.islice(zip(*table.values(), strict=True), MAX_LISTED_ROWS))
    note = f"The first {MAX_LISTED_ROWS} rows; the CSV file has all." if len(rows) == MAX_LISTED_ROWS else ""
    return Section(title, note, header=list(table), rows=[[text(value) for value in row] for row in rows])
