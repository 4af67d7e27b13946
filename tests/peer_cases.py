"""The cases that femcell and PyBaMM are both run on. benchmarks/peer_curves.py stores PyBaMM's answers."""

from support import CYCLE, cell_case, write_bpx

# PyBaMM's reaction-limited SEI has one electron in its exponent.
SEI = {
    "mechanism": "sei-tafel",
    "exchange_current": 1.5e-6,
    "potential": 0.4,
    "transfer_coefficient": 0.5,
    "electrons": 1,
    "molar_volume": 9.585e-5,
    "conductivity": 5e-6,
}


def blended(data):
    """Beside the graphite, a second material of another size, capacity and potential."""
    electrode = data["Parameterisation"]["Negative electrode"]
    shared = {
        key: electrode.pop(key) for key in ("Thickness [m]", "Porosity", "Transport efficiency", "Conductivity [S.m-1]")
    }
    graphite = electrode | {"Surface area per unit volume [m-1]": 240000}
    silicon = electrode | {
        "Particle radius [m]": 1e-6,
        "Surface area per unit volume [m-1]": 60000,
        "Maximum concentration [mol.m-3]": 200000,
        "Diffusivity [m2.s-1]": 1e-15,
        "OCP [V]": "0.45 - 0.5 * x + 0.8 * exp(-25 * x)",
    }
    data["Parameterisation"]["Negative electrode"] = shared | {"Particle": {"graphite": graphite, "silicon": silicon}}


CASES = {
    "cold": lambda _: cell_case(temperature="5 degC", protocol=["Discharge at 2C until 3.0 V"]),
    "blend": lambda folder: cell_case(cell={"parameters": write_bpx(folder / "blend.json", blended)}),
    "lumped": lambda _: cell_case(protocol=["Discharge at 2C until 3.0 V"], cell={"thermal": "lumped"}),
    "power": lambda _: cell_case(protocol=["Discharge at 12 W until 3.0 V"]),
    "half": lambda _: cell_case(protocol=["Discharge at 1C until 3.3 V"], cell={"half_cell": "positive"}),
    "sei": lambda _: cell_case(protocol=CYCLE, cycles=5, ageing=[SEI]),
}
