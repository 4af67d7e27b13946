"""report.html: one file that needs no network, built from a run's folder alone."""

import base64
import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from femcell.constants import CAPACITY, HOMOGENIZED, Table
from femcell.homogenize.file import Homogenized, read_homogenized
from femcell.homogenize.network_closure import NetworkClosure
from femcell.homogenize.two_populations import FittedClosure
from femcell.report import folder
from femcell.report.figures import analysis_plots, closure_plots, contact_plots, plots, style, sweep_plots
from femcell.report.quantities import PLOTTED, Swept, added_keys, declared, error_text, readable, swept_keys
from femcell.report.result import Result, load
from femcell.runtime import storage

MAX_LISTED_ROWS = 300


@dataclass
class Section:
    title: str
    text: str = ""
    images: list[tuple[str, str]] = field(default_factory=list)  # description, and base64 PNG
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def _image(description: str, source: Figure | Path) -> tuple[str, str]:
    return description, base64.b64encode(
        source.read_bytes() if isinstance(source, Path) else style.png(source)
    ).decode()


def _plot(title: str, drawing: Figure, text: str = "") -> Section:
    return Section(title, text, [_image(title, drawing)])


def _listing(title: str, table: Table) -> Section:
    def text(value: object) -> str:
        return ("" if value != value else f"{value:.5g}") if isinstance(value, float) else str(value)

    rows = list(itertools.islice(zip(*table.values(), strict=True), MAX_LISTED_ROWS))
    note = f"The first {MAX_LISTED_ROWS} rows; the CSV file has all." if len(rows) == MAX_LISTED_ROWS else ""
    return Section(title, note, header=list(table), rows=[[text(value) for value in row] for row in rows])


def _convergence(table: Table) -> Section:
    key = "Estimated relative error"
    section = _listing(
        "Estimated errors, in SI units", table | {key: np.array([error_text(one) for one in table[key]])}
    )
    section.text = (
        f"The results are those of the first column, and the others are finer runs of the same case. {section.text}"
    )
    return section


def _sweep_sections(tables: dict[str, Table], keys: Swept) -> list[Section]:
    sweep, sections = tables["sweep"], []
    if "critical" in tables:
        sections.append(_listing("Where the stress intensity meets the toughness, in SI units", tables["critical"]))
        if len(keys) == 2:
            sections[-1].images.append(
                _image("safe and unsafe points", sweep_plots.safe_map(sweep, tables["critical"], keys))
            )
    plotted = [*added_keys(tables), *PLOTTED]
    if drawing := sweep_plots.results(sweep, keys, plotted, declared(tables)):
        sections.append(_plot("The sweep", drawing))
    results = [key for key in plotted if key in sweep][: sweep_plots.MAX_PANELS]
    return [
        *sections,
        _listing(
            "Its points, in SI units", {key: sweep[key] for key in ("point", *keys, "status", *results, "reason")}
        ),
    ]


def _analysis_sections(tables: dict[str, Table]) -> list[Section]:
    sections = []
    if "diagnosis" in tables:
        drawing = analysis_plots.diagnosis(tables["diagnosis"], tables.get("forecast"))
        sections.append(_plot("What was lost", drawing, "Bars are 95% intervals. Dashed lines are extrapolated."))
    if "acceleration" in tables:
        sections.append(_plot("Fade against temperature", analysis_plots.arrhenius(tables["acceleration"])))
    if "optimum" in tables:
        drawing = analysis_plots.trade_off(tables["designs"], tables["optimum"])
        sections.append(_plot("The trade-off", drawing, "Dots are the designs tried, and stars each stage's best."))
    if "comparison" in tables:
        text = "Circles are the data, and lines the fit." + " Dotted lines are before it." * ("fit" in tables)
        sections.append(_plot("The fit", analysis_plots.comparison(tables["comparison"]), text))
    listings = {
        "fit": "Fitted values with 95% intervals, in SI units",
        "acceleration": "loss = k N^z",
        "optimum": "The designs found, in SI units",
    }
    return sections + [_listing(title, tables[name]) for name, title in listings.items() if name in tables]


def write_report(path: Path) -> Path:
    result = load(path)
    sections = [*_table_sections(result), *_model_sections(path, "")]
    for source in sorted((path / folder.CLOSURES).glob("*/")):
        sections += _model_sections(source, f" ({source.name.partition('-')[0]} electrode)")
    if parameters := result.tables.get("parameters"):
        sections.append(_listing("Parameters and their sources", parameters))
    case = path / folder.RESOLVED_CASE
    template = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True).get_template(
        "report.html.jinja"
    )
    page = template.render(
        summary=result.summary,
        figures=readable(result.summary, declared(result.tables)),
        sections=sections,
        case=case.read_text(encoding="utf-8") if case.exists() else "",
    )
    storage.write_text(path / folder.REPORT, page)
    return path / folder.REPORT


