"""The papers' uses of their models: design, and accelerated ageing."""

from runs import listed, run

# Lin's Tables 7.3 (the average of four starts) and 7.4, with the size of their unit.
LIN = {
    "cell.positive.radius": ("Cathode radius, µm", 1e-6, 0.39, 0.95),
    "cell.positive.thickness": ("Cathode thickness, µm", 1e-6, 100.34, 61.12),
    "cell.positive.porosity": ("Cathode porosity", 1, 0.18, 0.17),
    "cell.positive.conductivity": ("Cathode conductivity, S/m", 1, 6.42, 5.18),
    "cell.negative.radius": ("Anode radius, µm", 1e-6, 1.5, 7.08),
    "cell.negative.thickness": ("Anode thickness, µm", 1e-6, 105.26, 60),
    "cell.negative.porosity": ("Anode porosity", 1, 0.33, 0.31),
    "specific_energy": ("Energy, W h/kg", 3600, 100, 86),
    "specific_power": ("Power, W/kg", 1, 2200, 2200),
    "fade": ("Fade at cycle 100, %", 0.01, 60, 20),
}


def lin_design():
    result = run("optimize-lin")
    table = result.tables["optimum"]
    best = table["Design"] == "best"
    rows = [
        (
            name,
            f"{first:g}, then {second:g}",
            ", then ".join(f"{value / size:.4g}" for value in table[key][best]),
            "compared only",
        )
        for key, (name, size, first, second) in LIN.items()
    ]
    notes = """The design for energy, then that for health. Lin's densities and rate constants are lost, so the masses
    are assumed, and the second stage keeps 86% of femcell's own energy. Conductivity costs no mass here. His text
    gives 40% for the first design's fade, and his table 60%."""
    return "Lin: the design of a cell (`optimize-lin`)", rows, " ".join([notes, *result.summary["warnings"]])


def appiah_accelerated():
    result = run("accelerate")
    table, highest = result.tables["acceleration"], result.summary["highest_temperature"] - 273.15
    rows = [
        (
            "Exponent at 25, 35, 45, 55, 60 °C",
            "about 0.5, 0.5, 0.5, then 0.59, 0.63",
            listed(table["z"], ".2f"),
            "predicted",
        ),
        ("Acceleration at 35, 45 °C, in loss", "1.7, 3.6", listed(table["Factor in loss"][1:3], ".2f"), "predicted"),
        ("The same, in cycles", "1.7, 3.6", listed(table["Factor in cycles"][1:3], ".2f"), "predicted"),
        ("Highest temperature with the same mechanism", "45 °C", f"{highest:.0f} °C", "predicted"),
    ]
    notes = """All but one are **missed**. They inherit the errors of `ageing-appiah` above."""
    return "Appiah: accelerated ageing (`accelerate`)", rows, notes


SECTIONS = [lin_design, appiah_accelerated]
