"""Resistances, periods and cut-offs with a side, in a cell and in a particle; and the thermodynamic factor."""

import numpy as np
import pytest
from support import approx, cell_case, cracked_case, summary

import femcell
from femcell.constants import FARADAY, GAS_CONSTANT

PARTICLE = cracked_case(geometry={"refine": 0.4}, material={"initial_stoichiometry": 0.5}, solver={"time_tolerance": 5})
CASES = {
    "cell": (cell_case(cell={"parameters": "lmo-graphite", "initial_soc": 0.6}), 2.0),
    "particle": (PARTICLE, 1e10),
}


def series(name, *protocol):
    return femcell.run(CASES[name][0] | {"protocol": list(protocol)}).timeseries


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("verb", "sign"), [("Discharge", 1), ("Charge", -1)])
def test_a_resistance_obeys_ohms_law(name, verb, sign):
    ohms = CASES[name][1]
    found = series(name, f"{verb} at {ohms} Ohm for 3 m")
    assert found["Voltage [V]"] == approx(sign * ohms * found["Current [A]"], rel=2e-4)


@pytest.mark.parametrize("name", CASES)
def test_a_period_spaces_the_rows_and_changes_nothing(name):
    plain = series(name, "Discharge at 1C for 95 s", "Rest for 1 m")
    spaced = series(name, "Discharge at 1C for 95 s (20 second period)", "Rest for 0 s", "Rest for 1 m")
    assert spaced["Time [s]"][spaced["Step"] == 1] == approx([0, 20, 40, 60, 80, 95])
    assert spaced["Voltage [V]"][spaced["Step"] == 3] == approx(plain["Voltage [V]"][plain["Step"] == 2])


@pytest.mark.parametrize("name", CASES)
def test_a_cut_off_with_a_side_is_met_from_that_side_only(name):
    charge = series(name, "Charge at 1C for 10 s", "Discharge at 1C for 10 s or until > 4.5 V")
    assert charge["Time [s]"][-1] == approx(20)
    end = charge["Current [A]"][0] / 4
    held = series(name, "Charge at 1C until 4.15 V", f"Hold at 4.15 V until > {end} A")
    assert held["Current [A]"][-1] == approx(end, rel=1e-3)
    skipped = summary(CASES[name][0] | {"protocol": ["Charge at 1C until 4.15 V", f"Hold at 4.15 V until < {-end} A"]})
    assert [text for text in skipped["warnings"] if "charging current is negative" in text]


def test_the_thermodynamic_factor_scales_the_diffusion_potential():
    """In a steady state the salt's profile does not depend on it, so each unit of it adds the same voltage."""

    def volts(factor):
        cell = {"parameters": "lmo-graphite", "initial_soc": 0.8, "electrolyte": {"thermodynamic_factor": factor}}
        return summary(cell_case(protocol=["Discharge at C/10 for 1 h"], cell=cell))["end_voltage"]

    one, two, three, written = map(volts, (1, 2, 3, "2 + 0 * x"))
    assert (one - two, written) == (approx(two - three, rel=0.1), approx(two, abs=1e-9))
    assert 0 < one - two < 2 * GAS_CONSTANT * 298.15 / FARADAY * np.log(1.2)
