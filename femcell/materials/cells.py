"""The choice between a built-in cell and a BPX file."""

from pathlib import Path

from femcell.errors import InputError, suggest
from femcell.materials import paper_cells
from femcell.materials.bpx.reader import read_bpx
from femcell.materials.cell import Cell

CELLS = {
    "lmo-graphite": paper_cells.lin,
    "appiah-lmo": paper_cells.appiah_lmo,
    "appiah-silicon": paper_cells.appiah_silicon,
    "fu-nmc": paper_cells.fu,
    "chen-nca": paper_cells.chen,
    "dasari-nca": lambda: paper_cells.dasari("nca"),
    "dasari-nmc": lambda: paper_cells.dasari("nmc"),
}


def load_cell(parameters: Path | str) -> Cell:
    if isinstance(parameters, Path):
        return read_bpx(parameters)
    if parameters.lower() not in CELLS:
        raise InputError(f"'{parameters}' is neither a BPX file nor a built-in cell, {suggest(parameters, CELLS)}")
    return CELLS[parameters.lower()]()
