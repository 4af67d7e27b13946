"""A time series at the periods that its steps ask for."""

from collections.abc import Sequence

import numpy as np

from femcell.case.protocol import Step
from femcell.constants import Table
from femcell.studies.plan import Findings

MOST_ROWS = 2_000_000
TIME, _MARKS = "Time [s]", ("Step", "Cycle", "Check")


def _at_period(run: Table, period: float | None) -> Table:
    """One run of one step, with both its ends. The solver's own rows are close enough to be joined by lines."""
    if period is None:
        return run
    start, end = run[TIME][[0, -1]]
    times = np.append(start + period * np.arange(np.ceil((end - start) / period - 1e-6)), end)
    return {
        key: np.full(len(times), one[0]) if key in _MARKS else np.interp(times, run[TIME], one)
        for key, one in run.items()
    }


def sample(findings: Findings, protocol: Sequence[Step], checks: Sequence[Step] = ()) -> None:
    if not any(step.period for step in (*protocol, *checks)):
        return
    for name in {"timeseries", "uncracked_timeseries"} & set(findings.tables):
        table = findings.tables[name]
        starts = 1 + np.flatnonzero(np.diff([table[key] for key in _MARKS if key in table]).any(axis=0))
        runs = [
            dict(zip(table, parts, strict=True))
            for parts in zip(*(np.split(one, starts) for one in table.values()), strict=True)
        ]
        periods = [
            (checks if run.get("Check", [0])[0] else protocol)[max(int(run["Step"][0]), 1) - 1].period for run in runs
        ]
        if sum(np.ptp(run[TIME]) / period for run, period in zip(runs, periods, strict=True) if period) > MOST_ROWS:
            findings.outcome.warnings.append(
                f"The steps' periods would give over {MOST_ROWS:,} rows, so the solver's own are kept."
            )
            return
        runs = list(map(_at_period, runs, periods))
        findings.tables[name] = {key: np.concatenate([run[key] for run in runs]) for key in table}
