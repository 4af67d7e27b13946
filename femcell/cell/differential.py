"""Differential capacity of the discharges in a time series."""

import numpy as np

from femcell.constants import CAPACITY, Array

BIN = 0.002  # V
SMOOTHING = 0.004  # V
MAX_CURVES = 15


def differential_capacity(series: dict[str, Array]) -> dict[str, Array] | None:
    """dQ/dV over the largest constant-current discharge of each kept cycle, or of each check if there are any."""
    chosen = series["Check"] == 1 if "Check" in series else np.ones(len(series["Cycle"]), bool)
    cycles, curves = np.unique(series["Cycle"][chosen]), []
    for cycle in (
        cycles[np.unique(np.linspace(0, len(cycles) - 1, MAX_CURVES).round().astype(int))] if len(cycles) else ()
    ):
        in_cycle = chosen & (series["Cycle"] == cycle)
        steps = [in_cycle & (series["Step"] == step) for step in np.unique(series["Step"][in_cycle])]
        steady = [rows for rows in steps if np.ptp(series["Current [A]"][rows]) < 1e-6 * series["Current [A]"][rows][0]]
        if steady:
            rows = max(steady, key=lambda rows: np.ptp(series[CAPACITY][rows]))
            voltage, slope = _curve(series["Voltage [V]"][rows], series[CAPACITY][rows])
            curves.append(np.column_stack([np.full(len(voltage), cycle), voltage, slope]))
    if not sum(map(len, curves)):
        return None
    cycle, voltage, slope = np.concatenate(curves).T
    return {"Cycle": cycle.astype(int), "Voltage [V]": voltage, "dQ/dV [A.h.V-1]": slope}


def _curve(voltage: Array, capacity: Array) -> tuple[Array, Array]:
    """As charge passed per volt of fall, which is positive and integrates to the capacity."""
    edges = np.arange(np.floor(voltage.min() / BIN), np.ceil(voltage.max() / BIN) + 1) * BIN
    passed = np.interp(-edges, -np.minimum.accumulate(voltage), capacity)
    return (edges[1:] + edges[:-1]) / 2, _smoothed(-np.diff(passed) / BIN) if len(edges) > 1 else edges[:0]


def _smoothed(values: Array) -> Array:
    """As by SciPy's Gaussian filter, whose import would take a twentieth of a discharge as a command."""
    reach = round(4 * SMOOTHING / BIN)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) * BIN / SMOOTHING) ** 2)
    return np.convolve(np.pad(values, reach, "symmetric"), weights / weights.sum(), "valid")
