"""The sections that show a run's tables, the most telling first."""

from typing import Any

import numpy as np

from femcell.constants import CAPACITY, Table
from femcell.homogenize.swelling import HOOP
from femcell.report.figures import (
    analysis_plots,
    calibration_plots,
    closure_plots,
    contact_plots,
    electrode_plots,
    impedance_plots,
    plots,
    sweep_plots,
    vehicle_plots,
)
from femcell.report.page.section import Section, listing, plot
from femcell.report.quantities import PLOTTED, Swept, added_keys, declared, error_text, swept_keys

type Tables = dict[str, Table]

_LISTED = {
    "fit": "Fitted values with 95% intervals, in SI units",
    "misses": "RMS misses, as shares",
    "acceleration": "loss = k N^z",
    "optimum": "The designs found, in SI units",
    "intensity": "Stress intensity along the crack fronts, when it was largest",
    "scatter": "Mean and scatter over the seeds, in SI units",
    "samples": "The samples, in SI units",
}


def _convergence(table: Table) -> Section:
    key = "Estimated relative error"
    section = listing("Estimated errors, in SI units", table | {key: np.array([error_text(one) for one in table[key]])})
    section.text = (
        f"The results are those of the first column, and the others are finer runs of the same case. {section.text}"
    )
    return section


def _sweep(tables: Tables, keys: Swept) -> list[Section]:
    sweep, sections, plotted = tables["sweep"], [], [*added_keys(tables), *PLOTTED]
    if "critical" in tables and len(keys) == 2:
        caption = "Each mark is one solved particle. On the line, its stress intensity just meets the toughness."
        sections += plot(
            "safe-map", "Which particles crack", sweep_plots.safe_map(sweep, tables["critical"], keys), caption
        )
    caption = f"The results that change most tellingly with {next(iter(keys))}. Each mark is one run."
    sections += plot("sweep", "The sweep", sweep_plots.results(sweep, keys, plotted, declared(tables)), caption)
    if "critical" in tables:
        sections.append(listing("Where the stress intensity meets the toughness, in SI units", tables["critical"]))
    results = [key for key in plotted if key in sweep][: sweep_plots.MAX_PANELS]
    columns = ("point", *keys, "status", *results, "reason")
    return [*sections, listing("Its points, in SI units", {key: sweep[key] for key in columns})]


def _analyses(tables: Tables) -> list[Section]:
    sections = []
    if "diagnosis" in tables:
        drawing = analysis_plots.diagnosis(tables["diagnosis"], tables.get("forecast"))
        caption = "The loss that runs closest to the fade is its likely cause. Bars are 95% intervals."
        sections += plot(
            "diagnosis", "What was lost", drawing, caption + " Dashed lines are extrapolated." * ("forecast" in tables)
        )
    if "acceleration" in tables:
        caption = "Where ln k leaves the line, or z changes, another mechanism takes over, and a hot test misleads."
        sections += plot(
            "acceleration", "Fade against temperature", analysis_plots.arrhenius(tables["acceleration"]), caption
        )
    if "optimum" in tables:
        caption = "Dots are the designs tried, and stars each stage's best. The edge of a cloud shows the trade-off."
        sections += plot(
            "optimum", "The trade-off", analysis_plots.trade_off(tables["designs"], tables["optimum"]), caption
        )
    if "checkups" in tables:
        caption = "Circles are the data, and lines the one set of parameters."
        left_out = " Dashed lines were predicted without that condition." * ("Left out" in tables["checkups"])
        fade = calibration_plots.capacities(tables["checkups"])
        sections += plot("calibration", "Capacity in each condition", fade, caption + left_out)
        sections += plot("modes", "Resistance and the modes", calibration_plots.modes(tables["checkups"]), caption)
    if "predictions" in tables:
        caption = "The 95% band holds the parameters' uncertainty and the model's usual miss, but no new mechanism."
        sections += plot("predictions", "Predictions", calibration_plots.predictions(tables["predictions"]), caption)
    if "comparison" in tables:
        caption = "Circles are the data, and lines the fit. A gap that persists is something that the model lacks."
        caption += " Dotted lines are before the fit." * ("fit" in tables)
        sections += plot("fit", "The fit", analysis_plots.comparison(tables["comparison"]), caption)
    return sections


