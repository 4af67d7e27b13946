"""What a run returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from femcell.constants import Table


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
