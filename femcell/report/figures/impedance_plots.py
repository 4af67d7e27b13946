"""Nyquist and Bode plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from femcell.constants import IMPEDANCE_COLUMNS, Array, Table
from femcell.report.figures import style

type Curve = tuple[Array, Array, dict[str, Any]]  # frequencies, impedances, and how they are drawn


def spectra_in(table: Table) -> Iterator[tuple[str, Array, Array]]:
    frequency, real, imaginary = (table[key] for key in IMPEDANCE_COLUMNS)
    for rows in np.split(np.arange(len(frequency)), np.flatnonzero(frequency == frequency[0])[1:]):
        name = f"cycle {table['Cycle'][rows[0]]:g}" if "Cycle" in table else ""
        name += " (the end)" if name and not table["Check"][rows[0]] else ""
        yield name, frequency[rows], real[rows] + 1j * imaginary[rows]


def spectra(table: Table, uncracked: Table | None) -> Figure:
    found = list(spectra_in(table))
    curves: list[Curve] = []
    for index, (name, frequency, values) in enumerate(found):
        colour = colormaps["viridis"](0.85 * index / (len(found) - 1)) if len(found) > 1 else style.COLOURS[0]
        named = len(found) < 7 or index in (0, len(found) // 2, len(found) - 1)
        label = name or ("with cracks" if uncracked else None)
        curves.append((frequency, values, {"color": colour, "label": label if named else None, "marker": "."}))
    if uncracked:
        name, frequency, values = list(spectra_in(uncracked))[-1]
        look = {"color": style.COLOURS[1], "linestyle": "--", "label": f"{name} without cracks".strip()}
        curves.append((frequency, values, look))
    return nyquist_and_bode(curves)


def nyquist_and_bode(curves: list[Curve]) -> Figure:
    drawing, (nyquist, size, phase) = style.panels(3)
    factor, unit = style.prefixed(np.concatenate([values.real for _, values, _ in curves]), "Ω")
    for frequency, values, look in curves:
        nyquist.plot(factor * values.real, -factor * values.imag, markersize=4, **look)
        plain = look | {"label": None, "marker": ""}
        size.plot(frequency, factor * np.abs(values), **plain)
        phase.plot(frequency, np.angle(values, deg=True), **plain)
    # Equal scales keep an arc round. The capacitive tail may leave through the top.
    span = 1.08 * factor * max(values.real.max() for _, values, _ in curves)
    nyquist.set(xlim=(0, span), ylim=(0, span), aspect="equal")
    size.set(xscale="log", yscale="log")
    phase.set(xscale="log")
    style.label(nyquist, f"Real part [{unit}]", f"−Imaginary part [{unit}]", "Nyquist")
    style.label(size, "Frequency [Hz]", f"Size [{unit}]", "Bode")
    style.label(phase, "Frequency [Hz]", "Phase [°]", "Bode")
    return drawing