def _cracks_and_fade(tables: Tables) -> list[Section]:
    sections, cycles = [], tables.get("cycles", {})
    if "crack_costs" in tables:
        caption = (
            "The fresh cell, from full or empty to its voltage limit, against the same cell without these cracks. "
            "A negative loss is a gain: a wetted crack also adds area, and shortens the way for lithium."
        )
        sections += plot(
            "crack-costs", "What the cracks cost the cell", closure_plots.costs(tables["crack_costs"]), caption
        )
    if "contact_gains" in tables:
        caption = "The fresh cell, with its cracks. Adhesion counts most where little pressure holds the contacts."
        drawing = contact_plots.gains(tables["contact_gains"])
        sections += plot("contact-gains", "What adhesion and pressure buy", drawing, caption)
    if "cracking" in tables:
        caption = "Cracks first add area. Grains that lose their path to the carbon then take theirs with them."
        sections += plot("cracking", "Cracking against the charge", closure_plots.cracking(tables["cracking"]), caption)
    if "windows" in tables:
        caption = "What one cycle between two stoichiometries does. Each line starts from one lowest stoichiometry."
        sections += plot("windows", "Against the window", closure_plots.windows(tables["windows"]), caption)
    if "closure_run" in tables:
        caption = "A cell's sphere, with this run's area, diffusion length and isolation, under the same protocol."
        drawing = closure_plots.repeated(tables["timeseries"], tables["closure_run"])
        sections += plot("closure", "The closure", drawing, caption)
    if "rates" in tables:
        caption = "Discharges of the cell as the run left it. Peukert's law is a straight line, and steeper is worse."
        sections += plot("rates", "Capacity against rate", plots.rates(tables["rates"]), caption)
    if len(cycles.get("Cycle", ())) > 1 and "drive" not in tables:
        caption = "What each cycle's discharge delivers."
        caption += " The gap to the dashed line is what cracks cost." * ("uncracked_cycles" in tables)
        caption += " The gap to the dotted line is resistance, and its fall is lost lithium and material." * (
            "Equilibrium capacity [A.h]" in cycles
        )
        sections += plot("capacity", "Capacity", plots.capacity(tables), caption)
    if "uncracked_timeseries" in tables:
        drawing = plots.crack_cost(tables["timeseries"], tables["uncracked_timeseries"])
        caption = "Both cells in their last cycle, when the cracks are deepest, and the voltage that the cracks cost."
        sections += plot("cracks", "The cell with and without the crack", drawing, caption)
    if "Lithium lost [A.h]" in cycles and len(cycles["Cycle"]) > 1:
        caption = (
            "The highest line is the mechanism that costs most. A window that drifts shows the electrodes slipping."
        )
        sections += plot("ageing", "Ageing", plots.ageing(cycles), caption)
    caption = "The mean and the deepest crack of each electrode. One that steepens is near to running through."
    return sections + plot("crack-growth", "Crack growth", plots.crack_depths(cycles), caption)


def _impedance(tables: Tables) -> list[Section]:
    caption = (
        "Of the rested cell. From the left of the Nyquist plot: the electrolyte and contacts, the arcs of reactions "
        "and films, and the tail of diffusion. An arc that widens has lost area or gained film."
    )
    drawing = impedance_plots.spectra(tables["impedance"], tables.get("uncracked_impedance"))
    return plot("impedance", "Impedance", drawing, caption)


def _vehicle(tables: Tables) -> list[Section]:
    caption = "One pass. Braking fills the accumulator, which then spares the battery at low speed and at the peaks."
    sections = plot("drive", "The drive", vehicle_plots.drive(tables["drive"]), caption)
    if "ranges" in tables and "cycles" in tables:
        caption = "Each cycle is a trip and a charge. A range that falls in steps is ended by one of the trace's peaks."
        sections += plot(
            "ranges", "Range as the pack ages", vehicle_plots.ranges(tables["ranges"], tables["cycles"]), caption
        )
    return sections


def _contact(tables: Tables) -> list[Section]:
    caption = "The most negative load is the pull-off force. JKR's closed form holds while the contact is small."
    sections = plot(
        "contact-curves", "Load, approach and contact radius", contact_plots.curves(tables["contact"]), caption
    )
    if "pressure" in tables:
        caption = "At the case's load, by default none. The middle presses, and adhesion pulls at the rim."
        sections += plot("pressure", "Pressure in the contact", contact_plots.pressure(tables["pressure"]), caption)
    return sections


