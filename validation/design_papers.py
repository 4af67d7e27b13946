"""The papers' uses of their models: design, and accelerated ageing."""

from runs import CALIBRATED, COMPARED, listed, near, predicted, run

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
            predicted(near(table[key][best] / size, (first, second), share=0.15))
            if key == "specific_energy"
            else COMPARED,
        )
        for key, (name, size, first, second) in LIN.items()
    ]
    notes = """The design for energy, then that for health, both charged to 4.0 V. Lin's densities and rate constants
    are lost, so the masses are assumed, and the second stage keeps 86% of femcell's own energy. Conductivity costs no
    mass here. His text gives 40% for the first design's fade, and his table 60%."""
    return "Lin: the design of a cell (`optimize-lin`)", rows, " ".join([notes, *result.summary["warnings"]])


def appiah_accelerated():
    result = run("accelerate")
    table, highest = result.tables["acceleration"], result.summary["highest_temperature"] - 273.15
    factors = table["Factor in cycles"][1:3]
    rows = [
        (
            "Exponent at 25, 35, 45, 55, 60 °C",
            "about 0.5, 0.5, 0.5, then 0.59, 0.63",
            listed(table["z"], ".2f"),
            predicted(near(table["z"], (0.5, 0.5, 0.5, 0.59, 0.63), points=0.06)),
        ),
        (
            "Cycles saved at 35, 45 °C, as a factor",
            "1.7, 3.6",
            listed(factors, ".2f"),
            predicted(near(factors, (1.7, 3.6), share=0.15)),
        ),
        (
            "Highest temperature with the same mechanism",
            "45 °C",
            f"{highest:.0f} °C",
            predicted(near(highest, 45, points=1)),
        ),
    ]
    notes = """A factor compares the cycles that reach the loss of 400 cycles at 25 °C. Appiah's exponents are fits to
    his own simulation. Here the manganese loss, which is linear in time, raises the exponent from 35 °C on."""
    return "Appiah: accelerated ageing (`accelerate`)", rows, notes


def lin_vehicle():
    electric, rules, improved = (
        run("vehicle", f"vehicle.control={name}").summary for name in ("electric", "rules", "improved-rules")
    )
    energy, socs = (
        improved["battery_energy"] / 1e6,
        [100 * one["soc_after_a_pass"] for one in (electric, rules, improved)],
    )
    gains, life = (
        [100 * (one["range"] / electric["range"] - 1) for one in (rules, improved)],
        run("vehicle-life").tables["sweep"],
    )
    kept = 100 * life["capacity_retention"]
    rows = [
        (
            "Energy of a pass: electric, rules",
            "5.72, 4.25 MJ",
            listed([one["battery_energy"] / 1e6 for one in (electric, rules)], ".2f", " MJ"),
            CALIBRATED,
        ),
        ("With the improved rules", "4.22 MJ", f"{energy:.2f} MJ", predicted(near(energy, 4.22, share=0.05))),
        (
            "Lead-acid SOC after a pass, all three",
            "68, 80, 81%",
            listed(socs, ".0f", "%"),
            predicted(near(socs, (68, 80.4, 80.8), points=3)),
        ),
        (
            "Gain in range: rules, improved",
            "65, 68%",
            listed(gains, ".0f", "%"),
            predicted(near(gains, (64.75, 68.3), share=0.15)),
        ),
        (
            "LMO capacity after 400 trips: electric, rules",
            "longer life is claimed",
            listed(kept, ".1f", "%"),
            predicted(kept[1] > kept[0]),
        ),
    ]
    notes = """All of Lin's figures are simulated. His equations and maps are lost, and most parameters are assumed;
    the rolling force and one loss of the motor are calibrated. Saving 26% of the energy gives 35% more range, so the
    rest of his gain is lead-acid's rate effect, whose exponent is assumed here."""
    return "Lin: the hydraulic-electric truck (`vehicle`, `vehicle-life`)", rows, notes


SECTIONS = [lin_design, lin_vehicle, appiah_accelerated]
