"""A run's folder: claiming it without losing another run's results, and filling it."""

import contextlib
import itertools
import json
import shutil
import tomllib
from importlib import metadata
from pathlib import Path
from typing import Any

import tomli_w

from femcell.errors import InputError
from femcell.homogenize.file import FILE_NAME as HOMOGENIZED
from femcell.report import files
from femcell.report.result import Result
from femcell.version import __version__

RESULT_FORMAT_VERSION = 1
SUMMARY, RESOLVED_CASE, REPORT = "summary.json", "resolved.toml", "report.html"
EXPORT, BEST_CASE = "exportable.json", "best.toml"
FIELDS, PICTURES, CLOSURES, POINTS = "fields", "pictures", "closures", "points"
TABLES = (
    "timeseries",
    "cycles",
    "checks",
    "dqdv",
    "profiles",
    "stresses",
    "parameters",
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
)
# Everything that a run writes. Nothing else in its folder is ever touched.
OWN = (
    SUMMARY,
    REPORT,
    HOMOGENIZED,
    EXPORT,
    BEST_CASE,
    "fields.pvd",
    f"{FIELDS}/[0-9][0-9][0-9][0-9].vtu",
    f"{PICTURES}/[0-9]-*.png",
    f"{CLOSURES}/*tive-[0-9]*",
    f"{POINTS}/[0-9][0-9][0-9][0-9]*",
    *(f"{name}.csv" for name in TABLES),
)
_PACKAGES = ("numpy", "scipy", "numba", "bpx", "gmsh", "dolfinx-solver-real", "fenics-dolfinx", "fenics-ffcx")


def versions() -> dict[str, str]:
    found = {"femcell": __version__}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _own_files(folder: Path) -> list[Path]:
    return [path for pattern in OWN for path in folder.glob(pattern)]


def _holds(folder: Path, case: dict[str, Any]) -> bool:
    """Whether the folder is free of results, or holds this same case's."""
    if not _own_files(folder) and not (folder / RESOLVED_CASE).exists():
        return True
    try:
        stored = tomllib.loads((folder / RESOLVED_CASE).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return False
    return {**stored, "versions": None} == {**case, "versions": None}


def default_folder(stem: str, case: dict[str, Any]) -> Path:
    """<stem>-results, numbered if that holds another case's."""
    names = (f"{stem}-results" + (f"-{number}" if number > 1 else "") for number in itertools.count(1))
    return next(folder for name in names if _holds(folder := Path(name), case) and not folder.is_file())


def claim(folder: Path, case: dict[str, Any], overwrite: bool) -> None:
    """Clear an earlier run's files, so that none can pass for this run's, and record the case."""
    if not overwrite and not _holds(folder, case):
        raise InputError(f"{folder} holds another run's results; choose another folder, or pass --overwrite")
    named = json.dumps(case, ensure_ascii=False)
    if needed := [path for path in _own_files(folder) if str(path.resolve()) in named]:
        raise InputError(f"the case reads {needed[0]}, which this run would replace; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in _own_files(folder):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        files.write_text(folder / RESOLVED_CASE, tomli_w.dumps(case | {"versions": versions()}))
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror}") from None


def save(result: Result, folder: Path) -> None:
    """The summary goes last, so a folder that has one is complete."""
    for name, table in result.tables.items():
        files.write_table(folder / f"{name}.csv", table)
    if result.homogenized:
        files.write_json(folder / HOMOGENIZED, result.homogenized)
    files.write_json(folder / SUMMARY, result.summary)


def load(folder: Path) -> Result:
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
