"""The mean and the scatter of a sweep's results over its seeds."""

from typing import Any

import numpy as np

from femcell.constants import Table
from femcell.report import files

_UNTELLING = ("point", "solve_seconds", "cycling_seconds", "unknowns", "time_steps", "lithium_balance_error")


def over_seeds(rows: list[dict[str, Any]], keys: list[str]) -> Table | None:
    """A row for each result that varies, and each combination of the keys that are no seeds."""
    others = [key for key in keys if not key.endswith("seed")]
    samples: dict[tuple[Any, ...], list[float]] = {}
    for row in (one for one in rows if one["status"] != "failed" and len(others) < len(keys)):
        for name, value in row.items():
            if isinstance(value, float) and np.isfinite(value) and name not in (*keys, *_UNTELLING):
                samples.setdefault((*(row[key] for key in others), name), []).append(value)
    found = [
        [*place, len(values), np.mean(values), np.std(values, ddof=1)]
        for place, values in samples.items()
        if np.ptp(values)
    ]
    return files.table_of([*others, "Result", "Seeds", "Mean", "Standard deviation"], found) if found else None
