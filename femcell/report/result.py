"""What a run returns, and saving and loading it."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from femcell.constants import HOMOGENIZED, Table
from femcell.errors import InputError
from femcell.report import files
from femcell.report.folder import RESOLVED_CASE, RESULT_FORMAT_VERSION, SUMMARY, TABLES, is_finished
from femcell.report.headline import headline


@dataclass(frozen=True)
class Result:
    """`summary` is summary.json. Each table maps column names to arrays, and is named like its CSV file."""

    summary: dict[str, Any]
    tables: dict[str, Table] = field(default_factory=dict)
    homogenized: dict[str, Any] | None = None
    folder: Path | None = None

    @property
    def timeseries(self) -> Table:
        return self._table("timeseries")

    @property
    def cycles(self) -> Table:
        return self._table("cycles")

    def _table(self, name: str) -> Table:
        if name not in self.tables:
            raise AttributeError(f"this result has no table '{name}'; it has {', '.join(self.tables)}")
        return self.tables[name]


def save(result: Result, folder: Path) -> None:
    """The summary goes last, so a folder that has one is complete."""
    for name, table in result.tables.items():
        files.write_table(folder / f"{name}.csv", table)
    if result.homogenized:
        files.write_json(folder / HOMOGENIZED, result.homogenized)
    files.write_json(folder / SUMMARY, result.summary)


def load(folder: str | os.PathLike[str]) -> Result:
    """The result that a run left in a folder."""
    folder = Path(folder)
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
    summary.setdefault("headline", headline(summary, tables))
    return Result(summary, tables, closure, folder)
