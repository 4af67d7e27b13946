"""The cell-scale figures. Each section returns its title, its rows, and what explains its misses."""

import numpy as np
from runs import (
    CALIBRATED,
    CAPACITY,
    COMPARED,
    appiah_measured,
    appiah_shares,
    chen_storage,
    fu_deposit,
    in_order,
    lin_sei_share,
    listed,
    near,
    predicted,
    retention,
    run,
    silicon_measured,
)

import femcell
from femcell.constants import FARADAY, HOUR
from femcell.materials.cells import load_cell


def lin():
    result = run("ageing-lin")
    kept = retention(result)
    rates = [(kept[first] - kept[last]) / (last - first) * 100 for first, last in ((0, 50), (100, 300), (800, 899))]
    solid = result.cycles["Cathode solid fraction"][-1]
    rows = [
        ("Lithium in SEI at cycle 250", "7%", f"{lin_sei_share(result):.1f}%", CALIBRATED),
        ("Cathode solid fraction at cycle 900, from 0.297", "0.279", f"{solid:.3f}", CALIBRATED),
        (
            "Fade in the first stage, taken as 100 cycles",
            "about 10%",
            f"{100 - kept[99]:.1f}%",
            predicted(near(100 - kept[99], 10, points=3)),
        ),
        (
            "Fade per 100 cycles: early, middle, late",
            "fast, slow, fast again",
            listed(rates, ".1f", " points"),
            predicted(min(rates[0], rates[2]) > 1.5 * rates[1]),
        ),
    ]
    notes = """Lin's rate constants are lost. The acid attacks within the step that makes it, so the cathode loses
    material while it is nearly empty. At first the lithium that went into the SEI leaves it room to spare. The third
    stage begins when it can no longer hold the rest. The attack's rate is assumed with that in view. The first stage
    is too small, since its 7% of SEI also uses up the anode's spare lithium."""
    return "Lin: LMO/graphite (`ageing-lin`)", rows, notes


def appiah():
    rows, cycles = [], np.arange(1, 401)
    for celsius in (25, 60):
        ours, measured = (
            retention(run("ageing-appiah", f"temperature={celsius} degC")),
            appiah_measured(celsius, cycles),
        )
        theirs, found = (listed(curve[[99, 199, 399]], ".1f", "%") for curve in (measured, ours))
        error = np.abs(ours - measured).max()
        name = f"Retention at {celsius} °C, cycles 100, 200, 400"
        rows.append((name, theirs, f"{found}; at most {error:.1f} points off", predicted(error <= 3.5)))
    for celsius, theirs in ((25, (53, 20, 27)), (60, (36, 16, 48))):
        ours = appiah_shares(f"temperature={celsius} degC")
        name = f"Shares of SEI, CEI, Mn at {celsius} °C"
        rows.append((name, listed(theirs, "d", "%"), listed(ours, ".0f", "%"), predicted(near(ours, theirs, points=5))))
    fades = [
        100 - retention(run("ageing-appiah", f"protocol.2=Discharge at {rate}C until 3.0 V"))[-1] for rate in (1, 2, 3)
    ]
    high = 100 - retention(run("appiah-high-voltage"))[-1]
    rows += [
        ("Fade at 1, 2, 3C", "18, 24, 30%", listed(fades, ".1f", "%"), predicted(near(fades, (18, 24, 30), points=3))),
        ("Fade when charged to 4.5 V", "more than at 4.2 V", f"{high:.1f}%", COMPARED),
    ]
    notes = """The film rates are Appiah's, per second as printed. The manganese rate and its activation energy are
    calibrated to his cathode's final diffusivities, which he fitted to these same cells, so the two curves are no
    blind prediction. The shares are his model's and not measured, and he does not say how he splits them. Here a share
    is the fade that a mechanism causes alone, and manganese takes nearly all: it slows diffusion from the first
    cycle on, while the films draw on the spare lithium that his windows give the anode."""
    return "Appiah: LMO/graphite (`ageing-appiah`)", rows, notes


