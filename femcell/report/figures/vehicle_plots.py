"""Plots of a vehicle's pass, and of its range as it ages."""

from matplotlib.figure import Figure

from femcell.constants import Table
from femcell.report.figures import style


def drive(table: Table) -> Figure:
    hybrid, time = bool(table["Accumulator energy [J]"].any()), table["Time [s]"]
    drawing, axes = style.figure(1, 2 + hybrid, width=9, height=2.6)
    axes[0].plot(time, 3.6 * table["Speed [m.s-1]"], linewidth=1)
    style.label(axes[0], "Time [s]", "Speed [km/h]")
    axes[1].plot(time, table["Wheel power [W]"] / 1e3, linewidth=1, color=style.COLOURS[7], label="at the wheels")
    axes[1].plot(time, table["Pack power [W]"] / 1e3, linewidth=1, label="from the battery")
    if hybrid:
        axes[1].plot(time, table["Hydraulic power [W]"] / 1e3, linewidth=1, label="from the hydraulics")
        axes[2].plot(time, table["Accumulator energy [J]"] / 1e3, linewidth=1, color=style.COLOURS[1])
        style.label(axes[2], "Time [s]", "In the accumulator [kJ]")
    style.label(axes[1], "Time [s]", "Power [kW]")
    return drawing


def ranges(ranges: Table, cycles: Table) -> Figure:
    drawing, (distance, capacity) = style.figure(2)
    distance.plot(ranges["Cycle"], ranges["Range [m]"] / 1e3, "o-")
    style.label(distance, "Cycle", "Range [km]")
    capacity.plot(cycles["Cycle"], cycles["Equilibrium capacity [A.h]"], marker="." * (len(cycles["Cycle"]) < 50))
    capacity.ticklabel_format(useOffset=False)
    style.label(capacity, "Cycle", "A cell's capacity at equilibrium [A h]")
    return drawing
