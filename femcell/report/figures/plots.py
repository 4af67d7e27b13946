"""Plots of result tables and closures."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from femcell.constants import CAPACITY, HOUR, MEAN_CONCENTRATION, Array, Table
from femcell.homogenize.particle import IntensityTable
from femcell.report.figures import style
from femcell.report.figures.style import prefixed

_UNITS = {"Pa.m0.5": "Pa √m", "m2": "m²"}


def _time_axis(seconds: Array) -> tuple[float, str]:
    return (1 / HOUR, "Time [h]") if seconds[-1] > 4 * HOUR else (1.0, "Time [s]")


def _with_gaps(table: Table, key: str) -> Array:
    """A column with breaks where cycles were left out."""
    gaps = np.flatnonzero(np.diff(table["Cycle"]) > 1) + 1 if "Cycle" in table else np.empty(0, int)
    return np.insert(table[key].astype(float), gaps, np.nan)


def _particle_panels(table: Table) -> list[tuple[list[str], str, str]]:
    """The columns, the name and the unit of a panel for each column that the particle's components gave."""
    own = list(table)[list(table).index(MEAN_CONCENTRATION) : -2]
    lithium = [key for key in own if key.endswith(" concentration [mol.m-3]")]
    panels = [(lithium, "Concentration", "mol/m³")]
    for key in (key for key in own if key not in lithium):
        name, _, unit = key.removesuffix("]").partition(" [")
        panels.append(([key], name, _UNITS.get(unit, unit or "–")))
    return panels


