"""The electrodes' potentials, and each material's current and stress, in the time series."""

import numpy as np
from support import CYCLE, approx, cell_case

import femcell
from femcell.materials import tabulate
from femcell.materials.cells import load_cell


def test_at_rest_each_electrode_has_its_open_circuit_potential():
    protocol = ["Discharge at 2C for 10 minutes", "Rest for 100 hours"]
    series, cell = (
        femcell.run(cell_case(protocol=protocol, cell={"parameters": "lmo-graphite"})).timeseries,
        load_cell("lmo-graphite"),
    )
    assert series["Positive potential [V]"] - series["Negative potential [V]"] == approx(series["Voltage [V]"])
    for side, electrode in cell.electrodes.items():
        x = series[f"{side.capitalize()} stoichiometry"][-1]
        ocp = tabulate.ocp_at(electrode.populations[0].material, [x])[0]
        assert series[f"{side.capitalize()} potential [V]"][-1] == approx(ocp, abs=1e-4)


def test_a_blend_shares_the_current_and_silicon_empties_last():
    series = femcell.run(
        cell_case(protocol=["Discharge at 0.5C until 2.8 V"], cell={"parameters": "chen-nca"})
    ).timeseries
    graphite, silicon = (series[f"Negative {name} intercalation current [A]"] for name in ("graphite", "silicon"))
    assert graphite + silicon == approx(series["Current [A]"], rel=1e-6)
    assert series["Positive intercalation current [A]"] == approx(series["Current [A]"], rel=1e-6)
    assert silicon[-1] > graphite[-1]
    assert np.interp(1000, series["Time [s]"], silicon / graphite) < 0.3


def test_the_stress_settles_at_the_closed_form_of_a_steady_current():
    case = cell_case(protocol=["Discharge at 1C for 30 minutes"], cell={"parameters": "lmo-graphite"})
    series, spheres = femcell.run(case).timeseries, load_cell("lmo-graphite").positive.populations[0]
    material, x = spheres.material, series["Positive stoichiometry"]
    filling, (modulus, poisson, volume) = (x[-1] - x[0]) / 1800, material.elastic_constants()
    gap = material.max_concentration * filling * spheres.radius**2 / (15 * material.diffusivity(0.5))
    assert series["Positive surface hoop stress [Pa]"][-1] == approx(
        -volume * modulus(0.5) / (3 - 3 * poisson) * gap, rel=0.01
    )


def test_on_charge_the_anodes_terminal_lies_below_its_face_and_a_half_cell_names_its_metal():
    series = femcell.run(cell_case(protocol=["Charge at 3C for 5 minutes"], cell={"initial_soc": 0.3})).timeseries
    assert (series["Negative potential [V]"] < series["Negative potential at the separator [V]"]).all()
    half = femcell.run(cell_case(protocol=CYCLE[:1], cell={"half_cell": "positive"})).timeseries
    assert half["Positive potential [V]"] - half["Lithium metal potential [V]"] == approx(half["Voltage [V]"])
