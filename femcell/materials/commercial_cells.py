"""Built-in cells that are on sale, from published teardowns."""

from dataclasses import replace

from femcell.case.functions import Constant, Expression
from femcell.constants import FARADAY
from femcell.materials.cell import Cell, Electrode, Electrolyte, Layer, Population, Thermal
from femcell.materials.library import GRAPHITE, NMC811

CHEN = "published: Chen 2020"


def nmc811_graphite() -> Cell:
    """The LG M50 as Chen 2020 has it, with one material in its anode."""
    ocp = Expression(
        "1.9793 * exp(-39.3631 * x) + 0.2482 - 0.0909 * tanh(29.8538 * (x - 0.1234))"
        " - 0.04478 * tanh(14.9159 * (x - 0.2769)) - 0.0205 * tanh(30.4444 * (x - 0.6103))"
    )
    values = {"ocp": ocp, "max_concentration": 33133.0, "diffusivity": Constant(3.3e-14), "window": (0.0263, 0.9106)}
    graphite = GRAPHITE.overridden(
        values | {"rate_constant": 6.48e-7 / FARADAY, "rate_constant_activation_energy": 35e3}, CHEN
    )
    nmc = replace(NMC811, window=(0.2638, 0.854))
    # Nyman 2008.
    conductivity = Expression("0.1297 * (x / 1000) ** 3 - 2.51 * (x / 1000) ** 1.5 + 3.329 * (x / 1000)")
    diffusivity = Expression("8.794e-11 * (x / 1000) ** 2 - 3.972e-10 * (x / 1000) + 4.862e-10")
    return Cell(
        name="nmc811-graphite",
        negative=Electrode(
            85.2e-6, 0.25, 0.25**1.5, 215.0, (Population("graphite", graphite, 5.86e-6, 3 * 0.75 / 5.86e-6),)
        ),
        separator=Layer(12e-6, 0.47, 0.47**1.5),
        positive=Electrode(
            75.6e-6, 0.335, 0.335**1.5, 0.18, (Population("nmc811", nmc, 5.22e-6, 3 * 0.665 / 5.22e-6),)
        ),
        electrolyte=Electrolyte(1000.0, 0.2594, conductivity, diffusivity),
        area=0.065 * 1.58,
        nominal_capacity_ah=5.0,
        voltage_limits=(2.5, 4.2),
        thermal=Thermal(heat_capacity=42.8, cooling_area=0.00531, heat_transfer_coefficient=10.0),
        sources={"geometry, conductivities, electrolyte, stoichiometries, heat capacity and cooling": CHEN},
    )