def history(table: Table) -> Figure:
    """Voltage, current and whatever else changed, against time."""
    panels = [(["Voltage [V]"], "Voltage", "V"), (["Current [A]"], "Current (discharge positive)", "A")]
    if MEAN_CONCENTRATION in table:
        panels += _particle_panels(table)
    elif np.ptp(table.get("Temperature [K]", [0])) > 1e-9:
        panels.append((["Temperature [K]"], "Temperature", "K"))
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    drawing, axes = style.figure(columns, -(-len(panels) // columns), width=4.4, height=3.3)
    for unused in axes[len(panels) :]:
        unused.remove()
    per_second, time_label = _time_axis(table["Time [s]"])
    for one, (keys, name, unit) in zip(axes, panels, strict=False):
        factor, unit = prefixed(table[keys[0]], unit) if unit in ("A", "Pa", "Pa √m") else (1.0, unit)
        for key in keys:
            legend = key.split()[0] if len(keys) > 1 else None
            one.plot(per_second * _with_gaps(table, "Time [s]"), factor * _with_gaps(table, key), label=legend)
        one.ticklabel_format(useOffset=False)
        style.label(one, time_label, f"{name} [{unit}]")
    return drawing


def _first_cycle(table: Table) -> tuple[Array, Array]:
    ordinary = table["Check"] == 0 if "Check" in table else True
    rows = ordinary & (table["Cycle"] == table["Cycle"][ordinary].min())
    return table[CAPACITY][rows], table["Voltage [V]"][rows]


def crack_cost(cracked: Table, uncracked: Table) -> Figure:
    drawing, (axes,) = style.figure(width=6.5, height=4)
    for table, name, line in ((uncracked, "without the crack", "--"), (cracked, "with the crack", "-")):
        axes.plot(*_first_cycle(table), line, label=name)
    style.label(axes, "Net discharged capacity [A h]", "Voltage [V]", "First cycle")
    return drawing


def stresses(table: Table) -> Figure:
    sides = list(dict.fromkeys(table["Electrode"]))
    drawing, axes = style.figure(len(sides))
    for one, side in zip(axes, sides, strict=True):
        for name in dict.fromkeys(table["Population"][table["Electrode"] == side]):
            rows = (table["Electrode"] == side) & (table["Population"] == name)
            one.plot(
                1e6 * table["Position [m]"][rows],
                table["Peak tension [Pa]"][rows] / 1e6,
                ".-",
                label=style.literal(name),
            )
        one.set_ylim(bottom=0, top=1.1 * one.get_ylim()[1])
        style.label(
            one,
            "Distance from the negative collector [µm]",
            "Peak tensile stress [MPa]",
            f"{side.capitalize()} electrode",
        )
    return drawing


def capacity(tables: dict[str, Table]) -> Figure:
    drawing, (axes,) = style.figure(width=6.5, height=4)
    cycles, uncracked, checks = tables["cycles"], tables.get("uncracked_cycles"), tables.get("checks")
    if band := tables.get("paris_range"):
        label = "over the range of the Paris constant"
        axes.fill_between(*band.values(), color=style.COLOURS[1], alpha=0.2, linewidth=0, label=label)
    axes.set_prop_cycle(color=style.COLOURS)
    marker = "." if len(cycles["Cycle"]) < 50 else ""
    if uncracked:
        axes.plot(uncracked["Cycle"], uncracked[CAPACITY], f"{marker}--", label="without cracks")
    if cycles[CAPACITY].any():
        axes.plot(
            cycles["Cycle"],
            cycles[CAPACITY],
            f"{marker}-",
            label="with cracks" if uncracked else "cycling",
        )
    if "Equilibrium capacity [A.h]" in cycles:
        axes.plot(
            cycles["Cycle"],
            cycles["Equilibrium capacity [A.h]"],
            ":",
            label="at equilibrium, between the voltage limits",
        )
    if checks:
        axes.plot(checks["Cycle"], checks[CAPACITY], "o", label="capacity checks")
    axes.ticklabel_format(useOffset=False)
    style.label(axes, "Cycle", "Discharge capacity [A h]")
    return drawing


def ageing(cycles: Table) -> Figure:
    """Resistance, the losses by mechanism, and the windows of the electrodes, against the cycle."""
    drawing, (resistance, lithium, material, windows) = style.figure(2, 2)
    number, marker = cycles["Cycle"], "." if len(cycles["Cycle"]) < 50 else ""
    factor, unit = prefixed(cycles["Resistance [Ohm]"], "Ω")
    resistance.plot(number, factor * cycles["Resistance [Ohm]"], marker=marker)
    resistance.ticklabel_format(useOffset=False)
    style.label(resistance, "Cycle", f"Resistance at the start of discharge [{unit}]")
    for axes, prefix in ((lithium, "Lithium lost to "), (material, "Material lost to ")):
        losses = {
            name.removeprefix(prefix).removesuffix(" [A.h]"): c
            for name, c in cycles.items()
            if name.startswith(prefix) and c.any()
        }
        factor, unit = prefixed(np.array([0.0, *(column[-1] for column in losses.values())]), "A h")
        for index, (name, column) in enumerate(losses.items()):
            axes.plot(
                number,
                factor * column,
                marker=marker,
                linestyle="-" if index < len(style.COLOURS) else "--",
                label=style.literal(name),
            )
        if not losses:
            axes.text(0.5, 0.5, "none", ha="center", transform=axes.transAxes)
        style.label(axes, "Cycle", f"{prefix.removesuffix(' to ')} [{unit}]")
    for side, colour in zip(("Negative", "Positive"), style.COLOURS, strict=False):
        if f"{side} min stoichiometry" in cycles:
            low, high = (cycles[f"{side} {end} stoichiometry"] for end in ("min", "max"))
            windows.fill_between(number, low, high, facecolor=(colour, 0.25), edgecolor=colour, label=side.lower())
    windows.set_ylim(0, 1)
    style.label(windows, "Cycle", "Window of mean stoichiometry [–]")
    return drawing


def films(profiles: Table) -> Figure | None:
    """The thickness of each film through the cell, at the end of the run."""
    keys = [key for key in profiles if key.startswith("Film thickness of ") and profiles[key].any()]
    if not keys:
        return None
    drawing, (axes,) = style.figure(width=6.5, height=4)
    for key in keys:
        for side, name in dict.fromkeys(zip(profiles["Electrode"], profiles["Population"], strict=True)):
            rows = (profiles["Electrode"] == side) & (profiles["Population"] == name)
            if profiles[key][rows].any():
                label = style.literal(f"{key.removeprefix('Film thickness of ').removesuffix(' [m]')} on {name}")
                axes.plot(1e6 * profiles["Position [m]"][rows], 1e9 * profiles[key][rows], ".-", label=label)
    axes.set_ylim(bottom=0, top=1.1 * axes.get_ylim()[1])
    style.label(axes, "Distance from the negative collector [µm]", "Film thickness [nm]")
    return drawing


def differential_capacity(table: Table) -> Figure:
    drawing, (axes,) = style.figure(width=6.5, height=4)
    cycles = np.unique(table["Cycle"])
    for index, cycle in enumerate(cycles):
        rows, named = table["Cycle"] == cycle, index in (0, len(cycles) // 2, len(cycles) - 1)
        colour = colormaps["viridis"](0.85 * index / max(len(cycles) - 1, 1))
        axes.plot(
            table["Voltage [V]"][rows],
            table["dQ/dV [A.h.V-1]"][rows],
            color=colour,
            label=f"cycle {cycle:g}" if named else None,
        )
    style.label(axes, "Voltage [V]", "−dQ/dV in discharge [A h/V]")
    return drawing


def discharges(table: Table) -> Figure:
    """Voltage against capacity in the kept cycles."""
    drawing, (axes,) = style.figure(width=6.5, height=4)
    ordinary = table["Check"] == 0 if "Check" in table else np.ones(len(table["Cycle"]), bool)
    cycles = np.unique(table["Cycle"][ordinary])
    for index, cycle in enumerate(cycles):
        rows, named = ordinary & (table["Cycle"] == cycle), index in (0, len(cycles) // 2, len(cycles) - 1)
        colour = colormaps["viridis"](0.85 * index / max(len(cycles) - 1, 1))
        axes.plot(
            table[CAPACITY][rows],
            table["Voltage [V]"][rows],
            color=colour,
            linewidth=1,
            label=f"cycle {cycle:g}" if named else None,
        )
    style.label(axes, "Net capacity discharged in the cycle [A h]", "Voltage [V]")
    return drawing


def intensity_table(table: IntensityTable) -> Figure:
    drawing, (axes,) = style.figure(width=5.5)
    depths = np.linspace(0, table.crack_depth[-1], 200)
    axes.plot(depths, table.ratio_at(depths))
    axes.plot(table.crack_depth, table.ratio, "o", color=style.COLOURS[0], label="finite elements")
    style.label(axes, "Crack depth [–]", f"K / (σ √R), with σ at the {table.stress} [–]")
    return drawing


def crack_depths(cycles: Table) -> Figure | None:
    keys = [key for key in cycles if key.endswith(("Mean crack depth", "Max crack depth"))]
    if not keys:
        return None
    drawing, (axes,) = style.figure(width=6.5, height=4)
    for index, key in enumerate(keys):
        name = key.removeprefix("crack-growth ").removesuffix(" crack depth").lower()
        axes.plot(
            cycles["Cycle"],
            cycles[key],
            "--" if index % 2 else "-",
            color=style.COLOURS[index // 2 % 8],
            label=style.literal(name),
        )
    axes.set_ylim(bottom=0)
    style.label(axes, "Cycle", "Crack depth [–]")
    return drawing
