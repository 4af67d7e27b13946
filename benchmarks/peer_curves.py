"""Write tests/data/pybamm.json: PyBaMM on a fine mesh, for the cases of tests/peer_cases.py."""

import json
import tempfile
from pathlib import Path

import numpy as np
from peer import SEI_OPTIONS, parameters, pybamm, with_sei
from peer_cases import CASES

from femcell.case.units import to_si
from femcell.constants import FARADAY

TESTS = Path(__file__).parents[1] / "tests"
OPTIONS = {
    "blend": {"particle phases": ("2", "1")},
    "lumped": {"thermal": "lumped", "cell geometry": "arbitrary"},
    "half": {"working electrode": "positive"},
    "sei": SEI_OPTIONS,
}


def solve(name, case):
    values = parameters(Path(case["cell"]["parameters"]))
    kelvin = to_si(case.get("temperature", 298.15), "K")
    values.update({"Ambient temperature [K]": kelvin, "Initial temperature [K]": kelvin})
    if name == "sei":
        with_sei(values)
    if name == "half":
        metal = "Exchange-current density for lithium metal electrode [A.m-2]"
        values.update(
            {metal: lambda salt, *_: 70 * (salt / 1100) ** 0.5, "Negative electrode conductivity [S.m-1]": 1e7}
        )
        values.update({"Lithium metal partial molar volume [m3.mol-1]": 1.3e-5, "Negative electrode OCP [V]": 0})
    model = pybamm.lithium_ion.DFN(OPTIONS.get(name))
    points = {key: 60 if str(key)[:2] in ("x_", "r_") else count for key, count in model.default_var_pts.items()}
    experiment = pybamm.Experiment([tuple(case["protocol"])] * case.get("cycles", 1))
    solver = pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-8)
    solution = pybamm.Simulation(model, experiment, parameter_values=values, var_pts=points, solver=solver).solve(
        calc_esoh=False
    )
    step = solution.cycles[-1].steps[0]
    times = step.t[0] + (step.t[-1] - step.t[0]) * np.linspace(0.01, 0.95, 20)
    found = {
        "time": (times - step.t[0]).round(4).tolist(),  # into the last cycle
        "voltage": step["Voltage [V]"](times).round(6).tolist(),
        "temperature": step["Volume-averaged cell temperature [K]"](times).round(4).tolist(),
        "end_time": solution.t[-1],
    }
    if name == "sei":  # PyBaMM counts this for one pair of electrodes.
        pairs = values["Number of electrodes connected in parallel to make a cell"]
        found["lithium_lost"] = pairs * solution["Loss of lithium to negative SEI [mol]"].entries[-1] * FARADAY / 3600
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        curves = {name: solve(name, make(Path(folder))) for name, make in CASES.items()}
    (TESTS / "data" / "pybamm.json").write_text(json.dumps({"pybamm": pybamm.__version__, **curves}) + "\n")
