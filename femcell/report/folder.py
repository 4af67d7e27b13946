"""A run's folder: the files that it holds, and saving and loading them."""

import json
from fnmatch import fnmatch
from pathlib import Path

from femcell.constants import HOMOGENIZED
from femcell.errors import InputError
from femcell.report import files
from femcell.report.result import Result

RESULT_FORMAT_VERSION = 1
SUMMARY, RESOLVED_CASE, REPORT = "summary.json", "resolved.toml", "report.html"
EXPORT, BEST_CASE = "exportable.json", "best.toml"
FIELDS, PICTURES, CLOSURES, POINTS, CHECKPOINTS = "fields", "pictures", "closures", "points", "checkpoints"
SNAPSHOTS = f"{FIELDS}/[0-9][0-9][0-9][0-9].vtu"
SAVED_STATES = f"{CHECKPOINTS}/femcell-*.npz"
SAVED_ROWS = f"{CHECKPOINTS}/femcell-*.rows"
TABLES = (
    "timeseries",
    "cycles",
    "checks",
    "dqdv",
    "profiles",
    "stresses",
    "parameters",
    "quantities",
    "convergence",
    "intensity",
    "samples",
    "contact",
    "sweep",
    "critical",
    "fit",
    "comparison",
    "diagnosis",
    "forecast",
    "acceleration",
    "optimum",
    "designs",
    "uncracked_timeseries",
    "uncracked_cycles",
    "crack_costs",
    "paris_range",
)
_PICTURED = ("mesh", "contact", "microstructure", "*concentration", "potential", "*_stress", "damage", "*-field")
# Everything that a run writes. Nothing else in its folder is ever touched.
OWN = (
    SUMMARY,
    SAVED_STATES,
    SAVED_ROWS,
    REPORT,
    HOMOGENIZED,
    EXPORT,
    BEST_CASE,
    "fields.pvd",
    SNAPSHOTS,
    *(f"{PICTURES}/[0-9]-{name}.png" for name in _PICTURED),
    *(f"{CLOSURES}/{side}-{'[0-9]' * digits}" for side in ("negative", "positive") for digits in (1, 2)),
    *(f"{POINTS}/{'[0-9]' * digits}" for digits in (4, 5)),
    *(f"{name}.csv" for name in TABLES),
)


def picture_name(index: int, key: str) -> str:
    """One that `OWN` knows for a run's own, whatever the field is called."""
    return f"{min(index, 9)}-{key if any(fnmatch(key, name) for name in _PICTURED) else f'{key}-field'}.png"


def save(result: Result, folder: Path) -> None:
    """The summary goes last, so a folder that has one is complete."""
    for name, table in result.tables.items():
        files.write_table(folder / f"{name}.csv", table)
    if result.homogenized:
        files.write_json(folder / HOMOGENIZED, result.homogenized)
    files.write_json(folder / SUMMARY, result.summary)


def is_finished(folder: Path) -> bool:
    return (folder / SUMMARY).exists()


def load(folder: Path) -> Result:
    if (folder / RESOLVED_CASE).exists() and not is_finished(folder):
        raise InputError(f"{folder}: its run has not finished; if it was stopped, go on with 'femcell run --resume'")
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if summary["format_version"] > RESULT_FORMAT_VERSION:
            raise InputError(f"{folder}: its results are from a newer femcell; upgrade to open them")
        tables = {name: files.read_table(path) for name in TABLES if (path := folder / f"{name}.csv").exists()}
        closure = json.loads((folder / HOMOGENIZED).read_text("utf-8")) if (folder / HOMOGENIZED).exists() else None
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{folder}: not a finished run's folder ({type(error).__name__}: {error})") from None
    return Result(summary, tables, closure, folder)
