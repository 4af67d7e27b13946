"""A cell's parameters as BPX, with a record of each change, and of what BPX cannot say.

A run stores all this in its folder, while it has the cell at hand. `export` then writes the file.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from femcell.case.protocol import parse_step
from femcell.case.schemas.cell import CellCase
from femcell.cell.balance import voltage_at_limit
from femcell.cell.simulation import Simulation
from femcell.errors import InputError
from femcell.materials.bpx_schema import LIMIT_VOLTAGES
from femcell.materials.bpx_writer import Document, Place, differences, document_of, with_value
from femcell.materials.cell import SIDES, Cell, Electrode, LithiumMetal, Population
from femcell.materials.material import MECHANICAL_KEYS
from femcell.report import files
from femcell.report.folder import EXPORT, RESULT_FORMAT_VERSION, load
from femcell.runtime import storage
from femcell.studies.cell.model import HEAT_TRANSFER_COEFFICIENT

CHANGE_COLUMNS = ("Parameter", "From", "To", "Why")
VOLUME, DENSITY, SPECIFIC_HEAT = "Volume [m3]", "Density [kg.m-3]", "Specific heat capacity [J.K-1.kg-1]"
CELL_DENSITY = 2000.0  # kg/m3, assumed


def _merged(parts: list[Population]) -> Population:
    """A material's connected parts as one population, with only what BPX can hold."""
    area = sum(part.specific_area for part in parts if part.resistance < math.inf)
    material = replace(parts[0].material, anodic_transfer_coefficient=0.5)
    return replace(parts[0], material=material, specific_area=area, resistance=0.0, stress_coupled=False, part="")


def as_run(cell: Cell, case: CellCase) -> Cell:
    """With the surroundings and the start that the case gave it."""
    ambient, thermal = case.temperature or cell.ambient_temperature, cell.thermal
    if case.cell.thermal == "lumped" and thermal.heat_transfer_coefficient is None:
        thermal = replace(thermal, heat_transfer_coefficient=HEAT_TRANSFER_COEFFICIENT)
    if case.cell.initial_temperature or ambient != cell.ambient_temperature:
        thermal = replace(thermal, initial_temperature=case.cell.initial_temperature or ambient)
    return replace(cell, ambient_temperature=ambient, thermal=thermal)


def dropped(case: CellCase) -> list[str]:
    """The case's keys that describe the cell, and that no BPX file can hold."""
    section, mechanics = case.cell, (*MECHANICAL_KEYS, "fracture_toughness")
    keys = ['cell.thermal = "lumped"'] * (section.thermal == "lumped") + [
        "cell.heat_of_mixing"
    ] * section.heat_of_mixing
    for side in SIDES:
        electrode = getattr(section, side)
        keys += [f"cell.{side}.{key}" for key in electrode.given(*mechanics)]
        for name, population in electrode.populations.items():
            keys += [f"cell.{side}.populations.{name}.{key}" for key in population.given(*mechanics)]
    return keys


def expressible(cell: Cell) -> Cell:
    def reduced(electrode: Electrode) -> Electrode:
        names = dict.fromkeys(population.name for population in electrode.populations)
        return replace(
            electrode,
            populations=tuple(_merged([p for p in electrode.populations if p.name == name]) for name in names),
        )

    for side, electrode in cell.electrodes.items():
        cell = cell.with_electrode(side, reduced(electrode))
    return replace(cell, series_resistance=0.0)


def inexpressible(cell: Cell) -> dict[str, float]:
    found = {"Series resistance of the cell [Ohm.m2]": cell.series_resistance} if cell.series_resistance else {}
    for side, electrode in cell.electrodes.items():
        for population in (p for p in electrode.populations if p.resistance < math.inf):
            name = f"{side.capitalize()} particles, {population.label}"
            total = sum(p.specific_area for p in electrode.populations if p.name == population.name)
            values = {
                "surface resistance [Ohm.m2]": population.resistance,
                "share of the material": population.specific_area / total if population.part else 0.0,
                "diffusivity is stress-coupled": float(population.stress_coupled),
            }
            if (alpha := population.material.anodic_transfer_coefficient) != 0.5:
                values["anodic transfer coefficient"] = alpha
            found |= {f"{name}: {key}": value for key, value in values.items() if value}
    return found


def _effect(cell: Cell) -> dict[str, float] | None:
    """What leaving those out does to a 1C discharge from full charge."""
    step = parse_step(f"Discharge at 1C until {cell.voltage_limits[0]!r} V")
    whole, exported = (
        Simulation(one, cell.ambient_temperature, 1.0).begin(step).advance() for one in (cell, expressible(cell))
    )
    if whole.ending != "done" or exported.ending != "done":
        return None
    times = np.linspace(0, 0.98 * min(whole.seconds, exported.seconds), 400)
    gaps = np.subtract(*(np.interp(times, result.rows[:, 0], result.rows[:, 2]) for result in (exported, whole)))
    return {"voltage_rms": float(np.sqrt(np.mean(gaps**2))), "capacity_change": exported.seconds / whole.seconds - 1}


def _shown(value: Any) -> str:
    return (
        ""
        if value is None
        else f"{value:.6g}"
        if isinstance(value, float)
        else "a table"
        if isinstance(value, dict)
        else str(value)
    )


