"""The questions that a cell's run answers apart, since each comes from simulations of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from femcell.constants import Table

OF_NOMINAL = "Share of the nominal capacity lost"


def percent(share: float) -> str:
    digits = 2 if 0.999 < share < 1 or 0 < abs(share) < 0.001 else 1
    return f"{round(100 * share, digits) + 0.0:.{digits}f}%"


def crack_losses(table: Table) -> tuple[Any, str]:
    """Return the shares of capacity that cracks cost, and what they are shares of. Older runs knew only the second."""
    if OF_NOMINAL in table:
        return table[OF_NOMINAL], "nominal capacity"
    return np.nan_to_num(table["Capacity lost"]), "capacity at that rate"


def _crack_costs(table: Table) -> str:
    """Return what they cost in the electrode that loses most, at the rate nearest to 1C."""
    rates, (lost, whole) = table["Rate [C]"], crack_losses(table)
    at_rate = rates == rates[np.argmin(np.abs(np.log(rates)))]
    worst = np.flatnonzero(at_rate)[np.argmax(lost[at_rate])]
    rows = np.flatnonzero(at_rate & (table["Electrode"] == table["Electrode"][worst]))
    verb, sign = ("cost", 1) if lost[worst] > 0 else ("gain", -1)
    first, *rest = (f"{percent(sign * lost[row])}{{}} on {table['Direction'][row]}" for row in rows)
    costs = " and ".join([first.format(f" of its {whole}"), *(one.format("") for one in rest)])
    cracks = f"cracks of depth {table['Crack depth'][worst]:g} in the {table['Electrode'][worst]} electrode"
    return f"At {rates[worst]:g}C, {cracks} {verb} the fresh cell {costs}"


def _contact_gains(table: Table) -> str:
    rows = np.flatnonzero((table["Direction"] == "discharge") & np.isfinite(table["Share without adhesion"]))
    if not len(rows):
        return "Without adhesion, the contacts at these pressures would be smaller than their closure's table"
    rows = rows[[0, -1]]
    (low, high), held, bare = (
        table[key][rows] for key in ("Pressure [Pa]", "Share of the nominal capacity", "Share without adhesion")
    )
    text = (
        f"Under {low / 1e6:g} MPa, adhesion takes the fresh cell's 1C discharge from {percent(bare[0])} to "
        f"{percent(held[0])} of its nominal capacity"
    )
    return text + f", and {high / 1e6:g} MPa takes it to {percent(held[1])}" * bool(high > low)


def fresh_answers(tables: Mapping[str, Table]) -> list[tuple[str, str]]:
    """Return each question about the fresh cell that these tables answer, with its answer."""
    questions = {
        "crack_costs": ("What does the crack cost?", _crack_costs),
        "contact_gains": ("What do adhesion and pressure buy?", _contact_gains),
    }
    return [(question, tell(tables[name])) for name, (question, tell) in questions.items() if name in tables]
