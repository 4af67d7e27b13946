"""A warm 1C discharge against PyBaMM's default DFN, with both errors taken from PyBaMM on a fine mesh.

python benchmarks/cell_discharge.py CELL.json
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from peer import parameters, points, pybamm

import femcell
from femcell.materials.bpx.reader import read_bpx
from femcell.workflows import runner
from femcell.workflows.analysis.trials import life_of

VARIED = "cell.positive.diffusivity"


def error(times, voltages, reference):
    compared = reference[0] <= 0.98 * reference[0][-1]
    return 1e3 * np.sqrt(np.mean((np.interp(reference[0], times, voltages) - reference[1])[compared] ** 2))


def fit_of(case):
    with tempfile.TemporaryDirectory() as folder:
        femcell.run(case, out=folder)
        fit = {"parameters": {VARIED: [1e-15, 1e-12]}, "data": [{"file": f"{folder}/timeseries.csv"}]}
        return runner.prepare(case | {"fit": fit})


def trial_seconds(trials, changes):
    """As in a fit: the case is changed and checked, the cell built and solved."""
    start = time.perf_counter()
    life_of(trials.plan(changes), 1)
    return time.perf_counter() - start


def main(path):
    model = pybamm.lithium_ion.DFN()
    fine = pybamm.Simulation(model, parameter_values=parameters(path), var_pts=points(model, 120)).solve([0, 5000])
    times = np.linspace(0, fine.t[-1], 201)
    reference = times, fine["Voltage [V]"](times)

    simulation = pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=parameters(path))
    case = {"study": "cell", "protocol": [f"Discharge at 1C until {read_bpx(path).voltage_limits[0]} V"]}
    case["cell"] = {"parameters": str(path), "initial_soc": 1}
    ours, theirs, whole, changed, fit = [], [], [], [], fit_of(case)
    for diffusivity in np.linspace(3e-14, 3.5e-14, 21):
        solution = simulation.solve([0, 5000])
        theirs.append(solution.solve_time.value)
        start, result = time.perf_counter(), femcell.run(case)
        whole.append(time.perf_counter() - start)
        ours.append(result.summary["solve_seconds"])
        changed.append(trial_seconds(fit, {VARIED: float(diffusivity)}))
    ours, theirs, whole, changed = (1e3 * statistics.median(seconds[1:]) for seconds in (ours, theirs, whole, changed))
    series = result.timeseries
    print(
        f"PyBaMM {pybamm.__version__}: {theirs:.1f} ms, "
        f"{error(times, solution['Voltage [V]'](times), reference):.2f} mV"
    )
    print(f"femcell: {ours:.2f} ms, {error(series['Time [s]'], series['Voltage [V]'], reference):.2f} mV")
    print(
        f"  {theirs / ours:.1f} times faster; with reading the file and building the model, femcell takes "
        f"{whole:.1f} ms"
    )
    print(f"A trial of a fit, with a changed parameter: {changed:.2f} ms, {changed / ours:.1f} times the solve")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