def _electrode(tables: Tables) -> list[Section]:
    sections = []
    if "p2d_timeseries" in tables:
        caption = (
            "The same protocol on every particle and pore, and on the P2D half cell with this electrode's closure."
        )
        drawing = electrode_plots.against_p2d(tables["timeseries"], tables["p2d_timeseries"])
        sections += plot("p2d", "The resolved electrode and its P2D model", drawing, caption)
    if "particles" in tables:
        caption = "How far each particle's mean stoichiometry ranged. Large ones lag, and at high rates deep ones too."
        sections += plot("particles", "Each particle", electrode_plots.particles(tables["particles"]), caption)
    if "opening" in tables:
        caption = "Shrinking pulls bonds apart. Swelling shears them, and can push a particle off its last one."
        sections += plot("opening", "Contacts against swelling", electrode_plots.opening(tables["opening"]), caption)
    return sections


def _series(tables: Tables) -> list[Section]:
    sections, cycles, series = [], tables.get("cycles", {}), tables.get("timeseries", {})
    caption = "What the protocol did. A step ends where its voltage, current or time meets a limit."
    if len(cycles.get("Cycle", ())) > 20 and series and cycles[CAPACITY].any() and "drive" not in tables:
        last = {key: column[series["Cycle"] == series["Cycle"][-1]] for key, column in series.items()}
        loops = "A loop that shortens has lost capacity, and one that opens has gained resistance."
        sections += plot("cycles", "The kept cycles", plots.discharges(series), loops)
        sections += plot("timeseries", "The last cycle", plots.history(last), caption)
        series = last
    elif series:
        sections += plot("timeseries", "Time series", plots.history(series), caption)
    if np.ptp(radii := series.get("Contact radius [m]", np.zeros(1))) > 1e-3 * radii.max():
        caption = "One contact. It snaps where a line is upright, and a force below zero is adhesion's pull."
        sections += plot(
            "contact-loop", "The contact against the lithium", contact_plots.against_lithium(series), caption
        )
    if HOOP in series and series["Current [A]"].min() < 0 < series["Current [A]"].max():
        caption = (
            "Flow opens both loops. With stress_potential, the energy that it takes is part of the voltage's area."
        )
        sections += plot("loops", "The stress and voltage loops", closure_plots.loops(series), caption)
    caption = (
        "Potentials are against lithium in the separator's middle. Lithium can plate where the negative's, at the "
        "separator, falls below zero by more than its films' drop. In a blend, each material takes the current in turn."
    )
    sections += plot("electrodes", "Each electrode and material", plots.electrodes(series), caption)
    if "dqdv" in tables:
        caption = "Each peak is a plateau of the voltage. Resistance shifts the peaks, and lost capacity shrinks them."
        sections += plot("dqdv", "Differential capacity", plots.differential_capacity(tables["dqdv"]), caption)
    if "profiles" in tables:
        caption = "At the end of the run. A film is thickest where its reaction was driven hardest."
        sections += plot("films", "Films through the cell", plots.films(tables["profiles"]), caption)
    if "stresses" in tables:
        caption = "The greatest tension in each particle over the run. Particles are likeliest to crack where it peaks."
        sections += plot("stresses", "Particle stress through the cell", plots.stresses(tables["stresses"]), caption)
    return sections


def findings(summary: dict[str, Any], tables: Tables) -> list[Section]:
    tables = {name: table for name, table in tables.items() if len(next(iter(table.values())))}
    sections = [*(_vehicle(tables) if "drive" in tables else ()), *_analyses(tables), *_cracks_and_fade(tables)]
    sections += _impedance(tables) if "impedance" in tables else []
    sections += _sweep(tables, swept_keys(summary)) if "sweep" in tables else []
    sections += _contact(tables) if "contact" in tables else []
    sections += _electrode(tables)
    sections += [listing(title, tables[name]) for name, title in _LISTED.items() if name in tables]
    sections += [_convergence(tables["convergence"])] if "convergence" in tables else []
    return sections + _series(tables)
