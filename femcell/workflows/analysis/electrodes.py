"""The electrode balance of a full cell with one material on each side."""

import numpy as np

from femcell.constants import FARADAY, HOUR, Array
from femcell.errors import InputError
from femcell.materials.balance import Balance
from femcell.materials.cell import Cell


def require_plain(cell: Cell, what: str) -> None:
    if [len(electrode.populations) for electrode in cell.electrodes.values()] != [1, 1]:
        raise InputError(f"{what}: needs a full cell with one material in each electrode, not a half cell or a blend")


def sites_ah(cell: Cell) -> Array:
    """What the negative and the positive electrode hold when full."""
    populations = [(electrode.thickness, electrode.populations[0]) for electrode in cell.electrodes.values()]
    moles = [thickness * one.volume_fraction * one.material.max_concentration for thickness, one in populations]
    return np.asarray(np.array(moles) * cell.area * FARADAY / HOUR)


def windows(cell: Cell) -> Array:
    """By electrode, the lowest and the highest stoichiometry."""
    return np.array([electrode.populations[0].material.window for electrode in cell.electrodes.values()])


def balance_of(cell: Cell) -> Balance:
    return Balance([(side, one.populations[0].material) for side, one in cell.electrodes.items()], cell.voltage_limits)
