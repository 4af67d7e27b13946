"""The cell-scale figures. Each section returns its title, its rows, and what explains its misses."""

import numpy as np
from runs import (
    CAPACITY,
    appiah_measured,
    appiah_shares,
    chen_storage,
    fu_deposit,
    in_order,
    lin_sei_share,
    listed,
    retention,
    run,
    silicon_measured,
)

import femcell

CALIBRATED, PREDICTED = "calibrated", "predicted"


def lin():
    result = run("ageing-lin")
    kept = retention(result)
    rates = [(kept[first] - kept[last]) / (last - first) * 100 for first, last in ((0, 50), (300, 500), (800, 899))]
    rows = [
        ("Lithium in SEI at cycle 250", "7%", f"{lin_sei_share(result):.1f}%", CALIBRATED),
        (
            "Cathode solid fraction at cycle 900, from 0.297",
            "0.279",
            f"{result.cycles['Cathode solid fraction'][-1]:.3f}",
            CALIBRATED,
        ),
        ("Fade in the first stage, taken as 100 cycles", "about 10%", f"{100 - kept[99]:.1f}%", PREDICTED),
        (
            "Fade per 100 cycles: early, middle, late",
            "fast, slow, fast again",
            listed(rates, ".1f", " points"),
            PREDICTED,
        ),
    ]
    third = "shows" if rates[2] > 1.1 * rates[1] else "**misses**"
    notes = f"""Lin's rate constants are lost. The model {third} his third stage, in which fade speeds up again once
    the cathode can no longer hold the cyclable lithium. Here lost material takes its lithium with it, and acid costs
    the anode lithium too, so the cathode nears that limit only slowly."""
    return "Lin: LMO/graphite (`ageing-lin`)", rows, notes


def appiah():
    curves = {celsius: retention(run("ageing-appiah", f"temperature={celsius} degC")) for celsius in (25, 60)}
    rows, cycles = [], np.arange(1, 401)
    for celsius, role in ((25, CALIBRATED), (60, PREDICTED)):
        measured, name = appiah_measured(celsius, cycles), f"at {celsius} °C"
        rows.append(
            (
                f"Retention {name}, cycles 100, 200, 400",
                *(listed(c[[99, 199, 399]], ".1f", "%") for c in (measured, curves[celsius])),
                role,
            )
        )
        rows.append(
            (f"Largest error {name}", "aim: 3 points", f"{np.abs(curves[celsius] - measured).max():.1f} points", role)
        )
    rows.append(
        ("Shares of SEI, CEI, Mn at 25 °C", "53, 20, 27%", listed(appiah_shares(), ".0f", "%"), "SEI to CEI calibrated")
    )
    rows.append(
        ("The same at 60 °C", "36, 16, 48%", listed(appiah_shares("temperature=60 degC"), ".0f", "%"), PREDICTED)
    )
    fades = [
        100 - retention(run("ageing-appiah", f"protocol.2=Discharge at {rate}C until 3.0 V"))[-1] for rate in (1, 2, 3)
    ]
    rows.append(("Fade at 1, 2, 3C", "18, 24, 30%", f"{listed(fades, '.1f', '%')}, {in_order(fades)}", PREDICTED))
    notes = """The two film rates are calibrated at 25 °C. **The 60 °C curve is missed.** With Appiah's activation
    energies the films grow only about five times faster there, and his manganese law stops at 7.6% of the cathode,
    so no rates that fit 25 °C can lose three quarters of the capacity. First-order films lose lithium almost
    linearly, which misses the early drop and the exponent near 0.5. The films count cycles here; counted per second,
    as printed, they put the rates in the wrong order, so that order is not a blind prediction. A share is the fade
    that a mechanism causes alone."""
    return "Appiah: LMO/graphite (`ageing-appiah`)", rows, notes