def fu():
    measured = {(25, 90, 4): 56.7, (15, 80, 4): 35.6, (5, 70, 4): 25.5, (25, 90, 3): 42.4, (25, 90, 2): 37.1}
    ours, rows = {condition: fu_deposit(*condition) for condition in measured}, []
    for (low, high, rate), theirs in measured.items():
        value = ours[low, high, rate]
        role = predicted(near(value, theirs, share=0.25)) if rows else CALIBRATED
        rows.append(
            (
                f"Deposit, {low}–{high}% SOC, {rate}C",
                f"{theirs} µm",
                f"{value:.1f} µm ({value / theirs - 1:+.0%})",
                role,
            )
        )
    held = run("ageing-fu").cycles["Equilibrium capacity [A.h]"]
    stored = run("self-discharge-fu").tables["sweep"]["lithium_lost_ah"]
    rows += [
        (
            "Equilibrium capacity, cycles 1 and 600",
            "falls",
            listed(held[[0, -1]], ".2f", " A h"),
            predicted((np.diff(held) < 0).all()),
        ),
        ("Lithium lost in 50 days at 0, 25, 50 °C", "plotted only", listed(stored, ".1f", " A h"), COMPARED),
    ]
    notes = """The aim is 25%; the measured deposits scatter by 7 to 24%. Fu gives no open-circuit potentials, so Smith
    and Wang's stand in, and a Tafel rate with αn = 1.4 changes by a quarter for every 4 mV of anode potential. That
    substitution makes the self-discharge far too fast for a real cell. The kinetics and Table 6 are as published, but
    for the deposit's molar volume, which is calibrated to five times his. The radius is an ordinary graphite's, and
    was taken with these figures known: with Table 5's 1 µm, 2C is 34% off. The effect of rate stays too weak, as Fu
    finds of his own model, because a slower charge has less overpotential but lasts longer. Slower kinetics would mend
    it, and put the windows off by half, since the voltage limit then cuts the upper one short."""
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
    own_layers = [
        chen_storage(
            soc, celsius, f"ageing.0.inner_thickness={graphite} nm", f"ageing.0.inner_thickness_silicon={silicon} nm"
        )
        for soc, celsius, graphite, silicon in ((100, 25, 2.809, 2.846), (50, 10, 2.803, 2.823), (50, 45, 2.831, 2.851))
    ]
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
    rows = [
        ("Loss after 300 days at 50% SOC, 25 °C", "8%", f"{by_soc[1]:.1f}%", CALIBRATED),
        *(
            (name, listed(theirs, "d", "%"), listed(ours, ".1f", "%"), predicted(near(ours, theirs, points=points)))
            for name, theirs, ours, points in (
                ("At 20, 50, 100% SOC", (5, 8, 13), by_soc, 1),
                ("At 10, 25, 45 °C", (5, 8, 13), by_temperature, 1),
                ("SEI's share at cycle 400 for 0.1, 0.5, 1, 2C", (89, 86, 84, 83), shares, 5),
            )
        ),
        (
            "At 100% SOC, 10 °C, 45 °C, each with its own inner layer",
            "13, 5, 13%",
            listed(own_layers, ".1f", "%"),
            COMPARED,
        ),
        (
            "Filling of silicon, graphite at 25% SOC in charge",
            "silicon first",
            listed(early, ".2f"),
            predicted(early[0] > early[1]),
        ),
        ("The same in discharge", "silicon last", listed(late, ".2f"), predicted(late[0] > late[1])),
    ]
    notes = """One prefactor is calibrated. Chen fits a barrier to each condition (Table 4), and those are used here,
    so these are no blind predictions: his law has no temperature in it, and little state of charge. His barrier at 20%
    is read as 2.25 eV; the printed 2.35 gives 2.1%. The inner layer's share has an illegible exponent. The example is
    one cell, with one inner layer at the start. Table 4 also gives each condition a layer of its own, up to 1% thicker,
    which mends 45 °C and spoils 100% SOC."""
    return "Chen: NCA against graphite and silicon (`storage-chen`, `ageing-chen`)", rows, notes