def _additions(document: Document, cell: Cell) -> Iterator[tuple[Place, float, str]]:
    """What PyBaMM needs, beyond a valid file, in order to run the same cell."""
    for key, charged in zip(LIMIT_VOLTAGES, (False, True), strict=True):
        yield (
            ("User-defined", key),
            voltage_at_limit(cell, charged),
            "so that PyBaMM starts from the stoichiometry limits",
        )
    if cell.separator.porosity == 1 and cell.model == "DFN":
        yield ("Separator", "Porosity"), 0.9999, "in place of 1, whose logarithm PyBaMM divides by"
    thickness = sum(layer.thickness for layer in (*cell.electrodes.values(), cell.separator))
    whole = document["Parameterisation"]["Cell"]
    for key, value in (("External surface area [m2]", 2 * cell.area), (VOLUME, cell.area * thickness)):
        if not whole.get(key):
            yield ("Cell", key), value, "assumed, as one flat sheet; it matters in a thermal model only"
    if cell.thermal.heat_capacity and not (whole.get(VOLUME) and whole.get(DENSITY)):
        density, volume = whole.get(DENSITY) or CELL_DENSITY, whole.get(VOLUME) or cell.area * thickness
        if not whole.get(DENSITY):
            yield ("Cell", DENSITY), density, "assumed; only its product with the volume and the specific heat matters"
        yield (
            ("Cell", SPECIFIC_HEAT),
            cell.thermal.heat_capacity / (density * volume),
            "to give the cell's heat capacity",
        )
    if not whole.get("Reference temperature [K]"):
        yield ("Cell", "Reference temperature [K]"), cell.reference_temperature, "the file's own ambient temperature"


def exportable(original: Cell, stages: list[tuple[Cell, str]], lost_keys: list[str]) -> dict[str, Any]:
    """`stages` are the cell after each thing that was done to it, with the reason."""
    final = stages[-1][0]
    if isinstance(final.negative, LithiumMetal):
        return {"format_version": RESULT_FORMAT_VERSION, "refusal": "BPX cannot describe a half cell"}
    before = document_of(original)
    document, changes = original.document or before, []
    for cell, reason in stages:
        after = document_of(expressible(cell))
        for place, old, new in differences(before, after):
            document = with_value(document, place, new)
            changes.append([" > ".join(place[1:]), _shown(old), _shown(new), reason])
        before = after
    left_out = inexpressible(final)
    if changes or left_out or original.document is None or final.thermal != original.thermal:
        for place, value, reason in _additions(document, expressible(final)):
            document = with_value(document, ("Parameterisation", *place), value)
            changes.append([" > ".join(place), "", _shown(value), reason])
    for key, value in left_out.items():
        document = with_value(document, ("Parameterisation", "User-defined", key), value)
    return {
        "format_version": RESULT_FORMAT_VERSION,
        "bpx": _annotated(document, changes, left_out),
        "changes": changes,
        "user_defined": left_out,
        "dropped": lost_keys,
        "effect": _effect(final) if left_out else None,
    }


def _annotated(document: Document, changes: list[list[str]], left_out: dict[str, float]) -> Document:
    if not changes and not left_out:
        return document
    lines = [document["Header"].get("Description", ""), "Exported by femcell."]
    lines += [f"{name}: {old or 'absent'} to {new} ({why})." for name, old, new, why in changes]
    lines += ["The User-defined values describe what BPX cannot express; other models will ignore them."] * bool(
        left_out
    )
    return with_value(document, ("Header", "Description"), " ".join(filter(None, lines)))


def export(folder: Path, target: Path) -> list[str]:
    """Write the BPX file and, if anything changed, a table of the changes beside it. Returns what to tell the user."""
    summary = load(folder).summary
    if not (folder / EXPORT).is_file() or summary["status"] == "failed":
        raise InputError(
            f"{folder}: holds no finished cell study; export needs one (of a sweep, name a point's folder)"
        )
    stored = json.loads((folder / EXPORT).read_text(encoding="utf-8"))
    if "refusal" in stored:
        raise InputError(f"{folder}: {stored['refusal']}")
    text = json.dumps(stored["bpx"], indent=2) + "\n"
    if target.exists() and (target.is_dir() or target.read_bytes() != text.encode()):
        raise InputError(f"{target} exists and holds something else; choose another name, or move it away")
    storage.write_text(target, text)
    said = [f"Wrote {target}, with {len(stored['changes'])} values changed"]
    lost_keys = stored.get("dropped", [])
    if rows := stored["changes"] + [[key, "", "", "dropped: BPX has no place for it"] for key in lost_keys]:
        files.write_table(target.with_suffix(".changes.csv"), files.table_of(CHANGE_COLUMNS, rows))
    said += [f"  {name}: {old or 'absent'} -> {new} ({why})" for name, old, new, why in stored["changes"]]
    if lost_keys:
        said += ["These are dropped, since BPX has no place for them; set them again in the model that reads the file:"]
        said += [f"  {key}" for key in lost_keys]
    if "dropped" not in stored:
        said += ["The femcell that made this run dropped the case's initial state, temperature and heat capacity."]
    if stored["user_defined"]:
        said += ["BPX cannot express these. They are under User-defined, which other models will ignore:"]
        said += [f"  {key} = {value:.4g}" for key, value in stored["user_defined"].items()]
        effect = stored["effect"]
        said.append(
            f"Without them, a 1C discharge differs by {1e3 * effect['voltage_rms']:.2g} mV RMS, and its "
            f"capacity by {effect['capacity_change']:+.2%}."
            if effect
            else "Their effect could not be measured, since the cell cannot complete a 1C discharge."
        )
    return said