def fu():
    measured = {(25, 90, 4): 56.7, (15, 80, 4): 35.6, (5, 70, 4): 25.5, (25, 90, 3): 42.4, (25, 90, 2): 37.1}
    ours, rows = {condition: fu_deposit(*condition) for condition in measured}, []
    for (low, high, rate), theirs in measured.items():
        value, role = ours[low, high, rate], CALIBRATED if not rows else PREDICTED
        rows.append(
            (
                f"Deposit, {low}–{high}% SOC, {rate}C",
                f"{theirs} µm",
                f"{value:.1f} µm ({value / theirs - 1:+.0%})",
                role,
            )
        )
    by_window, by_rate = (
        [ours[key] for key in keys]
        for keys in (((5, 70, 4), (15, 80, 4), (25, 90, 4)), ((25, 90, 2), (25, 90, 3), (25, 90, 4)))
    )
    rows.append(
        ("Order by window; by rate", "rising; rising", f"{in_order(by_window)}; {in_order(by_rate)}", PREDICTED)
    )
    notes = """The aim is 25% on the four predictions. Fu gives no open-circuit potentials, so Smith and Wang's stand
    in, and a Tafel rate with αn = 1.4 changes by a quarter for every 4 mV of anode potential: that substitution
    decides the misses. With these potentials Fu's exchange current dries the anode out before cycle 600, so a fifth
    of it is assumed, and the deposit's molar volume is calibrated. It comes out about thirty times Fu's, and is a
    fitting constant, not a physical volume. **The effect of rate is too weak**: a slower charge has less overpotential
    but lasts longer, and the two nearly cancel. Their order rests on the assumed cooling and on keeping the published
    charged end of the anode's window; with its discharged end kept instead, 2C and 3C change places."""
    return "Fu: NMC pouch cell (`ageing-fu`)", rows, notes


def _chen_sei_share(rate, barrier, thickness, graphite, silicon):
    ageing = [f"ageing.0.barrier={barrier}", f"ageing.0.inner_thickness={thickness} nm"]
    ageing += [f"ageing.1.rate={graphite}e-10", f"ageing.1.rate_silicon={silicon}e-10"]
    cycles = run("ageing-chen", f"protocol.3=Discharge at {rate}C until 2.7 V", *ageing).cycles
    return 100 * cycles["Lithium lost to sei-tunnelling [A.h]"][-1] / cycles["Lithium lost [A.h]"][-1]


def _silicon_filling(protocol, soc):
    """The stoichiometries of silicon and graphite after a protocol, and silicon's share of the lithium."""
    case = {"study": "cell", "protocol": protocol, "cell": {"parameters": "chen-nca", "initial_soc": soc}}
    table = femcell.run(case).tables["profiles"]
    return [table["Stoichiometry"][table["Population"] == name].mean() for name in ("silicon", "graphite")]


def chen():
    by_soc = [chen_storage(soc, 25) for soc in (20, 50, 100)]
    by_temperature = [chen_storage(50, 10), by_soc[1], chen_storage(50, 45)]
    table_4 = [
        (0.1, 2.19, 2.688, 1.095, 4.689),
        (0.5, 2.158, 2.688, 1.211, 5.317),
        (1, 2.153, 2.688, 1.593, 5.687),
        (2, 2.124, 2.668, 2.103, 6.973),
    ]
    shares = [_chen_sei_share(*row) for row in table_4]
    early, late = (
        _silicon_filling(["Charge at 0.3C until 25% SOC"], 0),
        _silicon_filling(["Discharge at 0.5C until 25% SOC"], 1),
    )
    fitted = "predicted, from Chen's fitted barriers"
    rows = [
        ("Loss after 300 days at 50% SOC, 25 °C", "8%", f"{by_soc[1]:.1f}%", CALIBRATED),
        ("At 20, 50, 100% SOC", "5, 8, 13%", f"{listed(by_soc, '.1f', '%')}, {in_order(by_soc)}", fitted),
        ("At 10, 25, 45 °C", "5, 8, 13%", f"{listed(by_temperature, '.1f', '%')}, {in_order(by_temperature)}", fitted),
        ("SEI's share at cycle 400 for 0.1, 0.5, 1, 2C", "89, 86, 84, 83%", listed(shares, ".0f", "%"), fitted),
        ("Filling of silicon, graphite at 25% SOC in charge", "silicon first", listed(early, ".2f"), PREDICTED),
        ("The same in discharge", "silicon last", listed(late, ".2f"), PREDICTED),
    ]
    notes = """One prefactor is calibrated. Chen fits a barrier to each condition (Table 4), and those are used here,
    so the order is not a blind prediction: his law has no temperature in it, and little state of charge. **The spread
    is too small**, because the loss grows only as the logarithm of the tunnelling rate."""
    return "Chen: NCA against graphite and silicon (`storage-chen`, `ageing-chen`)", rows, notes