def dasari():
    def lost(*overrides):
        return 1e3 * run("ageing-dasari", *overrides).summary["lithium_lost_ah"]

    rows = []
    for name, theirs, top in (("nca", 0.85, 1.0), ("nmc", 0.98, 0.975)):
        result, cathode = run("ageing-dasari", f"cell.parameters=dasari-{name}"), load_cell(f"dasari-{name}").positive
        sites = (
            cathode.thickness
            * cathode.populations[0].volume_fraction
            * cathode.populations[0].material.max_concentration
        )
        ours, kept = result.cycles[CAPACITY][-1] / (top * sites * FARADAY / HOUR), result.summary["capacity_retention"]
        rows += [
            (
                f"Relative capacity at cycle 2000, {name.upper()}",
                f"{theirs}",
                f"{ours:.2f}",
                predicted(near(ours, theirs, share=0.05)),
            ),
            ("Its retention", "unchanged by cycling", f"{100 * kept:.2f}%", predicted(kept > 0.99)),
        ]
    sizes = [lost(f"cell.negative.radius={radius} um") for radius in (0.1, 1, 4)]
    pores = [lost(f"cell.negative.porosity={porosity}") for porosity in (0.4, 0.55)]
    rates = [lost(f"protocol.2=Discharge at {rate}C until 3.1 V") for rate in (0.5, 2)]
    rows += [
        (
            "Lithium lost with Si of 0.1, 1, 4 µm",
            "rising with size",
            listed(sizes, ".0f", " mA h"),
            predicted(in_order(sizes)),
        ),
        ("With anode porosity 0.40, 0.55", "negligible", listed(pores, ".0f", " mA h"), predicted(np.ptp(pores) < 130)),
        ("With discharge at 0.5C, 2C", "negligible", listed(rates, ".0f", " mA h"), predicted(np.ptp(rates) < 130)),
    ]
    notes = """Nothing is calibrated. A relative capacity is against the cathode's sites, and "negligible" is under 1%
    of the NCA cell. The anode is ten times the cathode, and stays near 0.4 V, where this side reaction all but stops.
    The paper gives no potentials and no starting state. Any start of the silicon from 0.15 to 0.7 gives NMC 0.98 to
    1.01; an empty one gives 0.85. The NCA potential that stands in (Kim 2011) cannot be charged below 0.25, which
    caps that cell at 0.75."""
    return "Dasari: silicon against NCA or NMC (`ageing-dasari`)", rows, notes


def silicon():
    cycle, results = (
        np.arange(1, 501),
        {name: run(f"silicon-{name}") for name in ("bare", "polydopamine", "cross-linked")},
    )
    kept, rows = {name: retention(result) for name, result in results.items()}, []
    for name, theirs in (("bare", "32, 14%"), ("polydopamine", "13, 4%")):
        measured, cycles = silicon_measured(name, cycle), results[name].cycles
        error = np.sqrt(np.mean((kept[name] - measured) ** 2))
        ours = f"{kept[name][-1]:.1f}%; {error:.1f} points RMS over all cycles"
        lost = [cycles[f"Material lost to {cause} [A.h]"][-1] for cause in ("contact-loss", "adhesion-isolation")]
        shares = listed(100 * np.array(lost) / cycles["Equilibrium capacity [A.h]"][0], ".0f", "%")
        rows += [
            (
                f"Retention at cycle 500, {name}",
                f"{measured[-1]:.1f}%",
                ours,
                CALIBRATED if name == "bare" else predicted(error <= 3),
            ),
            ("Lost to contact, to isolation", theirs, shares, COMPARED),
        ]
    retained = 100 * run("silicon-adhesion").tables["sweep"]["capacity_retention"][[0, 3, 4, 5, 6]]
    best, exponents = kept["cross-linked"][-1], run("silicon-peukert").tables["sweep"]["peukert_exponent"]
    rows += [
        (
            "Retention at cycle 500, cross-linked",
            "the best of the three",
            f"{best:.1f}%",
            predicted(best > kept["polydopamine"][-1]),
        ),
        (
            "Retention at 1, 2, 2.5, 4, 8 times the adhesion",
            "no gain beyond 2.5",
            listed(retained, ".0f", "%"),
            predicted(retained[-1] - retained[2] < 3),
        ),
        (
            "Peukert exponent: bare, polydopamine, cross-linked",
            "clearly falling",
            listed(exponents, ".4f"),
            predicted(exponents[0] - exponents[2] > 0.01),
        ),
    ]
    notes = """The work of adhesion and two rates are fitted to the bare collector alone. The treated ones change only
    the work, in the ratio of the peel strengths, and add the interlayer. Every cycle takes the fresh electrode's
    stress, as in his eqs. 6.12 and 6.27. With Appiah's kinetics and 30 nm particles, nothing but lost material limits
    the capacity at these rates. So his 12% for the SEI's resistance and 11% for charge transfer do not appear, and
    Peukert's exponent stays near one. The gain from adhesion flattens beyond 2.5 times, but does not end."""
    return "Appiah: silicon on its collector (`silicon-bare`)", rows, notes


SECTIONS = [lin, appiah, fu, chen, dasari, silicon]
