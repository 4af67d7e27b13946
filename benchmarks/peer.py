"""PyBaMM set up on a BPX file exactly as femcell starts it."""

import os
import sys
import warnings
from pathlib import Path

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import pybamm
from peer_cases import SEI

from femcell.cell.ageing.sei_tafel import SeiTafel
from femcell.materials.bpx.reader import read_bpx


def parameters(path, soc=1.0):
    """PyBaMM would find its own stoichiometries from the voltage limits; femcell takes the file's."""
    with warnings.catch_warnings(action="ignore"):
        values = pybamm.ParameterValues.create_from_bpx(str(path))
    for side, electrode in read_bpx(path).electrodes.items():
        prefixes = ("Primary: ", "Secondary: ") if len(electrode.populations) > 1 else ("",)
        for prefix, population in zip(prefixes, electrode.populations, strict=True):
            low, high = population.material.window
            x = low + (high - low) * (soc if side == "negative" else 1 - soc)
            values[f"{prefix}Initial concentration in {side} electrode [mol.m-3]"] = (
                x * population.material.max_concentration
            )
    return values


SEI_OPTIONS = {"SEI": "reaction limited", "SEI film resistance": "distributed"}


def with_sei(values):
    law = SeiTafel(**{key: value for key, value in SEI.items() if key != "mechanism"})
    values.update(
        {
            "SEI reaction exchange current density [A.m-2]": law.exchange_current,
            "SEI open-circuit potential [V]": law.potential,
            "SEI growth transfer coefficient": law.transfer_coefficient,
            "SEI partial molar volume [m3.mol-1]": law.molar_volume,
            "SEI resistivity [Ohm.m]": 1 / law.conductivity,
            "SEI growth activation energy [J.mol-1]": law.activation_energy,
            "Ratio of lithium moles to SEI moles": 2.0,
            "Initial SEI thickness [m]": 1e-12,
        }
    )
    return values


def points(model, count):
    return {**model.default_var_pts, **dict.fromkeys(("x_n", "x_s", "x_p", "r_n", "r_p"), count)}