def dasari():
    def lost(*overrides):
        return 1e3 * run("ageing-dasari", *overrides).summary["lithium_lost_ah"]

    rows = []
    for name, theirs in (("nca", "0.85"), ("nmc", "0.98")):
        result = run("ageing-dasari", f"cell.parameters=dasari-{name}")
        nominal = abs(result.timeseries["Current [A]"][0])
        ours = (
            f"{result.cycles[CAPACITY][-1] / nominal:.2f} of nominal, {result.summary['capacity_retention']:.4f} "
            "of cycle 1"
        )
        rows.append(
            (f"Relative capacity at cycle 2000, {name.upper()}", f"{theirs}, unchanged by cycling", ours, PREDICTED)
        )
    sizes = [lost(f"cell.negative.radius={radius} um") for radius in (0.1, 1, 4)]
    pores = [lost(f"cell.negative.porosity={porosity}") for porosity in (0.4, 0.55)]
    rates = [lost(f"protocol.2=Discharge at {rate}C until 3.1 V") for rate in (0.5, 2)]
    rows.append(("Lithium lost with Si of 0.1, 1, 4 µm", "rising with size", listed(sizes, ".2f", " mA h"), PREDICTED))
    rows.append(("With anode porosity 0.40, 0.55", "negligible", listed(pores, ".2f", " mA h"), PREDICTED))
    rows.append(("With discharge at 0.5C, 2C", "negligible", listed(rates, ".2f", " mA h"), PREDICTED))
    notes = """Nothing is calibrated. The anode is ten times the cathode, and stays near 0.5 V, where this side reaction
    all but stops; so, as in the paper, the cells barely fade (they hold over 10 A h). The law is scaled by the local
    1C current, which cancels the particles' area, and size acts only through overpotential. The relative capacity
    is set by the voltage window and the substituted potentials, not by ageing."""
    return "Dasari: silicon against NCA or NMC (`ageing-dasari`)", rows, notes


def silicon():
    cycle, results = (
        np.arange(1, 501),
        {name: run(f"silicon-{name}") for name in ("bare", "polydopamine", "cross-linked")},
    )
    kept, rows = {name: retention(result) for name, result in results.items()}, []
    for name, role in (("bare", CALIBRATED), ("polydopamine", PREDICTED)):
        measured, cycles = silicon_measured(name, cycle), results[name].cycles
        error = kept[name] - measured
        rows += [
            (f"Retention at cycle 500, {name}", f"{measured[-1]:.1f}%", f"{kept[name][-1]:.1f}%", role),
            (
                "Error over 500 cycles: RMS, largest",
                "aim: 5 points",
                listed([np.sqrt(np.mean(error**2)), np.abs(error).max()], ".1f", " points"),
                role,
            ),
        ]
        lost = [cycles[f"Material lost to {cause} [A.h]"][-1] for cause in ("contact-loss", "adhesion-isolation")]
        shares = listed(100 * np.array(lost) / cycles["Equilibrium capacity [A.h]"][0], ".0f", "%")
        rows.append(
            ("Lost to contact, to isolation", "32, 14%" if name == "bare" else "13, 4%", shares, "compared only")
        )
    retained = 100 * run("silicon-adhesion").tables["sweep"]["capacity_retention"][[0, 3, 4, 5, 6]]
    rows += [
        (
            "Retention at cycle 500, cross-linked",
            "the best of the three",
            f"{kept['cross-linked'][-1]:.1f}%",
            PREDICTED,
        ),
        (
            "Retention at 1, 2, 2.5, 4, 8 times the adhesion",
            "no gain beyond 2.5",
            listed(retained, ".0f", "%"),
            PREDICTED,
        ),
    ]
    notes = """The work of adhesion and two rates are fitted to the bare collector alone. The treated ones change only
    the work, in the ratio of the peel strengths, and add the interlayer. As material is lost, the rest carries more
    current and more stress, so the model's fade speeds up where the measured fade slows. Appiah's 12% for the SEI's
    resistance and 11% for charge transfer are **missed**: with his kinetics, neither limits the capacity at 1C.
    The gain from adhesion flattens beyond 2.5 times, but does not end."""
    return "Appiah: silicon on its collector (`silicon-bare`)", rows, notes


SECTIONS = [lin, appiah, fu, chen, dasari, silicon]
