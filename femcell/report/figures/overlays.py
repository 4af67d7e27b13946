"""Plots of several runs, one colour to each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from femcell.constants import CAPACITY, IMPEDANCE_COLUMNS, MEAN_CONCENTRATION, RETENTION, Array, Table
from femcell.report.figures import style
from femcell.report.figures.plots import with_gaps
from femcell.report.quantities import PLOTTED, Swept, axis_of, declared

type Runs = Sequence[tuple[str, Mapping[str, Table]]]  # each one's label and tables


class Panel(NamedTuple):
    table: str
    x: str
    y: str
    by: tuple[str, ...] = ()  # columns whose values make separate lines


_TIME = "Time [s]"
_UNITS = {"A.h": "A h", "Ohm": "Ω", "Pa.m0.5": "Pa √m", "mol.m-3": "mol/m³"}
_IN_TIME = (
    "Current [A]",
    "Temperature [K]",
    MEAN_CONCENTRATION,
    "Max principal stress [Pa]",
    "Stress intensity [Pa.m0.5]",
)
# By name: the title, the caption and the panels.
PLOTS = {
    "crack-costs": (
        "What the cracks cost",
        "The share of its capacity that each fresh cell loses to its cracks.",
        [Panel("crack_costs", "Rate [C]", "Capacity lost", ("Electrode", "Direction"))],
    ),
    "capacity": (
        "Cycle by cycle",
        "The line that falls fastest is the case that ages most.",
        [Panel("cycles", "Cycle", y) for y in (CAPACITY, RETENTION, "Lithium lost [A.h]", "Resistance [Ohm]")],
    ),
    "voltage": (
        "Voltage",
        "A gap in height is polarization, and a gap in length is capacity.",
        [Panel("timeseries", x, "Voltage [V]") for x in (_TIME, CAPACITY)],
    ),
    "timeseries": (
        "Time series",
        "Look for the time at which the runs part.",
        [Panel("timeseries", _TIME, y) for y in _IN_TIME],
    ),
    "impedance": (
        "Impedance",
        "A gap that opens below some frequency belongs to the process with that time constant.",
        [Panel("impedance", IMPEDANCE_COLUMNS[0], y, ("Cycle",)) for y in IMPEDANCE_COLUMNS[1:]],
    ),
    "drive": (
        "The drives",
        "Lower peaks spare the battery.",
        [Panel("drive", _TIME, "Pack power [W]"), Panel("ranges", "Cycle", "Range [m]")],
    ),
    "contact-curves": (
        "The contacts",
        "The most negative load of each is its pull-off force.",
        [Panel("contact", "Load [N]", y) for y in ("Contact radius [m]", "Approach [m]")],
    ),
}


def _scaled(column: str, values: Array) -> tuple[float, str]:
    name, _, unit = column.removesuffix("]").partition(" [")
    unit = _UNITS.get(unit, unit)
    factor, unit = style.prefixed(values, unit) if unit in ("A", "A h", "Pa", "Pa √m", "N", "m", "Ω") else (1.0, unit)
    return factor, name if name == "Cycle" else f"{name} [{unit or '–'}]"


def _has(tables: Mapping[str, Table], panel: Panel) -> bool:
    table = tables.get(panel.table, {})
    return all(np.isfinite(table.get(key, [])).sum() > (not panel.by) for key in (panel.x, panel.y))


def _lines(table: Table, by: Sequence[str]) -> dict[str, Table]:
    by = [key for key in by if key in table]
    names = np.array(
        ["".join(f", {table[key][row]}" for key in by) for row in range(len(table[by[0]]))] if by else [""]
    )
    return {
        name: {key: one[names == name] if by else one for key, one in table.items()} for name in dict.fromkeys(names)
    }


def overlaid(runs: Runs, panels: Sequence[Panel]) -> Figure | None:
    if not (panels := [panel for panel in panels if any(_has(tables, panel) for _, tables in runs)]):
        return None
    drawing, axes = style.panels(len(panels))
    for one, panel in zip(axes, panels, strict=True):
        own = {index: tables[panel.table] for index, (_, tables) in enumerate(runs) if _has(tables, panel)}
        (x_factor, x), (y_factor, y) = (
            _scaled(key, np.concatenate([table[key] for table in own.values()])) for key in (panel.x, panel.y)
        )
        for index, whole in own.items():
            for number, (name, table) in enumerate(_lines(whole, panel.by).items()):
                # The later runs are thinner, so that one which coincides with another leaves it in sight.
                look = {
                    "color": style.COLOURS[index % 8],
                    "linewidth": max(2.6 - 0.7 * index, 1.1),
                    "marker": "o" * bool(panel.by),
                }
                dashes, label = ("-", "--", ":", "-.")[(number + index // 8) % 4], style.literal(runs[index][0] + name)
                one.set_xscale("log" if panel.table == "impedance" else "linear")
                one.plot(
                    x_factor * with_gaps(table, panel.x),
                    y_factor * with_gaps(table, panel.y),
                    linestyle=dashes,
                    label=label,
                    **look,
                )
        one.ticklabel_format(useOffset=False)
        style.label(one, x, y)
    return drawing


def sweeps(runs: Runs, swept: Sequence[Swept]) -> Figure | None:
    """Those whose first key is that of the first sweep."""
    key, unit = next((next(iter(keys.items())) for keys in swept if keys), ("", ""))
    own = {index: runs[index][1] for index, keys in enumerate(swept) if keys and next(iter(keys)) == key}
    tables = [one["sweep"] for one in own.values()]
    shown = [
        y
        for y in PLOTTED
        if tables and all(y in table and table[y].dtype.kind == "f" and np.isfinite(table[y]).any() for table in tables)
    ][:4]
    if not shown or len({table[key].dtype.kind == "f" for table in tables}) > 1:
        return None
    drawing, axes = style.panels(len(shown))
    for one, y in zip(axes, shown, strict=True):
        label, size = axis_of(y, declared(next(iter(own.values()))))
        for index, table in zip(own, tables, strict=True):
            x = table[key] if table[key].dtype.kind == "f" else list(map(style.literal, table[key]))
            line = "o-" if len(swept[index]) == 1 else "o"
            one.plot(x, table[y] / size, line, color=style.COLOURS[index % 8], label=style.literal(runs[index][0]))
        style.label(one, f"{key} [{unit or '–'}]", label)
    return drawing
