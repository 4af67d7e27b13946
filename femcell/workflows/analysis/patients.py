"""What a diagnosis looks for in a full cell and in a half cell, and what it makes of the values found."""

import numpy as np

from femcell.constants import Array
from femcell.errors import InputError
from femcell.materials.cell import Cell, Electrode
from femcell.workflows.analysis import electrodes
from femcell.workflows.analysis.trials import Variable

LEAST_ACTIVE = 0.4  # of the fresh cell's
MOST_FILM_DROP = 0.3  # V at 1C
FILM = "Film resistance [Ohm.m2]"


def _active_fraction(side: str, electrode: Electrode, least: float) -> Variable:
    fresh = electrode.populations[0].volume_fraction
    room = max(1 - electrode.porosity if electrode.porosity < 1 else 1.0, fresh)
    return Variable(f"cell.{side}.active_fraction", least * fresh, min(1.1 * fresh, room))


def _surface(cell: Cell, electrode: Electrode) -> float:
    return electrode.populations[0].specific_area * electrode.thickness * cell.area


def _film(cell: Cell, side: str, electrode: Electrode) -> Variable:
    most = MOST_FILM_DROP * _surface(cell, electrode) / cell.nominal_capacity_ah
    return Variable(f"cell.{side}.film_resistance", 0.0, most)


class FullCell:
    """Each curve is fitted by the active fractions, the stoichiometries at its start, and the negative's film."""

    state = (
        "Negative active fraction",
        "Positive active fraction",
        "Negative stoichiometry",
        "Positive stoichiometry",
        FILM,
    )
    losses: tuple[str, ...] = ("Negative material lost", "Positive material lost", "Lithium lost")
    second_start = (1, 1, 0.8, 1, 1)  # With less lithium: a flat anode makes several minima.

    def __init__(self, cell: Cell) -> None:
        electrodes.require_plain(cell, "diagnose")
        self._balance, (negative, positive) = electrodes.balance_of(cell), electrodes.windows(cell)
        self._fresh = np.array([one.populations[0].volume_fraction for one in cell.electrodes.values()])
        self._sites, self.fixed = electrodes.sites_ah(cell), {"cell.initial_soc": 1.0}
        self.variables = [
            *(_active_fraction(side, one, LEAST_ACTIVE) for side, one in cell.electrodes.items()),
            Variable("cell.negative.max_stoichiometry", max(negative[0] + 0.02, 0.21), 0.999),
            Variable("cell.positive.min_stoichiometry", 0.0, positive[1] - 0.02),
            _film(cell, "negative", cell.electrodes["negative"]),
        ]
        self.first = [*self._fresh, negative[1], positive[0], 0.01 * self.variables[-1].high]

    def amounts(self, values: Array) -> Array:
        """The sites of each electrode, and the lithium in them, in A h."""
        sites = self._sites * values[:2] / self._fresh
        return np.append(sites, sites @ values[2:4])

    def fades(self, amounts: Array, fresh: Array) -> dict[str, float]:
        whole, both, lithium = (
            self._balance.capacity(one[:2], one[2]) for one in (fresh, amounts, np.append(fresh[:2], amounts[2]))
        )
        shares = 1 - both / whole, 1 - lithium / whole, (lithium - both) / whole
        return dict(zip(("Fade", "Fade from lithium loss", "Fade from material loss"), shares, strict=True))


class HalfCell:
    """By the active fraction, the stoichiometry at its start, the rate constant and the film. The metal makes good any
    lithium, so the fade at equilibrium is the material lost."""

    second_start = (0.7, 1, 1, 1)

    def __init__(self, cell: Cell) -> None:
        side, electrode = cell.name_of("positive"), cell.positive
        if len(electrode.populations) > 1:
            raise InputError("diagnose: needs one material in the electrode, not a blend")
        material, name = electrode.populations[0].material, side.capitalize()
        self.state = (f"{name} active fraction", f"{name} stoichiometry", "Rate constant [m2.5.mol-0.5.s-1]", FILM)
        self.losses: tuple[str, ...] = (f"{name} material lost",)
        self.fixed = {"cell.initial_soc": 1.0}
        rate = material.rate_constant
        self.variables = [
            _active_fraction(side, electrode, 0.23),
            Variable(f"cell.{side}.min_stoichiometry", 0.0, material.window[1] - 0.002),
            Variable(f"cell.{side}.rate_constant", rate / 100, 10 * rate),
            _film(cell, side, electrode),
        ]
        self.first = [
            electrode.populations[0].volume_fraction,
            material.window[0],
            rate,
            0.01 * self.variables[-1].high,
        ]

    def amounts(self, values: Array) -> Array:
        return values[:1]

    def fades(self, amounts: Array, fresh: Array) -> dict[str, float]:
        return {"Fade": float(1 - amounts[0] / fresh[0])}
