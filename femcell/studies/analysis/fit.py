"""Fitting a cell's parameters to measured voltage curves and fade."""

import contextlib

import numpy as np

from femcell.case.analysis import AnalysisCase, Fit
from femcell.constants import Array
from femcell.errors import FemcellError, InputError
from femcell.report import files
from femcell.studies.analysis.least_squares import estimate
from femcell.studies.analysis.measurements import Curve, Fade, comparison, misfit, read_measurement
from femcell.studies.analysis.trials import Trials
from femcell.studies.plan import Context, Findings


class FitPlan(Trials):
    def __init__(self, case: AnalysisCase, settings: Fit) -> None:
        super().__init__(case)
        self._settings, self._variables = settings, self.variables(settings.parameters)
        self._conditions = [(read_measurement(data, self.notes), data.set) for data in settings.data]
        for data in settings.data:
            if both := sorted(set(data.set) & set(settings.parameters)):
                raise InputError(f"fit: '{both[0]}' is both fitted and set for {data.file.name}")
            self.check(data.set)

    def run(self, context: Context) -> Findings:
        self.prepare(context)
        with context.progress.task("Fitting") as update:
            checkpoint = context.checkpoint("fit")
            found = estimate(self, self._variables, self._conditions, self.start(self._variables), update, checkpoint)
        findings, data = self.finish(found.values, context), [data for data, _ in self._conditions]
        names = [f"{index + 1}: {one.file.name}" for index, one in enumerate(self._settings.data)]
        low, high = found.interval_end(-1), found.interval_end(1)
        rows = [(key, value, low[key], high[key]) for key, value in found.values.items()]
        before = self._unfitted()
        findings.tables |= {
            "fit": files.table_of(("Parameter", "Value", "Low", "High"), rows),
            "comparison": comparison(names, data, found.predictions) | {"Before": np.concatenate(before)},
        }
        errors = {}
        for name, kind in (("voltage", Curve), ("capacity", Fade)):
            for suffix, predictions in (("_before", before), ("", found.predictions)):
                if misses := [
                    misfit(one, ours) for one, ours in zip(data, predictions, strict=True) if isinstance(one, kind)
                ]:
                    errors[f"{name}_error{suffix}"] = float(np.sqrt(np.mean(np.concatenate(misses) ** 2)))
        findings.summary = errors | findings.summary | found.sampler.counts() | {"solve_seconds": checkpoint.seconds}
        findings.outcome.warnings += found.doubts()
        return findings

    def _unfitted(self) -> list[Array]:
        predictions = [np.full(len(data.y), np.nan) for data, _ in self._conditions]
        for index, (data, changes) in enumerate(self._conditions):
            with contextlib.suppress(FemcellError):
                predictions[index] = data.predicted(self, changes)
        return predictions