def _table_sections(result: Result) -> list[Section]:
    tables = {name: table for name, table in result.tables.items() if len(next(iter(table.values())))}
    sections = [_convergence(tables["convergence"])] if "convergence" in tables else []
    sections += _analysis_sections(tables)
    if "crack_costs" in tables:
        text = (
            "The fresh cell, from full or empty to its voltage limit, against the same cell without these cracks. "
            "A negative loss is a gain: a wetted crack also adds area, and shortens the way for lithium."
        )
        sections.append(_plot("What the cracks cost the cell", closure_plots.costs(tables["crack_costs"]), text))
    cycles, series = tables.get("cycles", {}), tables.get("timeseries", {})
    if len(cycles.get("Cycle", ())) > 1:
        sections.append(_plot("Capacity", plots.capacity(tables)))
    if "uncracked_timeseries" in tables:
        sections.append(
            _plot(
                "The cell with and without the crack",
                plots.crack_cost(series, tables["uncracked_timeseries"]),
            )
        )
    if "Lithium lost [A.h]" in cycles:
        sections.append(_plot("Ageing", plots.ageing(cycles)))
    if drawing := plots.crack_depths(cycles):
        sections.append(_plot("Crack growth", drawing))
    if "intensity" in tables:
        sections.append(_listing("Stress intensity along the crack fronts, when it was largest", tables["intensity"]))
    if "contact" in tables:
        sections.append(_plot("Load, approach and contact radius", contact_plots.curves(tables["contact"])))
    if "samples" in tables:
        sections.append(_listing("The samples, in SI units", tables["samples"]))
    if "sweep" in tables:
        sections += _sweep_sections(tables, swept_keys(result.summary))
    if "profiles" in tables and (drawing := plots.films(tables["profiles"])):
        sections.append(_plot("Films through the cell", drawing))
    if len(cycles.get("Cycle", ())) > 20 and series and cycles[CAPACITY].any():
        last = series["Cycle"] == series["Cycle"][-1]
        sections.append(_plot("The kept cycles", plots.discharges(series)))
        sections.append(_plot("The last cycle", plots.history({key: column[last] for key, column in series.items()})))
    elif series:
        sections.append(_plot("Time series", plots.history(series)))
    if "dqdv" in tables:
        sections.append(_plot("Differential capacity", plots.differential_capacity(tables["dqdv"])))
    if "stresses" in tables:
        sections.append(_plot("Particle stress through the cell", plots.stresses(tables["stresses"])))
    return sections


def _model_sections(path: Path, suffix: str) -> list[Section]:
    """The pictures and closures that a finite-element study left in a folder."""
    sections = []
    if pictures := sorted((path / folder.PICTURES).glob("[!.]*.png")):
        images = [
            _image(picture.stem.partition("-")[2].removesuffix("-field").replace("_", " "), picture)
            for picture in pictures
        ]
        sections.append(Section(f"Mesh and fields{suffix}", images=images))
    homogenized = read_homogenized(path / HOMOGENIZED) if (path / HOMOGENIZED).exists() else Homogenized()
    if homogenized.contact and any(map(any, homogenized.contact.release_rate)):
        sections.append(
            _plot(f"Swelling against the bonded spot{suffix}", contact_plots.release_rates(homogenized.contact))
        )
    if closure := homogenized.particle:
        sections.append(_closure_section(closure, suffix))
        if closure.intensity:
            sections.append(_plot(f"Stress intensity against depth{suffix}", plots.intensity_table(closure.intensity)))
    return sections


def _closure_section(closure: NetworkClosure | FittedClosure, suffix: str) -> Section:
    columns = {
        "Crack depth": [f"{depth:g}" for depth in closure.crack_depth],
        "Volume beyond the crack": [f"{share:.2%}" for share in closure.shielded_share],
        "Wetted area over a sphere's": [f"{ratio:.3f}" for ratio in closure.wetted_area_ratio],
        f"Isolated at {closure.check_rate:g}C": [f"{share:.2%}" for share in closure.isolated_fraction],
    }
    if closure.stress_ratio:
        columns["Peak stress over a sphere's"] = [f"{ratio:.3g}" for ratio in closure.stress_ratio]
    panels: dict[str, list[Any]] = {}
    if isinstance(closure, FittedClosure):
        model = "the two populations of spheres that were fitted to them in this one direction"
        for fitted in closure.comparisons:
            panels.setdefault(f"{fitted.rate:g}C ({'fitted' if fitted.fitted else 'not fitted'})", []).append(fitted)
    else:
        model = (
            f"the network of {closure.networks.levels} levels and {closure.networks.layers} layers, built without them"
        )
        for one in closure.comparisons:
            panels.setdefault(f"{one.test.capitalize()} at {one.rate:g}C", []).append(one)
            missed = f"{one.capacity_miss:+.2%}, " * (one.test != "pulses") + f"{1e3 * one.voltage_miss:.1f} mV"
            columns.setdefault(f"Miss in the {one.test}", []).append(missed)
    return Section(
        f"The closure against the resolved runs{suffix}",
        f"Broad lines are finite-element runs. Dashed lines are {model}.",
        [_image("closure against resolved runs", closure_plots.curves(panels))] if panels else [],
        list(columns),
        [list(row) for row in zip(*columns.values(), strict=False)],
    )
