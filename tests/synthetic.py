"""Noisy measurements of cells whose parameters are known. Run it to write those of the shipped cases."""

from pathlib import Path

import numpy as np

import femcell
from femcell.materials.cells import load_cell
from femcell.studies.examples import CASES
from femcell.workflows.analysis import electrodes

CHECKUP = ["Rest for 60 s", "Discharge at C/5 until 3.0 V", "Rest for 600 s"]


def write_curve(path, case, seed=0, noise=1e-3, points=150):
    """As a cycler would: discharge is negative, and each step has rows of its own."""
    series, rows = femcell.run(case).timeseries, []
    for step in np.unique(series["Step"]):
        time, current, voltage = (
            series[key][series["Step"] == step] for key in ("Time [s]", "Current [A]", "Voltage [V]")
        )
        even = np.linspace(time[0], time[-1], points if current.any() else 10)
        rows.append(np.column_stack([even, 0.0 - np.interp(even, time, current), np.interp(even, time, voltage)]))
    table = np.concatenate(rows)
    table[:, 2] += np.random.default_rng(seed).normal(0, noise, len(table))
    np.savetxt(path, table, ["%.3f", "%.6f", "%.4f"], ",", header="Synthetic data\nTime [s],Current [A],Voltage [V]")
    return str(path)


def worn_cell(parameters, lithium, negative, positive, film):
    """With those shares lost, and charged to the fresh cell's cathode potential."""
    cell = load_cell(Path(parameters) if parameters.endswith(".json") else parameters)
    sites, windows = electrodes.sites_ah(cell), electrodes.windows(cell)
    left = (1 - lithium) * sites @ [windows[0, 1], windows[1, 0]] - (1 - positive) * sites[1] * windows[1, 0]
    fresh = [one.populations[0].volume_fraction for one in cell.electrodes.values()]
    anode = {"active_fraction": (1 - negative) * fresh[0], "max_stoichiometry": left / ((1 - negative) * sites[0])}
    cathode = {"active_fraction": (1 - positive) * fresh[1]}
    return {
        "parameters": parameters,
        "initial_soc": 1,
        "negative": anode | {"film_resistance": film},
        "positive": cathode,
    }


if __name__ == "__main__":
    for rate in (1, 3):
        cell = {
            "parameters": "lmo-graphite",
            "initial_soc": 1,
            "series_resistance": 2e-3,
            "positive": {"diffusivity": 3e-14},
        }
        protocol = [f"Discharge at {rate}C until 3.2 V", "Rest for 300 s"]
        write_curve(
            CASES / f"synthetic-{rate}C.csv", {"study": "cell", "protocol": protocol, "cell": cell}, rate, points=60
        )
    for cycle in (0, 100, 400):
        cell = worn_cell("lmo-graphite", *np.sqrt(cycle / 400) * np.array([0.12, 0.08, 0.05, 0.02]))
        write_curve(
            CASES / f"synthetic-checkup-{cycle}.csv", {"study": "cell", "protocol": CHECKUP, "cell": cell}, cycle
        )
